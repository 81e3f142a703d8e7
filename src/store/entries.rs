//! Keys and values away from the store: on their way into a snapshot, or out of one.

use super::payload::Payload;
use super::record::{Form, Record};
use super::value::{Value, ValueRef};

/// A run of keys, whose short parts share one buffer and whose large values are not copied.
#[derive(Default)]
pub struct Entries {
    /// Each key, followed by its value if that is short.
    bytes: Vec<u8>,
    items: Vec<Item>,
}

struct Item {
    key_len: usize,
    deadline: Option<u64>,
    value: ItemValue,
}

enum ItemValue {
    Inline { form: Form, len: usize },
    External(Payload<'static>),
}

impl Entries {
    pub(super) fn with_capacity(keys: usize, bytes: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes), items: Vec::with_capacity(keys) }
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn push(&mut self, key: &[u8], value: Value, deadline: Option<u64>) {
        self.push_payload(key, Payload::from_value(value, &mut Vec::new()), deadline);
    }

    pub(super) fn push_payload(&mut self, key: &[u8], payload: Payload, deadline: Option<u64>) {
        self.bytes.extend_from_slice(key);
        let value = match payload.as_inline() {
            Some((form, run)) => {
                self.bytes.extend_from_slice(run);
                ItemValue::Inline { form, len: run.len() }
            }
            None => ItemValue::External(payload.into_shared()),
        };
        self.items.push(Item { key_len: key.len(), deadline, value });
    }

    /// The record must hold its value.
    #[inline(always)]
    pub(super) fn push_record(&mut self, record: Record, deadline: Option<u64>) {
        self.bytes.extend_from_slice(record.key_and_value());
        let value = ItemValue::Inline { form: record.header.form(), len: record.value().len() };
        self.items.push(Item { key_len: record.key().len(), deadline, value });
    }

    /// The memory held, but for that of large values.
    pub(super) fn buffer_bytes(&self) -> usize {
        self.bytes.len() + self.items.len() * size_of::<Item>()
    }

    pub(super) fn shrink_to_fit(&mut self) {
        self.bytes.shrink_to_fit();
        self.items.shrink_to_fit();
    }

    fn parts(&self) -> impl Iterator<Item = (&[u8], &[u8], &Item)> {
        let mut rest = &self.bytes[..];
        self.items.iter().map(move |item| {
            let len = if let ItemValue::Inline { len, .. } = item.value { len } else { 0 };
            let (key, run);
            (key, rest) = rest.split_at(item.key_len);
            (run, rest) = rest.split_at(len);
            (key, run, item)
        })
    }

    /// Each key, with its value and deadline.
    pub(super) fn values(&self) -> impl Iterator<Item = (&[u8], ValueRef<'_>, Option<u64>)> {
        self.parts().map(|(key, run, item)| {
            let value = match &item.value {
                ItemValue::Inline { form: Form::Packed(kind), .. } => ValueRef::packed(*kind, run),
                ItemValue::Inline { .. } => ValueRef::String(run),
                ItemValue::External(payload) => payload.view(),
            };
            (key, value, item.deadline)
        })
    }

    pub(super) fn payloads(&self) -> impl Iterator<Item = (&[u8], Payload<'_>, Option<u64>)> {
        self.parts().map(|(key, run, item)| {
            let payload = match &item.value {
                ItemValue::Inline { form, .. } => Payload::inline(*form, run),
                ItemValue::External(payload) => payload.clone(),
            };
            (key, payload, item.deadline)
        })
    }

    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.items.clear();
    }
}

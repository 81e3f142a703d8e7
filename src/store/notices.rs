//! What the store did or saw on its own, for its owner to log and announce.

/// The queue keeps room for this many notices and fields, and for this many bytes of them.
const KEPT_ITEMS: usize = 4096;
const KEPT_BYTES: usize = 256 * 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Expired,
    Evicted,
    /// Some of a hash's fields expired, and others are left.
    FieldsExpired,
    /// A hash went, because all its fields had expired.
    LastFieldExpired,
    Created,
    Missed,
}

pub struct Notice<'a> {
    pub event: Event,
    pub db: usize,
    pub key: &'a [u8],
    /// The bytes that follow the key, and the lengths of the fields that they are made of.
    field_bytes: &'a [u8],
    field_lens: &'a [usize],
}

impl<'a> Notice<'a> {
    /// The fields of [`Event::FieldsExpired`].
    pub fn fields(&self) -> impl ExactSizeIterator<Item = &'a [u8]> + Clone + use<'a> {
        let mut rest = self.field_bytes;
        self.field_lens.iter().map(move |&len| rest.split_off(..len).unwrap_or_default())
    }
}

/// A queue that allocates nothing once it has warmed up.
#[derive(Default)]
pub struct Notices {
    /// Whether `Created` and `Missed` are recorded. They are frequent, and rarely wanted.
    pub(super) is_verbose: bool,
    items: Vec<Item>,
    /// Each notice's key, and then its fields.
    bytes: Vec<u8>,
    field_lens: Vec<usize>,
}

struct Item {
    event: Event,
    db: usize,
    key: std::ops::Range<usize>,
    fields: std::ops::Range<usize>,
}

impl Notices {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    #[inline]
    pub(super) fn push(&mut self, event: Event, db: usize, key: &[u8]) {
        if self.is_verbose || !matches!(event, Event::Created | Event::Missed) {
            let (start, fields) = (self.bytes.len(), self.field_lens.len());
            self.bytes.extend_from_slice(key);
            self.items.push(Item {
                event,
                db,
                key: start..self.bytes.len(),
                fields: fields..fields,
            });
        }
    }

    /// Adds to the latest notice.
    pub(super) fn push_field(&mut self, field: &[u8]) {
        if let Some(latest) = self.items.last_mut() {
            self.bytes.extend_from_slice(field);
            self.field_lens.push(field.len());
            latest.fields.end += 1;
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Notice<'_>> {
        self.items.iter().map(|item| Notice {
            event: item.event,
            db: item.db,
            key: &self.bytes[item.key.clone()],
            field_bytes: &self.bytes[item.key.end..],
            field_lens: &self.field_lens[item.fields.clone()],
        })
    }

    pub(super) fn clear(&mut self) {
        self.items.clear();
        self.items.shrink_to(KEPT_ITEMS);
        self.field_lens.clear();
        self.field_lens.shrink_to(KEPT_ITEMS);
        self.bytes.clear();
        self.bytes.shrink_to(KEPT_BYTES);
    }
}

//! A live key, and all that can be read from it.

use super::payload::Payload;
use super::record::{Record, Section};
use super::table::Table;
use super::value::{Collection, ValueRef};
use super::{Database, WrongType};
use crate::bytes::Bytes;

#[derive(Clone, Copy)]
pub struct Found<'a> {
    pub(super) database: &'a Database<'a>,
    pub(super) table: &'a Table,
    pub(super) record: Record<'a>,
}

/// A value and its deadline, ready to be stored under any name in any database.
pub struct Detached {
    pub(super) payload: Payload<'static>,
    pub(super) deadline: Option<u64>,
    /// `None` for a copy, which starts afresh.
    pub(super) usage: Option<super::usage::Usage>,
}

impl<'a> Found<'a> {
    #[inline]
    pub fn key(self) -> &'a [u8] {
        self.table.key(self.record)
    }

    /// A hash's dead fields are hidden.
    #[inline]
    pub fn value(self) -> ValueRef<'a> {
        let value = self.table.value(self.record);
        if self.record.header.has(Section::FieldDeadline) {
            value.as_of(self.database.field_clock())
        } else {
            value
        }
    }

    #[inline(always)]
    pub fn string(self) -> Result<Bytes<'a>, WrongType> {
        self.table.string(self.record).ok_or(WrongType)
    }

    #[inline]
    pub fn collection<T: Collection>(self) -> Result<T::Ref<'a>, WrongType> {
        T::from_ref(self.value()).ok_or(WrongType)
    }

    #[inline]
    pub fn deadline(self) -> Option<u64> {
        self.table.deadlines.of(self.record)
    }

    pub fn idle_seconds(self) -> u32 {
        self.record.usage().idle_seconds(self.database.now())
    }

    pub fn frequency(self) -> u8 {
        self.database.store().frequency(self.record.usage())
    }

    /// What the key holds, with an even share of the index.
    pub fn memory(self) -> usize {
        self.table.bytes(self.record) + self.table.index.bytes() / self.table.len()
    }

    /// A large value is shared with its copy until either changes.
    pub fn copy(self) -> Detached {
        let payload = self.table.payload(self.record).into_shared();
        Detached { payload, deadline: self.deadline(), usage: None }
    }
}

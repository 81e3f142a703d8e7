//! The bytes of one key.
//!
//! ```text
//! header  usage  [deadline]  [field deadline]  [link]  key  value
//!   4       4        4              4            16
//! ```
//!
//! A record has only the sections that its key needs, so a key without a TTL, a hash without field
//! TTLs and a server without a limit pay nothing for them.

use super::cells::{Cells, SizeClass, Slot};
use super::usage::Usage;
use super::value::Kind;
use std::ops::Range;

const USAGE: usize = 4;
const SECTIONS: usize = 8;

const FORM_MASK: u32 = 0b111;
const SECTION_MASK: u32 = 0b111 << 3;
const PINNED: u32 = 1 << 6;
const KEY_SHIFT: u32 = 7;
const VALUE_SHIFT: u32 = 18;

/// The longest key and the longest value that lie in a record.
pub const MAX_INLINE_KEY: usize = (1 << (VALUE_SHIFT - KEY_SHIFT)) - 1;
pub const MAX_INLINE_VALUE: usize = (1 << (u32::BITS - VALUE_SHIFT)) - 1;

/// Where the key starts, for each choice of sections.
const KEY_STARTS: [u8; 1 << Section::ALL.len()] = {
    let (mut starts, mut sections) = ([0; 1 << Section::ALL.len()], 0);
    while sections < starts.len() {
        let header = Header((sections as u32) << SECTION_MASK.trailing_zeros());
        starts[sections] = (header.start_of(Section::Link) + header.len_of(Section::Link)) as u8;
        sections += 1;
    }
    starts
};

/// Every byte of a section that has just been added.
pub const BLANK: u8 = u8::MAX;

/// What a record's value bytes are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    String,
    Packed(Kind),
    /// The position of the value among the table's external ones.
    External,
}

/// An optional part of a record. Its number is its bit in the header.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Section {
    /// The position of the key's deadline in the table's array of those.
    Deadline = 1 << 3,
    /// The same for the earliest deadline among a hash's fields.
    FieldDeadline = 1 << 4,
    /// The key's place in an eviction queue.
    Link = 1 << 5,
}

impl Section {
    pub const ALL: [Self; 3] = [Self::Deadline, Self::FieldDeadline, Self::Link];

    #[inline]
    pub const fn len(self) -> usize {
        if matches!(self, Self::Link) { 16 } else { 4 }
    }
}

/// From the lowest bit: the form, the sections, whether the key is pinned, and the lengths of key
/// and value. No form is zero, so a record is never taken for a hole.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Header(u32);

impl Header {
    const STRING: u32 = 1;
    const EXTERNAL: u32 = 2;
    const FIRST_PACKED: u32 = 3;

    #[inline]
    pub fn new(form: Form, key_len: usize, value_len: usize) -> Self {
        const { assert!(Self::FIRST_PACKED + Kind::ALL.len() as u32 <= FORM_MASK + 1) };
        debug_assert!(key_len <= MAX_INLINE_KEY);
        let form = match form {
            Form::String => Self::STRING,
            Form::External => Self::EXTERNAL,
            Form::Packed(kind) => Self::FIRST_PACKED + kind as u32,
        };
        Self(form | (key_len as u32) << KEY_SHIFT).with_value_len(value_len)
    }

    #[inline]
    pub fn is_string(self) -> bool {
        self.0 & FORM_MASK == Self::STRING
    }

    #[inline]
    pub fn form(self) -> Form {
        match self.0 & FORM_MASK {
            Self::STRING => Form::String,
            Self::EXTERNAL => Form::External,
            packed => Form::Packed(Kind::ALL[(packed - Self::FIRST_PACKED) as usize]),
        }
    }

    #[inline]
    pub fn is_external(self) -> bool {
        self.0 & FORM_MASK == Self::EXTERNAL
    }

    #[inline]
    pub const fn has(self, section: Section) -> bool {
        self.0 & section as u32 != 0
    }

    #[inline]
    pub fn has_any_deadline(self) -> bool {
        self.0 & (Section::Deadline as u32 | Section::FieldDeadline as u32) != 0
    }

    #[inline]
    pub fn with(self, section: Section, is_present: bool) -> Self {
        self.with_bit(section as u32, is_present)
    }

    /// Whether eviction must spare the key, because the command in progress used it.
    #[inline]
    pub fn is_pinned(self) -> bool {
        self.0 & PINNED != 0
    }

    #[inline]
    pub fn with_pin(self, is_pinned: bool) -> Self {
        self.with_bit(PINNED, is_pinned)
    }

    #[inline]
    fn with_bit(self, bit: u32, is_set: bool) -> Self {
        Self(if is_set { self.0 | bit } else { self.0 & !bit })
    }

    #[inline]
    pub fn with_value_len(self, len: usize) -> Self {
        debug_assert!(len <= MAX_INLINE_VALUE);
        Self(self.0 & ((1 << VALUE_SHIFT) - 1) | (len as u32) << VALUE_SHIFT)
    }

    #[inline]
    const fn len_of(self, section: Section) -> usize {
        if self.has(section) { section.len() } else { 0 }
    }

    #[inline]
    const fn start_of(self, section: Section) -> usize {
        match section {
            Section::Deadline => SECTIONS,
            Section::FieldDeadline => SECTIONS + self.len_of(Section::Deadline),
            Section::Link => {
                SECTIONS + self.len_of(Section::Deadline) + self.len_of(Section::FieldDeadline)
            }
        }
    }

    #[inline]
    fn key(self) -> Range<usize> {
        let sections = (self.0 & SECTION_MASK) >> SECTION_MASK.trailing_zeros();
        let start = usize::from(KEY_STARTS[sections as usize]);
        start..start + ((self.0 >> KEY_SHIFT) as usize & MAX_INLINE_KEY)
    }

    #[inline]
    fn value(self) -> Range<usize> {
        let start = self.key().end;
        start..start + (self.0 >> VALUE_SHIFT) as usize
    }

    #[inline]
    pub fn size_class(self) -> SizeClass {
        SizeClass::holding(self.value().end)
    }

    /// Whether a record can go from this header to `other`, of the same key, where it lies.
    #[inline]
    pub fn shares_cell_with(self, other: Self) -> bool {
        let has_same_sections = (self.0 ^ other.0) & SECTION_MASK == 0;
        self == other || (has_same_sections && self.size_class() == other.size_class())
    }
}

#[inline]
fn read<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    *bytes[at..].first_chunk().expect("the record is as long as its header says")
}

#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub header: Header,
    bytes: &'a [u8],
}

impl<'a> Record<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { header: Header(u32::from_le_bytes(read(bytes, 0))), bytes }
    }

    #[inline]
    pub fn usage(self) -> Usage {
        Usage::from_bytes(read(self.bytes, USAGE))
    }

    #[inline]
    pub fn section<const N: usize>(self, section: Section) -> Option<[u8; N]> {
        self.header.has(section).then(|| read(self.bytes, self.header.start_of(section)))
    }

    /// Empty if the key is too long for a record.
    #[inline]
    pub fn key(self) -> &'a [u8] {
        &self.bytes[self.header.key()]
    }

    #[inline]
    pub fn value(self) -> &'a [u8] {
        &self.bytes[self.header.value()]
    }

    #[inline]
    pub fn key_and_value(self) -> &'a [u8] {
        &self.bytes[self.header.key().start..self.header.value().end]
    }

    /// Where the value is among the external ones, if it is there.
    #[inline(always)]
    pub fn external(self) -> Option<u32> {
        self.header.is_external().then(|| u32::from_le_bytes(read(self.value(), 0)))
    }

    /// The record's bytes up to the first `value_len` of its value.
    #[inline]
    pub fn prefix(self, value_len: usize) -> &'a [u8] {
        &self.bytes[..self.header.key().end + value_len]
    }
}

pub struct RecordMut<'a> {
    header: Header,
    bytes: &'a mut [u8],
}

impl<'a> RecordMut<'a> {
    /// Starts a record in a fresh cell, with blank sections. The value is left to the caller.
    #[inline]
    pub fn create(bytes: &'a mut [u8], header: Header, usage: Usage, key: &[u8]) -> Self {
        let mut record = Self { header, bytes };
        record.set_header(header);
        record.set_usage(usage);
        if header.key().start > SECTIONS {
            record.bytes[SECTIONS..header.key().start].fill(BLANK);
        }
        record.bytes[header.key()].copy_from_slice(key);
        record
    }

    /// Starts a record with all that `header` keeps of another. `prefix` is [`Record::prefix`].
    pub fn create_from(bytes: &'a mut [u8], header: Header, prefix: &[u8]) {
        let old = Record::new(prefix);
        let mut record = Self::create(bytes, header, old.usage(), old.key());
        for section in Section::ALL.into_iter().filter(|&it| header.has(it) && old.header.has(it)) {
            let contents = &prefix[old.header.start_of(section)..][..section.len()];
            record.section(section).copy_from_slice(contents);
        }
        let value = &prefix[old.header.key().end..];
        record.value()[..value.len()].copy_from_slice(value);
    }

    #[inline]
    pub fn header(&self) -> Header {
        self.header
    }

    /// The record must share its cell with `header`.
    #[inline]
    pub fn set_header(&mut self, header: Header) {
        self.header = header;
        self.bytes[..USAGE].copy_from_slice(&header.0.to_le_bytes());
    }

    #[inline]
    pub fn set_usage(&mut self, usage: Usage) {
        self.bytes[USAGE..SECTIONS].copy_from_slice(&usage.to_bytes());
    }

    #[inline]
    pub fn section(&mut self, section: Section) -> &mut [u8] {
        debug_assert!(self.header.has(section));
        &mut self.bytes[self.header.start_of(section)..][..section.len()]
    }

    #[inline]
    pub fn value(self) -> &'a mut [u8] {
        &mut self.bytes[self.header.value()]
    }
}

impl Cells {
    #[inline(always)]
    pub fn record(&self, slot: Slot) -> Record<'_> {
        Record::new(self.get(slot))
    }

    #[inline(always)]
    pub fn record_mut(&mut self, slot: Slot) -> RecordMut<'_> {
        let bytes = self.get_mut(slot);
        RecordMut { header: Record::new(bytes).header, bytes }
    }
}

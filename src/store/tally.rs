//! Counting keys and bytes, in the groups that eviction tells apart.

use super::Policy;
use super::deadlines::Deadline;
use super::record::{Header, Section};
use super::table::Table;
use std::ops::Range;

#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub keys: usize,
    pub bytes: usize,
}

impl Tally {
    #[inline(always)]
    fn combined(self, other: Self, combine: impl Fn(usize, usize) -> usize) -> Self {
        Self { keys: combine(self.keys, other.keys), bytes: combine(self.bytes, other.bytes) }
    }

    #[inline]
    fn plus(self, other: Self) -> Self {
        self.combined(other, usize::wrapping_add)
    }
}

/// What a record with this header takes in its cell and in the arrays of deadlines.
#[inline]
pub fn record_bytes(header: Header) -> usize {
    let deadlines =
        [Section::Deadline, Section::FieldDeadline].map(|it| usize::from(header.has(it)));
    header.size_class().cell_bytes + deadlines.iter().sum::<usize>() * size_of::<Deadline>()
}

/// The figures of one table, or of several.
#[derive(Clone, Copy, Default)]
pub struct Tallies {
    /// By whether the keys are pinned, and then by whether they have a deadline.
    groups: [[Tally; 2]; 2],
    /// The part of the groups' bytes that lies outside records.
    pub external_bytes: usize,
    pub index_bytes: usize,
    pub field_deadlines: usize,
}

impl Tallies {
    #[inline]
    fn group(&mut self, header: Header) -> &mut Tally {
        &mut self.groups[usize::from(header.is_pinned())]
            [usize::from(header.has(Section::Deadline))]
    }

    #[inline]
    pub fn add(&mut self, header: Header, external_bytes: usize) {
        let group = self.group(header);
        group.keys += 1;
        group.bytes += record_bytes(header) + external_bytes;
        self.external_bytes += external_bytes;
    }

    #[inline]
    pub fn subtract(&mut self, header: Header, external_bytes: usize) {
        let group = self.group(header);
        group.keys -= 1;
        group.bytes -= record_bytes(header) + external_bytes;
        self.external_bytes -= external_bytes;
    }

    #[inline]
    pub fn resize_external(&mut self, header: Header, before: usize, after: usize) {
        let group = self.group(header);
        group.bytes = group.bytes - before + after;
        self.external_bytes = self.external_bytes - before + after;
    }

    #[inline]
    pub fn all(&self) -> Tally {
        self.unpinned().plus(self.pinned())
    }

    #[inline]
    fn unpinned(&self) -> Tally {
        self.groups[0][0].plus(self.groups[0][1])
    }

    #[inline]
    pub fn pinned(&self) -> Tally {
        self.groups[1][0].plus(self.groups[1][1])
    }

    /// The keys with a deadline.
    #[inline]
    pub fn volatile(&self) -> Tally {
        self.groups[0][1].plus(self.groups[1][1])
    }

    /// The keys that `policy` may take now.
    #[inline]
    pub fn evictable(&self, policy: Policy) -> Tally {
        match policy {
            Policy::NoEviction => Tally::default(),
            policy if policy.is_volatile() => self.groups[0][1],
            _ => self.unpinned(),
        }
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.all().bytes + self.index_bytes
    }

    #[inline(always)]
    fn combined(mut self, other: Self, combine: impl Fn(usize, usize) -> usize + Copy) -> Self {
        let groups = self.groups.as_flattened_mut().iter_mut().zip(other.groups.as_flattened());
        groups.for_each(|(group, other)| *group = group.combined(*other, combine));
        Self {
            groups: self.groups,
            external_bytes: combine(self.external_bytes, other.external_bytes),
            index_bytes: combine(self.index_bytes, other.index_bytes),
            field_deadlines: combine(self.field_deadlines, other.field_deadlines),
        }
    }
}

/// Every database's table, with their sum at hand however many there are. Dereferences to a slice.
pub struct Tables {
    tables: Vec<Table>,
    /// The table that was lent out last, and the sum of all the others.
    latest: usize,
    others: Tallies,
}

impl Tables {
    pub fn new(count: usize) -> Self {
        let tables = (0..count).map(|_| Table::default()).collect();
        Self { tables, latest: 0, others: Tallies::default() }
    }

    #[inline(always)]
    pub fn tallies(&self) -> Tallies {
        self.others.combined(self.tables[self.latest].tallies(), usize::wrapping_add)
    }

    /// The databases that may hold keys.
    #[inline]
    pub fn occupied(&self) -> Range<usize> {
        if self.others.all().keys == 0 { self.latest..self.latest + 1 } else { 0..self.len() }
    }

    #[inline]
    pub fn get_mut(&mut self, db: usize) -> &mut Table {
        if db != self.latest {
            self.turn_to(db);
        }
        &mut self.tables[db]
    }

    #[inline(never)]
    fn turn_to(&mut self, db: usize) {
        self.others = self.tallies().combined(self.tables[db].tallies(), usize::wrapping_sub);
        self.latest = db;
    }

    /// Lends all the tables, and sums them anew.
    pub fn change_all<R>(&mut self, change: impl FnOnce(&mut [Table]) -> R) -> R {
        let result = change(&mut self.tables);
        let others = self.tables.iter().enumerate().filter(|(db, _)| *db != self.latest);
        self.others = others.fold(Tallies::default(), |sum, (_, table)| {
            sum.combined(table.tallies(), usize::wrapping_add)
        });
        result
    }
}

impl std::ops::Deref for Tables {
    type Target = [Table];

    #[inline]
    fn deref(&self) -> &[Table] {
        &self.tables
    }
}

//! A hash that is too large to pack.

use super::field::Field;
use super::schedule::{Schedule, Timer};
use crate::hash::keyed;
use crate::store::collection::shared_size;
use crate::store::collection::table::{MemberTable, Position};
use rand::Rng;

#[derive(Clone, Debug)]
pub struct LargeHash {
    table: MemberTable,
    /// Only while some field has a deadline.
    schedule: Option<Box<Schedule>>,
}

impl LargeHash {
    pub(super) fn new<'a>(fields: impl Iterator<Item = Field<'a>>) -> Self {
        let table = MemberTable::new(|item| keyed(Field::decode(item).name));
        let mut large = Self { table, schedule: None };
        for field in fields {
            large.insert(field);
        }
        large
    }

    #[inline]
    pub fn members(&self) -> &MemberTable {
        &self.table
    }

    pub fn heap_bytes(&self) -> usize {
        let schedule = self.schedule.as_deref().map_or(0, Schedule::heap_bytes);
        shared_size(size_of::<Self>()) + self.table.heap_bytes() + schedule
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.table.len()
    }

    #[inline]
    pub(super) fn count_due(&self, now: u64) -> usize {
        self.schedule.as_ref().map_or(0, |schedule| schedule.count_due(now))
    }

    #[inline]
    pub(super) fn next_deadline(&self) -> Option<u64> {
        Some(self.schedule.as_ref()?.first().deadline)
    }

    #[inline]
    pub(super) fn last_deadline(&self) -> Option<u64> {
        let schedule = self.schedule.as_ref().filter(|schedule| schedule.len() == self.len())?;
        Some(schedule.last().deadline)
    }

    pub(super) fn items(&self) -> impl Iterator<Item = &[u8]> {
        self.table.iter()
    }

    pub(super) fn random(&self, rng: &mut impl Rng) -> Field<'_> {
        Field::decode(self.table.random(rng))
    }

    pub(super) fn scan<'a>(
        &'a self,
        cursor: u64,
        count: usize,
        mut visit: impl FnMut(Field<'a>),
    ) -> u64 {
        self.table.scan(cursor, count, |item| visit(Field::decode(item)))
    }

    #[inline]
    pub(super) fn get(&self, name: &[u8]) -> Option<Field<'_>> {
        self.find(keyed(name), |field| field.name == name).map(|(_, field)| field)
    }

    /// Returns whether the field is new.
    #[inline]
    pub(super) fn insert(&mut self, field: Field) -> bool {
        let hash = keyed(field.name);
        let old = self.find(hash, |other| other.name == field.name);
        let (position, old_deadline) = old.map(|(position, old)| (position, old.deadline)).unzip();
        field.encode(|item| match position {
            Some(position) => self.table.replace(position, item),
            None => self.table.insert(hash, item),
        });
        self.reschedule(hash, old_deadline.flatten(), field.deadline);
        position.is_none()
    }

    /// Returns whether the field was there.
    pub(super) fn remove(&mut self, name: &[u8]) -> bool {
        let hash = keyed(name);
        let Some((position, field)) = self.find(hash, |field| field.name == name) else {
            return false;
        };
        self.remove_at(position, hash, field.deadline);
        true
    }

    /// Removes the field with the earliest deadline, after naming it. Some field has one.
    pub(super) fn remove_earliest(&mut self, removed: impl FnOnce(&[u8])) {
        let Timer { deadline, hash } = self.schedule.as_ref().expect("a field is due").first();
        let is_its_field =
            |field: Field| field.deadline == Some(deadline) && keyed(field.name) == hash;
        let (position, field) = self.find(hash, is_its_field).expect("each timer has a field");
        removed(field.name);
        self.remove_at(position, hash, Some(deadline));
    }

    #[inline]
    fn find(&self, hash: u32, wanted: impl Fn(Field) -> bool) -> Option<(Position, Field<'_>)> {
        let candidates = self.table.candidates(hash);
        let mut fields = candidates.map(|(position, item)| (position, Field::decode(item)));
        fields.find(|&(_, field)| wanted(field))
    }

    fn remove_at(&mut self, position: Position, hash: u32, deadline: Option<u64>) {
        self.table.remove(position);
        self.reschedule(hash, deadline, None);
    }

    #[inline]
    fn reschedule(&mut self, hash: u32, old: Option<u64>, new: Option<u64>) {
        if old == new {
            return;
        }
        let schedule = self.schedule.get_or_insert_default();
        if let Some(deadline) = new {
            schedule.insert(Timer { deadline, hash });
        }
        if let Some(deadline) = old {
            schedule.remove(Timer { deadline, hash });
        }
        self.schedule.take_if(|schedule| schedule.len() == 0);
    }
}

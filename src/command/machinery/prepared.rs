//! What can be worked out about requests without the lock: their commands and their keys' hashes.

use super::key_specs::KeyRange;
use super::table::{self, Listed};
use crate::resp::Request;
use crate::store::Hint;

#[derive(Clone, Copy)]
pub struct Prepared<'a> {
    pub(super) command: Option<&'static Listed>,
    /// For its keys, if they start at word 1 and are evenly spaced.
    pub(super) hints: &'a [Hint],
}

/// A run of prepared requests.
#[derive(Default)]
pub struct PreparedRequests {
    requests: Vec<Item>,
    hints: Vec<Hint>,
}

struct Item {
    command: Option<&'static Listed>,
    hints: std::ops::Range<u32>,
}

impl PreparedRequests {
    #[inline]
    pub fn len(&self) -> usize {
        self.requests.len()
    }

    #[inline(always)]
    pub fn push(&mut self, request: Request) {
        let (command, start) = (table::lookup(request), self.hints.len() as u32);
        if let Some(command) = command {
            self.push_hints(command, request);
        }
        self.requests.push(Item { command, hints: start..self.hints.len() as u32 });
    }

    #[inline(always)]
    fn push_hints(&mut self, command: &Listed, request: Request) {
        let range = command.key_range;
        if range.first != 1 || range.step > 2 || request.len() == 1 {
            return;
        }
        let first = Hint::new(request.get(1));
        self.hints.push(match command.member_position {
            Some(position) if position < request.len() => first.with_member(request.get(position)),
            _ => first,
        });
        if range.last != 1 {
            self.push_later_hints(range, request);
        }
    }

    fn push_later_hints(&mut self, range: KeyRange, request: Request) {
        let last = usize::try_from(range.last)
            .unwrap_or_else(|_| request.len().saturating_add_signed(range.last));
        let mut index = 1 + range.step;
        while index <= last && index < request.len() {
            self.hints.push(Hint::new(request.get(index)));
            index += range.step;
        }
    }

    #[inline(always)]
    pub fn get(&self, number: usize) -> Prepared<'_> {
        let Item { command, ref hints } = self.requests[number];
        Prepared { command, hints: &self.hints[hints.start as usize..hints.end as usize] }
    }

    #[inline]
    fn first_hint(&self, number: usize) -> usize {
        self.requests.get(number).map_or(self.hints.len(), |item| item.hints.start as usize)
    }

    /// The hints of the requests from this one on.
    #[inline]
    pub fn hints_from(&self, number: usize) -> &[Hint] {
        &self.hints[self.first_hint(number)..]
    }

    #[inline]
    pub fn hints_from_mut(&mut self, number: usize) -> &mut [Hint] {
        let first = self.first_hint(number);
        &mut self.hints[first..]
    }

    #[inline]
    pub fn clear(&mut self) {
        self.requests.clear();
        self.hints.clear();
    }

    /// Gives back spare memory beyond about `keep` bytes.
    pub fn trim(&mut self, keep: usize) {
        self.requests.shrink_to(keep / size_of::<Item>());
        self.hints.shrink_to(keep / size_of::<Hint>());
    }
}

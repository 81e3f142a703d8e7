//! What can be worked out about requests without the lock: their commands and their keys' hashes.

use super::table::{self, Listed};
use crate::resp::Request;
use crate::store::Hint;

#[derive(Clone, Copy)]
pub struct Prepared<'a> {
    pub(super) command: Option<&'static Listed>,
    pub(super) keys: KeyHints<'a>,
}

/// Hints for the keys of a request, if they start at word 1 and are evenly spaced.
#[derive(Clone, Copy, Default)]
pub(super) struct KeyHints<'a> {
    hints: &'a [Hint],
    /// Whether values lie between the keys.
    are_paired: bool,
}

impl KeyHints<'_> {
    #[inline]
    pub fn of_word(self, index: usize) -> Option<Hint> {
        let is_value = self.are_paired && index.is_multiple_of(2);
        let number = index.wrapping_sub(1) >> u32::from(self.are_paired);
        self.hints.get(number).copied().filter(|_| !is_value)
    }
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

    /// Pipelines repeat their commands, so the one before is tried first.
    #[inline]
    pub fn push(&mut self, request: Request) {
        let repeated = self.requests.last().and_then(|before| before.command);
        let repeated = repeated.filter(|command| command.is_whole_name(request.get(0)));
        let command = repeated.or_else(|| table::lookup(request));
        let start = self.hints.len() as u32;
        let range = command.map(|command| command.key_range);
        if let Some(range) = range.filter(|range| range.first == 1 && range.step <= 2) {
            let last = usize::try_from(range.last)
                .unwrap_or_else(|_| request.len().saturating_add_signed(range.last));
            let mut index = 1;
            while index <= last && index < request.len() {
                self.hints.push(Hint::new(request.get(index)));
                index += range.step;
            }
        }
        self.requests.push(Item { command, hints: start..self.hints.len() as u32 });
    }

    #[inline]
    pub fn get(&self, number: usize) -> Prepared<'_> {
        let Item { command, ref hints } = self.requests[number];
        let hints = &self.hints[hints.start as usize..hints.end as usize];
        let are_paired = command.is_some_and(|command| command.key_range.step == 2);
        Prepared { command, keys: KeyHints { hints, are_paired } }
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

//! A sorted set that is too large to pack.
//!
//! Each member is kept once, after its score, in one of a sequence of pages. A tree has the pages
//! in order, and a table leads from a member's hash to its page. Both name a page by its number.

use super::{Scored, precedes};
use crate::hash::keyed;
use crate::store::collection::chunked::Chunked;
use crate::store::collection::page::Page;
use crate::store::collection::table::{MemberTable, Position};
use crate::store::collection::tree::{Leaf, Tree};
use crate::store::collection::{End, shared_size};
use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::iter::from_fn;
use std::ops::Range;

/// A page splits beyond either of these.
const PAGE_MEMBERS: usize = 64;
const PAGE_BYTES: usize = 4096;
/// Renumbering a page touches all its locators, so it waits until unused numbers are this many
/// times the used ones.
const MAX_UNUSED_RATIO: usize = 7;
/// One pop in this many loads what the next ones will need, so that their cache misses overlap.
const POPS_AHEAD: usize = 16;

#[derive(Clone, Debug)]
pub struct LargeSortedSet {
    /// In no order.
    pages: Chunked<Page>,
    /// The numbers of the empty pages, which are not in the tree.
    unused: BTreeSet<u32>,
    order: Tree<PageSummary>,
    /// A [`Locator`] for each member.
    locators: MemberTable,
}

/// What the tree knows of a page.
#[derive(Clone, Copy, Debug)]
struct PageSummary {
    number: u32,
    len: u32,
    heap_bytes: usize,
    first_score: f64,
}

impl Leaf for PageSummary {
    type Key = f64;

    fn len(&self) -> usize {
        self.len as usize
    }

    fn heap_bytes(&self) -> usize {
        self.heap_bytes
    }

    fn first_key(&self) -> f64 {
        self.first_score
    }
}

/// Says that a member with this hash is in this page. Two locators may be equal.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Locator {
    hash: u32,
    page: u32,
}

impl Locator {
    #[inline]
    fn encode(self) -> [u8; 8] {
        (u64::from(self.hash) << u32::BITS | u64::from(self.page)).to_le_bytes()
    }

    #[inline]
    fn decode(item: &[u8]) -> Self {
        let word = u64::from_le_bytes(item.try_into().expect("a locator has eight bytes"));
        Self { hash: (word >> u32::BITS) as u32, page: word as u32 }
    }
}

/// Where a member is. An edit outdates it.
#[derive(Clone, Copy)]
struct Found {
    locator: Position,
    page: u32,
    index: usize,
    score: f64,
}

impl Default for LargeSortedSet {
    fn default() -> Self {
        let locators = MemberTable::new(|item| Locator::decode(item).hash);
        Self {
            pages: Chunked::default(),
            unused: BTreeSet::new(),
            order: Tree::default(),
            locators,
        }
    }
}

impl LargeSortedSet {
    #[inline]
    pub fn members(&self) -> &MemberTable {
        &self.locators
    }

    pub fn heap_bytes(&self) -> usize {
        let parts = self.pages.heap_bytes() + self.order.heap_bytes() + self.locators.heap_bytes();
        // A `BTreeSet`'s nodes are about half full.
        shared_size(size_of::<Self>()) + parts + self.unused.len() * 2 * size_of::<u32>()
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.order.len()
    }

    /// The members with these ranks, starting with the one nearest `from`.
    #[inline]
    pub(super) fn range(
        &self,
        mut ranks: Range<usize>,
        from: End,
    ) -> impl Iterator<Item = Scored<'_>> {
        let mut current: Option<(&Page, Range<usize>)> = None;
        from_fn(move || {
            let rank = from.next(&mut ranks)?;
            current.take_if(|(_, its_ranks)| !its_ranks.contains(&rank));
            let (page, its_ranks) = current.get_or_insert_with(|| {
                let (summary, index) = self.order.leaf_at(rank);
                (self.page(summary.number), rank - index..rank - index + summary.len())
            });
            Some(decode(page.get(rank - its_ranks.start)))
        })
    }

    pub(super) fn scan<'a>(
        &'a self,
        cursor: u64,
        count: usize,
        mut visit: impl FnMut(Scored<'a>),
    ) -> u64 {
        self.locators.scan(cursor, count, |item| {
            let Locator { hash, page } = Locator::decode(item);
            let candidates = self.page(page).candidates(hash).map(|(_, item)| decode(item));
            candidates.filter(|(member, _)| keyed(member) == hash).for_each(&mut visit);
        })
    }

    #[inline]
    pub(super) fn score(&self, member: &[u8]) -> Option<f64> {
        self.find(keyed(member), member).map(|found| found.score)
    }

    pub(super) fn rank(&self, member: &[u8]) -> Option<usize> {
        let found = self.find(keyed(member), member)?;
        Some(self.search((member, found.score)).1 + found.index)
    }

    /// The number of leading members for which `before` holds. `by_score` answers for it where a
    /// score is enough: `Less` if it holds, `Greater` if not, `Equal` if it must see the member.
    pub(super) fn partition_point(
        &self,
        by_score: impl Fn(f64) -> Ordering,
        before: impl Fn(Scored) -> bool,
    ) -> usize {
        if self.len() == 0 {
            return 0;
        }
        let (number, start) = self.search_by(by_score, &before);
        start + self.page(number).partition_point(|item| before(decode(item)))
    }

    /// Sets a member's score and returns the one that it had.
    pub(super) fn replace(&mut self, member: &[u8], score: f64) -> Option<f64> {
        let hash = keyed(member);
        let old = self.find(hash, member);
        match old {
            Some(old) if old.score == score => return Some(old.score),
            Some(old) => self.remove_found(member, old),
            None => {}
        }
        self.insert(hash, member, score);
        old.map(|old| old.score)
    }

    /// Returns whether the member was there.
    pub(super) fn remove(&mut self, member: &[u8]) -> bool {
        self.find(keyed(member), member).map(|found| self.remove_found(member, found)).is_some()
    }

    pub(super) fn remove_range(&mut self, mut ranks: Range<usize>) {
        let popped_at = match (ranks.start, ranks.end == self.len()) {
            (0, _) => Some(End::Front),
            (_, true) => Some(End::Back),
            _ => None,
        };
        while !ranks.is_empty() {
            let (summary, index) = self.order.leaf_at(ranks.start);
            let (number, indexes) = (summary.number, index..summary.len().min(index + ranks.len()));
            if indexes.len() > 1 {
                self.warm_locators(ranks.start..ranks.start + indexes.len());
            }
            for index in indexes.clone() {
                let hash = keyed(decode(self.page(number).get(index)).0);
                self.locators.remove(self.position_of(Locator { hash, page: number }));
            }
            ranks.end -= indexes.len();
            self.remove_from_page(number, ranks.start - index, indexes);
        }
        if let Some(end) = popped_at.filter(|_| self.len().is_multiple_of(POPS_AHEAD)) {
            self.warm_locators(end.span(POPS_AHEAD, self.len()));
        }
    }

    /// Starts loading the locators of members that are about to be removed.
    fn warm_locators(&self, ranks: Range<usize>) {
        let hashes = self.range(ranks, End::Front).map(|(member, _)| keyed(member));
        self.locators.warm_edits(hashes);
    }

    #[inline]
    fn page(&self, number: u32) -> &Page {
        &self.pages[number as usize]
    }

    #[inline]
    fn find(&self, hash: u32, member: &[u8]) -> Option<Found> {
        self.locators.candidates(hash).find_map(|(locator, item)| {
            let page = Some(Locator::decode(item)).filter(|other| other.hash == hash)?.page;
            let mut candidates = self.page(page).candidates(hash);
            let (index, item) = candidates.find(|(_, item)| decode(item).0 == member)?;
            Some(Found { locator, page, index, score: decode(item).1 })
        })
    }

    fn position_of(&self, locator: Locator) -> Position {
        let mut candidates = self.locators.candidates(locator.hash);
        let found = candidates.find(|(_, item)| Locator::decode(item) == locator);
        found.expect("each member has a locator").0
    }

    /// The page where `entry` is or belongs, and the rank of its first member.
    #[inline]
    fn search(&self, entry: Scored) -> (u32, usize) {
        let by_score = |score: f64| score.partial_cmp(&entry.1).unwrap_or(Ordering::Equal);
        self.search_by(by_score, |first| !precedes(entry, first))
    }

    /// The last page whose first member satisfies `before`, or else the first page.
    #[inline]
    fn search_by(
        &self,
        by_score: impl Fn(f64) -> Ordering,
        before: impl Fn(Scored) -> bool,
    ) -> (u32, usize) {
        let starts_before =
            |summary: &PageSummary| before(decode(self.page(summary.number).get(0)));
        let (summary, start) = self.order.search(by_score, starts_before);
        (summary.number, start)
    }

    /// The member is not there yet.
    fn insert(&mut self, hash: u32, member: &[u8], score: f64) {
        let item: &[&[u8]] = &[&without_minus_zero(score).to_le_bytes(), member];
        let place = (self.len() > 0).then(|| {
            let (number, start) = self.search((member, score));
            let page = self.page(number);
            page.prefetch();
            (number, start, page.partition_point(|item| precedes(decode(item), (member, score))))
        });
        // Scores often only rise, as times do. A new last page then saves splitting the old one.
        let starts_page = |&(number, start, index): &(u32, usize, usize)| {
            start + index == self.len() && is_full(self.page(number))
        };
        let Some((number, start, index)) = place.filter(|place| !starts_page(place)) else {
            let (number, mut page) = (self.take_number(), Page::default());
            page.insert(0, hash, item);
            self.add_page(number, self.len(), page);
            return self.locators.insert(hash, &[&Locator { hash, page: number }.encode()]);
        };
        let splits = is_full(self.page(number));
        self.locators.insert(hash, &[&Locator { hash, page: number }.encode()]);
        self.edit_page(number, start, |page| page.insert(index, hash, item));
        if splits {
            self.split_page(number, start);
        }
    }

    fn remove_found(&mut self, member: &[u8], found: Found) {
        self.page(found.page).prefetch();
        let start = self.search((member, found.score)).1;
        self.locators.remove(found.locator);
        self.remove_from_page(found.page, start, found.index..found.index + 1);
    }

    /// The page's first member has rank `start`. Those at `indexes` have lost their locators.
    fn remove_from_page(&mut self, number: u32, start: usize, indexes: Range<usize>) {
        let left = self.page(number).len() - indexes.len();
        if left == 0 {
            self.order.remove_leaf(start);
            return self.drop_page(number);
        }
        self.edit_page(number, start, |page| page.remove_range(indexes));
        // An outermost page is usually being popped, and about to go anyway.
        if left < PAGE_MEMBERS / 4 && start > 0 && start + left < self.len() {
            self.join_pages_at(start + left);
            self.join_pages_at(start);
        }
    }

    #[inline]
    fn summarize(&self, number: u32) -> PageSummary {
        let page = self.page(number);
        let first_score = decode(page.get(0)).1;
        PageSummary { number, len: page.len() as u32, heap_bytes: page.heap_bytes(), first_score }
    }

    /// The tree has the page at `rank`.
    #[inline]
    fn edit_page(&mut self, number: u32, rank: usize, change: impl FnOnce(&mut Page)) {
        change(&mut self.pages[number as usize]);
        let summary = self.summarize(number);
        self.order.edit(rank, |old, _| *old = summary);
    }

    /// The number of an empty page.
    fn take_number(&mut self) -> u32 {
        self.unused.pop_first().unwrap_or_else(|| {
            self.pages.push(Page::default());
            self.pages.len() as u32 - 1
        })
    }

    fn add_page(&mut self, number: u32, rank: usize, page: Page) {
        self.pages[number as usize] = page;
        self.order.insert_leaf(rank, self.summarize(number));
    }

    /// Frees a page that the tree no longer has.
    fn drop_page(&mut self, number: u32) {
        self.pages[number as usize] = Page::default();
        self.unused.insert(number);
        while self.unused.len() > MAX_UNUSED_RATIO * (self.pages.len() - self.unused.len()) {
            self.retire_last_number();
        }
    }

    /// If the last page is in use, it takes an unused number.
    fn retire_last_number(&mut self) {
        let last = self.pages.len() as u32 - 1;
        let is_used = !self.unused.remove(&last);
        let rank = is_used.then(|| self.search(decode(self.page(last).get(0))).1);
        if let (Some(moved), Some(rank)) = (self.pages.pop(), rank) {
            let number = self.take_number();
            self.relocate(&moved, last, number);
            self.edit_page(number, rank, |page| *page = moved);
        }
    }

    fn split_page(&mut self, number: u32, start: usize) {
        let page = self.page(number);
        let half = page.len() / 2;
        let [kept, moved] = [0..half, half..page.len()].map(|part| Page::gather(page.part(part)));
        self.edit_page(number, start, |page| *page = kept);
        let added = self.take_number();
        self.relocate(&moved, number, added);
        self.add_page(added, start + half, moved);
    }

    fn join_pages_at(&mut self, boundary: usize) {
        let fit = |first: &PageSummary, second: &PageSummary| {
            let bytes = |summary: &PageSummary| self.pages[summary.number as usize].used_bytes();
            first.len() + second.len() <= PAGE_MEMBERS * 3 / 4
                && bytes(first) + bytes(second) <= PAGE_BYTES * 3 / 4
        };
        let Some(second) = self.order.take_to_join(boundary, fit) else { return };
        let first = self.order.leaf_at(boundary - 1).0.number;
        let moved = std::mem::take(&mut self.pages[second.number as usize]);
        self.relocate(&moved, second.number, first);
        self.edit_page(first, boundary - 1, |page| *page = page.joined(&moved));
        self.drop_page(second.number);
    }

    /// Makes the locators of `members` lead to page `to` in place of page `from`.
    fn relocate(&mut self, members: &Page, from: u32, to: u32) {
        members.prefetch();
        let hashes: Vec<u32> = members.iter().map(|item| keyed(decode(item).0)).collect();
        self.locators.warm_edits(hashes.iter().copied());
        for hash in hashes {
            let position = self.position_of(Locator { hash, page: from });
            self.locators.replace(position, &[&Locator { hash, page: to }.encode()]);
        }
    }
}

/// The packed form has no minus zero, and a score must not depend on the form.
#[inline]
fn without_minus_zero(score: f64) -> f64 {
    if score == 0.0 { 0.0 } else { score }
}

#[inline]
fn is_full(page: &Page) -> bool {
    page.len() >= PAGE_MEMBERS || page.used_bytes() >= PAGE_BYTES
}

#[inline]
fn decode(item: &[u8]) -> Scored<'_> {
    let (score, member) = item.split_first_chunk().expect("an item starts with its score");
    (member, f64::from_le_bytes(*score))
}

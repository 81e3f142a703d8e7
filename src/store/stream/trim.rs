//! Removing a stream's oldest entries.

use super::{Name, Node, Parts, Stream, StreamId};
use std::sync::Arc;

/// What is to stay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Threshold {
    MaxLen(u64),
    MinId(StreamId),
}

/// What removal does about entries that groups still refer to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum References {
    /// `KEEPREF`: the entry goes, and its ID stays pending.
    #[default]
    Keep,
    /// `DELREF`: the entry goes, from the pending lists too.
    Delete,
    /// `ACKED`: the entry stays until every group has read and acknowledged it.
    Respect,
}

#[derive(Clone, Copy, Debug)]
pub struct Trim {
    pub threshold: Threshold,
    /// Touch only nodes that lie wholly beyond the threshold.
    pub approximate: bool,
    /// Stop before the node that would take the entries looked at above this.
    pub limit: Option<u64>,
    pub references: References,
}

#[derive(Debug, Default)]
pub struct Trimmed {
    pub count: usize,
    /// The IDs that went, but only if entries that were spared lie among them.
    pub scattered: Vec<StreamId>,
    /// The IDs that each group's pending list lost.
    pub dropped_references: Vec<(Name, Vec<StreamId>)>,
}

impl Threshold {
    /// Whether a stream of `len` entries that starts at `first_id` has any beyond it.
    fn is_exceeded_by(self, len: usize, first_id: StreamId) -> bool {
        match self {
            Self::MaxLen(max_len) => len as u64 > max_len,
            Self::MinId(min_id) => len > 0 && first_id < min_id,
        }
    }

    fn excludes_all_of(self, node: &Node, stream_len: usize) -> bool {
        match self {
            Self::MaxLen(max_len) => (stream_len - node.len()) as u64 >= max_len,
            Self::MinId(min_id) => node.last_id() < min_id,
        }
    }

    /// The highest ID in `node` that could have to go, were nothing spared.
    fn last_excluded(self, node: &Node, stream_len: usize) -> Option<StreamId> {
        match self {
            Self::MaxLen(max_len) => {
                let excess = (stream_len as u64).saturating_sub(max_len);
                node.entries().take(excess as usize).last().map(|entry| entry.id)
            }
            Self::MinId(min_id) => min_id.previous(),
        }
    }
}

impl Stream {
    pub fn trim(&mut self, trim: Trim) -> Trimmed {
        let len_before = self.len();
        let mut trimmed = Trimmed::default();
        if !trim.threshold.is_exceeded_by(len_before, self.entries().counters().first_id) {
            return trimmed;
        }
        match trim.references {
            References::Keep => self.trim_front(trim, |_, _| {}),
            References::Delete => {
                let mut ids = Vec::new();
                self.trim_front(trim, |node, last| {
                    ids.extend(node.entries().map(|entry| entry.id).take_while(|&id| id <= last));
                });
                trimmed.dropped_references = self.drop_references(&ids);
            }
            References::Respect => {
                let removed = self.trim_unreferenced(trim);
                let first_id = self.entries().first().map_or(StreamId::MAX, |first| first.id);
                if removed.last().is_some_and(|&highest| first_id < highest) {
                    trimmed.scattered = removed;
                }
            }
        }
        trimmed.count = len_before - self.len();
        trimmed
    }

    /// Tells `before_removal` of each node, and up to which ID its entries go.
    fn trim_front(&mut self, trim: Trim, mut before_removal: impl FnMut(&Node, StreamId)) {
        let mut allowance = trim.limit.unwrap_or(u64::MAX);
        while let Some(node) = self.0.entries.node_from(StreamId::ZERO)
            && node.len() as u64 <= allowance
        {
            let base = node.base();
            allowance -= node.len() as u64;
            if trim.threshold.excludes_all_of(node, self.len()) {
                before_removal(node, StreamId::MAX);
                self.entries_mut().remove_node(base);
                continue;
            }
            if !trim.approximate
                && let Some(last) = trim.threshold.last_excluded(node, self.len())
            {
                before_removal(node, last);
                self.entries_mut().remove_from_node(base, last, |_| true);
            }
            return;
        }
    }

    /// Gives the IDs that went, in order.
    fn trim_unreferenced(&mut self, trim: Trim) -> Vec<StreamId> {
        let Parts { entries, groups } = Arc::make_mut(&mut self.0);
        let read_by = groups.iter().map(|(_, group)| group.progress().last_delivered_id);
        let read_by_all = read_by.min().unwrap_or(StreamId::MAX);
        let mut allowance = trim.limit.unwrap_or(u64::MAX);
        let (mut from, mut removed) = (Some(StreamId::ZERO), Vec::new());
        while let Some(node) = from.and_then(|from| entries.node_from(from))
            && node.base() <= read_by_all
            && node.len() as u64 <= allowance
            && trim.threshold.is_exceeded_by(entries.len(), node.base())
            && (!trim.approximate || trim.threshold.excludes_all_of(node, entries.len()))
        {
            let (base, mut len) = (node.base(), entries.len());
            allowance -= node.len() as u64;
            from = base.next();
            entries.remove_from_node(base, read_by_all, |id| {
                let goes = trim.threshold.is_exceeded_by(len, id)
                    && !groups.iter().any(|(_, group)| group.needs(id));
                if goes {
                    len -= 1;
                    removed.push(id);
                }
                goes
            });
        }
        removed
    }
}

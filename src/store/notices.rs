//! What the store did or saw on its own, for its owner to log and announce.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    Expired,
    Evicted,
    Created,
    Missed,
}

/// A queue that allocates nothing once it has warmed up.
#[derive(Default)]
pub struct Notices {
    /// Whether `Created` and `Missed` are recorded. They are frequent, and rarely wanted.
    pub verbose: bool,
    /// The notice, its database, and where its key ends in `keys`.
    items: Vec<(Notice, usize, usize)>,
    keys: Vec<u8>,
}

impl Notices {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    #[inline]
    pub(super) fn push(&mut self, notice: Notice, db: usize, key: &[u8]) {
        if self.verbose || matches!(notice, Notice::Expired | Notice::Evicted) {
            self.keys.extend_from_slice(key);
            self.items.push((notice, db, self.keys.len()));
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Notice, usize, &[u8])> {
        let mut start = 0;
        self.items.iter().map(move |&(notice, db, end)| {
            (notice, db, &self.keys[std::mem::replace(&mut start, end)..end])
        })
    }

    pub fn clear(&mut self) {
        self.items.clear();
        self.items.shrink_to(4096);
        self.keys.clear();
        self.keys.shrink_to(1 << 18);
    }
}

//! Random picks and scans, which are alike for hashes, sets and sorted sets.

use super::limits::{MAX_PICKS, MAX_REPEATED_BYTES, check_total};
use super::scan::{ScanOptions, parse_cursor, reply_cursor};
use crate::command::prelude::*;
use crate::number::float::format_double;
use crate::resp::Reply;
use crate::store::Collection;
use crate::store::collection::{Hash, Set, SortedSet};
use rand::{Rng, rngs::SmallRng};
use std::collections::HashSet;
use std::iter::repeat_with;

/// What goes with a member.
pub trait Detail: Copy {
    /// The option that asks for it, if there is anything to ask for.
    const OPTION: Option<&str>;

    fn size(self) -> usize {
        0
    }

    fn write(self, reply: &mut Reply);

    fn write_as_string(self, reply: &mut Reply) {
        self.write(reply);
    }
}

impl Detail for () {
    const OPTION: Option<&str> = None;

    fn write(self, _: &mut Reply) {}
}

impl Detail for &[u8] {
    const OPTION: Option<&'static str> = Some("WITHVALUES");

    fn size(self) -> usize {
        self.len()
    }

    fn write(self, reply: &mut Reply) {
        reply.bulk(self);
    }
}

impl Detail for f64 {
    const OPTION: Option<&str> = Some("WITHSCORES");

    fn write(self, reply: &mut Reply) {
        reply.double(self);
    }

    fn write_as_string(self, reply: &mut Reply) {
        reply.bulk(&*format_double(self));
    }
}

pub type Entry<'a, T> = (&'a [u8], <T as Browse>::Detail<'a>);

pub trait Browse: Collection + 'static {
    type Detail<'a>: Detail;

    fn len(&self) -> usize;
    fn at(&self, position: usize) -> Entry<'_, Self>;
    fn scan(&self, cursor: usize, count: usize) -> (usize, Vec<Entry<'_, Self>>);
}

macro_rules! browse {
    ($($name:ident with $detail:ty),*) => {$(
        impl Browse for $name {
            type Detail<'a> = $detail;

            fn len(&self) -> usize {
                $name::len(self)
            }

            fn at(&self, position: usize) -> Entry<'_, Self> {
                $name::at(self, position)
            }

            fn scan(&self, cursor: usize, count: usize) -> (usize, Vec<Entry<'_, Self>>) {
                $name::scan(self, cursor, count)
            }
        }
    )*};
}

browse!(Hash with &'a [u8], Set with (), SortedSet with f64);

/// An array of `len` members. With details, RESP3 has a pair for each and RESP2 a flat list.
#[inline]
pub fn reply_entries<'a>(
    reply: &mut Reply,
    len: usize,
    entries: impl IntoIterator<Item = (&'a [u8], impl Detail)>,
    with_details: bool,
) {
    let paired = with_details && reply.resp3;
    reply.array(if with_details && !paired { 2 * len } else { len });
    for (member, detail) in entries {
        if paired {
            reply.array(2);
        }
        reply.bulk(member);
        if with_details {
            detail.write(reply);
        }
    }
}

/// Whether listing all members is cheaper than fetching `count` of them one by one.
fn is_worth_listing(count: usize, len: usize) -> bool {
    count > 1 && count > len / 8
}

/// `count` different members, or all of them if those are fewer.
pub fn pick_distinct<'a, T: Browse>(
    from: &'a T,
    count: usize,
    rng: &mut SmallRng,
) -> Vec<Entry<'a, T>> {
    let len = from.len();
    if !is_worth_listing(count, len) {
        let mut seen = HashSet::new();
        let positions = repeat_with(|| rng.random_range(0..len));
        let distinct = positions.filter(|&position| count == 1 || seen.insert(position));
        return distinct.take(count).map(|position| from.at(position)).collect();
    }
    let mut all = from.scan(0, len).1;
    if count < len {
        (0..count).for_each(|next| all.swap(next, rng.random_range(next..len)));
        all.truncate(count);
    }
    all
}

fn pick_repeating<'a, T: Browse>(
    from: &'a T,
    count: usize,
    rng: &mut SmallRng,
) -> Vec<Entry<'a, T>> {
    let len = from.len();
    let listed = is_worth_listing(count, len).then(|| from.scan(0, len).1);
    let fetch = |position| listed.as_ref().map_or_else(|| from.at(position), |all| all[position]);
    (0..count).map(|_| fetch(rng.random_range(0..len))).collect()
}

/// The count of a random pick, and whether details are wanted.
fn pick_options(args: Args, option: Option<&str>) -> Result<(i64, bool)> {
    if option.is_none() && args.len() > 3 {
        return Err(Error::SYNTAX);
    }
    let (count, mut cursor) = (args.integer(2)?, args.cursor(3));
    if count == i64::MIN {
        let most = i64::MAX;
        return Err(Error::new(format_args!(
            "value is out of range, value must between -{most} and {most}"
        )));
    }
    let with_details = option.is_some_and(|option| cursor.take(option));
    cursor.finish()?;
    if with_details && count.abs() > i64::MAX / 2 {
        return Err(Error::new("value is out of range"));
    }
    Ok((count, with_details))
}

pub fn random<T: Browse>(call: &mut Call, args: Args) -> Result {
    let options = (args.len() > 2).then(|| pick_options(args, T::Detail::OPTION)).transpose()?;
    let mut rng = fork_rng(call);
    let collection = call.db.read_collection::<T>(args.key(1))?;
    let Some((count, with_details)) = options else {
        call.reply.bulk_or_null(collection.map(|all| all.at(rng.random_range(0..all.len())).0));
        return Ok(());
    };
    let picks = match collection {
        None => Vec::new(),
        Some(from) if count >= 0 => pick_distinct(from, count as usize, &mut rng),
        Some(from) if count.unsigned_abs() <= MAX_PICKS => {
            let picks = pick_repeating(from, count.unsigned_abs() as usize, &mut rng);
            let size = |(member, detail): &Entry<T>| {
                member.len() + usize::from(with_details) * detail.size()
            };
            check_total(MAX_REPEATED_BYTES, picks.iter().map(size))?;
            picks
        }
        Some(_) => {
            return Err(Error::new(format_args!(
                "value is out of range, at most {MAX_PICKS} picks may repeat"
            )));
        }
    };
    reply_entries(call.reply, picks.len(), picks, with_details);
    Ok(())
}

/// A generator to use while the store is borrowed.
pub fn fork_rng(call: &mut Call) -> SmallRng {
    rand::SeedableRng::from_rng(call.db.rng())
}

pub fn scan<T: Browse>(call: &mut Call, args: Args) -> Result {
    let cursor = parse_cursor(args.get(2))?;
    let (mut next, mut entries) = (0, Vec::new());
    if let Some(collection) = call.db.read_collection::<T>(args.key(1))? {
        let options = ScanOptions::parse(args.cursor(3), false)?;
        (next, entries) = collection.scan(cursor as usize, options.count as usize);
        entries.retain(|(member, _)| options.matches(member));
    }
    reply_cursor(call.reply, next as u64);
    call.reply.array(entries.len() * if T::Detail::OPTION.is_some() { 2 } else { 1 });
    for (member, detail) in entries {
        call.reply.bulk(member);
        detail.write_as_string(call.reply);
    }
    Ok(())
}

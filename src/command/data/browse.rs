//! Random picks and scans, which are alike for hashes, sets and sorted sets.

use super::limits::{MAX_PICKS, MAX_REPEATED_BYTES, check_total};
use super::scan::{ScanOptions, parse_cursor, reply_cursor};
use crate::command::prelude::*;
use crate::number::float::format_double;
use crate::resp::Reply;
use crate::store::Collection;
use crate::store::collection::{Hash, Member, Set, SortedSet};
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

/// A member with what goes with it.
pub type Entry<'a, T> = (Member<'a>, <T as Browse>::Detail<'a>);

/// The views of hashes, sets and sorted sets, in one shape.
pub trait Browse: Collection + 'static {
    type Detail<'a>: Detail;
    /// The option of a scan that leaves the details out, if there is one.
    const NO_DETAILS: Option<&str>;

    fn len(view: Self::Ref<'_>) -> usize;
    fn entries<'a>(view: Self::Ref<'a>) -> impl Iterator<Item = Entry<'a, Self>>;
    fn random<'a>(view: Self::Ref<'a>, rng: &mut SmallRng) -> Entry<'a, Self>;
    fn scan<'a>(
        view: Self::Ref<'a>,
        cursor: u64,
        count: usize,
        visit: impl FnMut(Entry<'a, Self>),
    ) -> u64;
}

macro_rules! impl_browse {
    ($name:ident, $detail:ty, $no_details:expr, $to_entry:expr) => {
        impl Browse for $name {
            type Detail<'a> = $detail;
            const NO_DETAILS: Option<&str> = $no_details;

            fn len(view: Self::Ref<'_>) -> usize {
                view.len()
            }

            fn entries<'a>(view: Self::Ref<'a>) -> impl Iterator<Item = Entry<'a, Self>> {
                view.iter().map($to_entry)
            }

            fn random<'a>(view: Self::Ref<'a>, rng: &mut SmallRng) -> Entry<'a, Self> {
                $to_entry(view.random(rng))
            }

            fn scan<'a>(
                view: Self::Ref<'a>,
                cursor: u64,
                count: usize,
                mut visit: impl FnMut(Entry<'a, Self>),
            ) -> u64 {
                view.scan(cursor, count, |item| visit($to_entry(item)))
            }
        }
    };
}

#[inline]
fn with_member<D>((name, detail): (&[u8], D)) -> (Member<'_>, D) {
    (name.into(), detail)
}

impl_browse!(Hash, &'a [u8], Some("NOVALUES"), with_member);
impl_browse!(Set, (), None, |member| (member, ()));
impl_browse!(SortedSet, f64, Some("NOSCORES"), with_member);

/// An array of `len` members. With details, RESP3 has a pair for each and RESP2 a flat list.
#[inline]
pub fn reply_entries(
    reply: &mut Reply,
    len: usize,
    entries: impl IntoIterator<Item = (impl AsRef<[u8]>, impl Detail)>,
    with_details: bool,
) {
    let paired = with_details && reply.resp3;
    reply.array(if with_details && !paired { 2 * len } else { len });
    for (member, detail) in entries {
        if paired {
            reply.array(2);
        }
        reply.bulk(member.as_ref());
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
    from: T::Ref<'a>,
    count: usize,
    rng: &mut SmallRng,
) -> Vec<Entry<'a, T>> {
    let len = T::len(from);
    if !is_worth_listing(count, len) {
        let mut seen = HashSet::new();
        let picks = repeat_with(|| T::random(from, rng));
        return picks
            .filter(|(member, _)| count == 1 || seen.insert(*member))
            .take(count)
            .collect();
    }
    let mut all: Vec<_> = T::entries(from).collect();
    if count < len {
        (0..count).for_each(|next| all.swap(next, rng.random_range(next..len)));
        all.truncate(count);
    }
    all
}

fn pick_repeating<'a, T: Browse>(
    from: T::Ref<'a>,
    count: usize,
    rng: &mut SmallRng,
) -> Vec<Entry<'a, T>> {
    if !is_worth_listing(count, T::len(from)) {
        return repeat_with(|| T::random(from, rng)).take(count).collect();
    }
    let all: Vec<_> = T::entries(from).collect();
    repeat_with(|| all[rng.random_range(0..all.len())]).take(count).collect()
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
        call.reply.bulk_or_null(collection.map(|all| T::random(all, &mut rng).0).as_deref());
        return Ok(());
    };
    let picks = match collection {
        None => Vec::new(),
        Some(from) if count >= 0 => pick_distinct::<T>(from, count as usize, &mut rng),
        Some(from) if count.unsigned_abs() <= MAX_PICKS => {
            let picks = pick_repeating::<T>(from, count.unsigned_abs() as usize, &mut rng);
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
    let mut with_details = T::Detail::OPTION.is_some();
    if let Some(collection) = call.db.read_collection::<T>(args.key(1))? {
        let options = ScanOptions::parse_for_collection(args.cursor(3), T::NO_DETAILS)?;
        with_details &= !options.names_only;
        next = T::scan(collection, cursor, options.count as usize, |entry| entries.push(entry));
        entries.retain(|(member, _)| options.matches(member));
    }
    reply_cursor(call.reply, next);
    call.reply.array(entries.len() * if with_details { 2 } else { 1 });
    for (member, detail) in entries {
        call.reply.bulk(&*member);
        if with_details {
            detail.write_as_string(call.reply);
        }
    }
    Ok(())
}

//! Listing keys, and the options that every SCAN command shares.

use crate::command::prelude::*;
use crate::glob;
use crate::resp::Reply;
use crate::store::Found;

pub const FAMILY: Family = Family {
    group: "generic",
    categories: Categories::KEYSPACE,
    commands: &[
        Command::new("keys", -1, READONLY, NO_KEYS, list_keys)
            .categories(Categories::KEYSPACE.and(Categories::DANGEROUS))
            .doc("[pattern]", "List the keys that match, or all of them, in one step."),
        Command::new("scan", -2, READONLY, NO_KEYS, scan)
            .doc("cursor [MATCH pattern] [COUNT count] [TYPE type]", "List keys a few at a time."),
    ],
};

pub fn parse_cursor(word: &[u8]) -> Result<u64> {
    let text = str::from_utf8(word).unwrap_or("?");
    let wrapped = || text.strip_prefix('-')?.parse().ok().map(u64::wrapping_neg);
    let cursor = if text.is_empty() { Some(0) } else { text.parse().ok().or_else(wrapped) };
    cursor.ok_or(Error::fixed("ERR invalid cursor"))
}

pub struct ScanOptions<'a> {
    pub count: u64,
    /// HSCAN's NOVALUES, or ZSCAN's NOSCORES.
    pub names_only: bool,
    pattern: Option<&'a [u8]>,
    type_name: Option<&'a [u8]>,
}

impl<'a> ScanOptions<'a> {
    fn parse_for_keys(cursor: Cursor<'a>) -> Result<Self> {
        Self::parse(cursor, true, None)
    }

    /// `names_only` is the command's keyword for that option, if it has one.
    pub fn parse_for_collection(cursor: Cursor<'a>, names_only: Option<&str>) -> Result<Self> {
        Self::parse(cursor, false, names_only)
    }

    fn parse(mut cursor: Cursor<'a>, with_type: bool, names_only: Option<&str>) -> Result<Self> {
        let mut options = Self { count: 10, names_only: false, pattern: None, type_name: None };
        while !cursor.is_done() {
            if let Some(count) = cursor.take_value("COUNT") {
                let count = u64::try_from(integer(count)?).ok();
                options.count = count.filter(|&count| count > 0).ok_or(Error::SYNTAX)?;
            } else if let Some(pattern) = cursor.take_value("MATCH") {
                options.pattern = Some(pattern);
            } else if names_only.is_some_and(|keyword| cursor.take(keyword)) {
                options.names_only = true;
            } else if cursor.take("NOVALUES") {
                return Err(Error::new("NOVALUES option can only be used in HSCAN"));
            } else {
                let type_name = cursor.take_value("TYPE").filter(|_| with_type);
                options.type_name = Some(type_name.ok_or(Error::SYNTAX)?);
            }
        }
        Ok(options)
    }

    pub fn matches(&self, name: &[u8]) -> bool {
        passes(self.pattern, name)
    }
}

/// A lone star is no filter at all, so it passes the empty name too.
fn passes(pattern: Option<&[u8]>, name: &[u8]) -> bool {
    pattern.is_none_or(|pattern| pattern == b"*" || glob::matches(pattern, name))
}

/// Starts a SCAN reply. The array of what was found must follow.
pub fn reply_cursor(reply: &mut Reply, next: u64) {
    reply.array(2);
    reply.bulk(next.to_string().as_str());
}

fn reply_keys<'a>(reply: &mut Reply, keys: impl Iterator<Item = &'a [u8]>) {
    reply.counted_array(|reply| keys.map(|key| reply.bulk(key)).count());
}

fn list_keys(call: &mut Call, args: Args) -> Result {
    if args.len() > 2 {
        return Err(Error::arity("keys"));
    }
    let pattern = args.from(1).next();
    let keys = call.db.iter().map(Found::key);
    reply_keys(call.reply, keys.filter(|key| passes(pattern, key)));
    Ok(())
}

fn scan(call: &mut Call, args: Args) -> Result {
    let (cursor, options) =
        (parse_cursor(args.get(1))?, ScanOptions::parse_for_keys(args.cursor(2))?);
    let (next, found) = call.db.scan(cursor, options.count as usize);
    let wanted = found.filter(|found| {
        let held = found.value().type_name().as_bytes();
        options.matches(found.key())
            && options.type_name.is_none_or(|name| name.eq_ignore_ascii_case(held))
    });
    reply_cursor(call.reply, next);
    reply_keys(call.reply, wanted.map(Found::key));
    Ok(())
}

//! MIGRATE. The keys are encoded here, and `engine/migration.rs` sends them outside the lock.

use crate::bytes::{Bytes, Rope};
use crate::command::prelude::*;
use crate::number::{Decimal, parse_integer};
use crate::persist::rdb;
use crate::resp::encode_request;
use crate::state::{Migration, MigrationTarget, Wait};
use std::collections::HashSet;
use std::ops::Range;
use std::time::Duration;

const TAKES: KeyFlags = RW | ACCESS | DELETE;
const AFTER_KEYS: KeySpec = KeySpec {
    begin: BeginSearch::Keyword { keyword: "KEYS", start_from: -2 },
    ..keys(0, -1, TAKES | INCOMPLETE)
};

pub const FAMILY: Family = Family {
    group: "generic",
    categories: Categories::KEYSPACE.and(Categories::DANGEROUS),
    commands: &[Command::new("migrate", -6, WRITE, &[key(KEY, TAKES), AFTER_KEYS], migrate)
        .key_finder(find_keys)
        .secrets(is_credential)
        .doc(
            "host port key db timeout-ms [COPY] [REPLACE] [AUTH password|AUTH2 username password] [KEYS key ...]",
            "Move keys to another server. Only writes to those keys wait meanwhile.",
        )],
};

const KEY: usize = 3;
const FIRST_OPTION: usize = 6;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(1);

struct Options {
    copies: bool,
    replaces: bool,
    /// Positions in the request.
    credentials: Range<usize>,
    keys: Range<usize>,
}

impl Options {
    fn parse(args: Args) -> Result<Self> {
        let mut options =
            Self { copies: false, replaces: false, credentials: 0..0, keys: KEY..KEY + 1 };
        let mut cursor = args.cursor(FIRST_OPTION);
        while !cursor.is_done() {
            if cursor.take("COPY") {
                options.copies = true;
            } else if cursor.take("REPLACE") {
                options.replaces = true;
            } else if let Some(count) = cursor.take_one_of(&[("AUTH", 1), ("AUTH2", 2)]) {
                options.credentials = cursor.at..cursor.at + count;
                (0..count).try_for_each(|_| cursor.word().map(drop))?;
            } else if !cursor.take("KEYS") {
                return Err(Error::SYNTAX);
            } else if args.get(KEY).is_empty() {
                options.keys = cursor.at..args.len();
                break;
            } else {
                return Err(Error::new(
                    "When using MIGRATE KEYS option, the key argument must be set to the empty string",
                ));
            }
        }
        Ok(options)
    }
}

fn find_keys(args: Args) -> Option<Vec<KeyUse>> {
    let positions = Options::parse(args).ok()?.keys;
    Some(positions.map(|position| KeyUse { position, flags: TAKES }).collect())
}

/// Goes by the words before it alone, so that a malformed request hides its password too.
fn is_credential(args: Args, position: usize) -> bool {
    let follows = |distance: usize, keyword: &[u8]| {
        position >= FIRST_OPTION + distance
            && args.get(position - distance).eq_ignore_ascii_case(keyword)
    };
    follows(1, b"AUTH") || follows(1, b"AUTH2") || follows(2, b"AUTH2")
}

/// Appends the RESTORE that recreates a key. False if there is no such key.
fn encode_restore(call: &mut Call, key: Key, replaces: bool, requests: &mut Rope) -> bool {
    let now = call.db.now();
    let Some(found) = call.db.read(key) else { return false };
    let ttl = found.deadline().map_or(0, |at| at.saturating_sub(now).max(1));
    let (ttl, payload) = (Decimal::new(ttl as i64), rdb::dump(found.value()).into());
    let mut words =
        vec!["RESTORE".into(), key.bytes.into(), Bytes::Plain(&ttl), Bytes::Shared(&payload)];
    words.extend(replaces.then_some(Bytes::from("REPLACE")));
    encode_request(requests, words.into_iter());
    true
}

fn migrate(call: &mut Call, args: Args) -> Result {
    let options = Options::parse(args)?;
    let timeout = match args.integer(5)? {
        millis @ 1.. => Duration::from_millis(millis as u64),
        _ => DEFAULT_TIMEOUT,
    };
    let target = MigrationTarget {
        host: String::from_utf8_lossy(args.get(1)).into_owned(),
        port: parse_integer(args.get(2)).unwrap_or(0),
        credentials: options.credentials.map(|at| args.get(at).to_vec()).collect(),
        db: args.integer(4)?,
    };
    if !call.origin.may_block() {
        return Err(Error::new(
            "MIGRATE waits for the network, so it cannot run in a transaction or a script",
        ));
    }
    if !call.shared.can_start_migration() {
        return Err(Error::fixed("IOERR too many MIGRATE commands are in progress"));
    }
    let (mut requests, mut seen) = (Rope::default(), HashSet::new());
    let keys = options.keys.map(|at| args.key(at)).filter(|key| seen.insert(key.bytes));
    let found = keys.filter(|&key| encode_restore(call, key, options.replaces, &mut requests));
    let keys: Vec<_> = found.map(|key| key.to_vec()).collect();
    if keys.is_empty() {
        call.reply.status("NOKEY");
        return Ok(());
    }
    let (client, db, removes_keys) = (call.id, call.db.index(), !options.copies);
    call.shared.start_migration(Migration {
        client,
        db,
        keys,
        requests,
        removes_keys,
        target,
        timeout,
    });
    call.park(Wait::Task, None);
    Ok(())
}

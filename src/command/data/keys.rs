//! Commands on keys of any type.

use crate::command::prelude::*;
use crate::store::Found;

pub const FAMILY: Family = Family {
    group: "generic",
    categories: Categories::KEYSPACE,
    commands: &[
        Command::new("del", -2, WRITE | QUICK, &[keys(1, -1, RM | DELETE)], del)
            .doc("key [key ...]", "Delete keys."),
        Command::new("unlink", -2, WRITE | FAST, &[keys(1, -1, RM | DELETE)], del).doc(
            "key [key ...]",
            "The same as DEL, which also frees large values in the background.",
        ),
        Command::new("exists", -2, READONLY | FAST, &[keys(1, -1, RO)], exists)
            .doc("key [key ...]", "Count the keys that exist."),
        Command::new("touch", -2, READONLY | FAST, &[keys(1, -1, RO)], touch)
            .doc("key [key ...]", "Mark keys as used, and count those that exist."),
        Command::new("type", 2, READONLY | FAST, &[key(1, RO)], type_of)
            .doc("key", "Name the type of a value."),
        Command::new("randomkey", 1, READONLY, NO_KEYS, randomkey).doc("", "Pick a key at random."),
        Command::new(
            "rename",
            3,
            WRITE,
            &[key(1, RW | ACCESS | DELETE), key(2, OW | UPDATE)],
            |c, a| rename(c, a, true),
        )
        .doc("key newkey", "Rename a key, replacing any other of that name."),
        Command::new(
            "renamenx",
            3,
            WRITE | FAST,
            &[key(1, RW | ACCESS | DELETE), key(2, OW | INSERT)],
            |c, a| rename(c, a, false),
        )
        .doc("key newkey", "Rename a key if the new name is free."),
        Command::new("copy", -3, GROWS, &[key(1, RO | ACCESS), key(2, OW | UPDATE)], copy)
            .doc("source destination [DB db] [REPLACE]", "Copy a value with its deadline."),
        Command::new("move", 3, WRITE | FAST, &[key(1, RW | ACCESS | UPDATE)], move_key)
            .doc("key db", "Move a key to another database."),
        Command::container(
            "object",
            "Look at how a key is held.",
            &[
                Command::new("encoding", 3, READONLY, &[key(2, RO)], encoding)
                    .doc("key", "Give Redis's name for the nearest representation."),
                Command::new("freq", 3, READONLY, &[key(2, RO)], |c, a| usage(c, a, true))
                    .doc("key", "Give the logarithmic use counter, under an LFU policy."),
                Command::new("idletime", 3, READONLY, &[key(2, RO)], |c, a| usage(c, a, false))
                    .doc("key", "Give the seconds since the last use."),
                Command::new("refcount", 3, READONLY, &[key(2, RO)], refcount)
                    .doc("key", "Give 1: no value belongs to two keys."),
                Command::HELP,
            ],
        ),
    ],
};

const SAME_OBJECT: Error = Error::fixed("ERR source and destination objects are the same");

/// False if there was no such key.
pub fn delete(call: &mut Call, key: Key) -> bool {
    let existed = call.db.remove(key);
    if existed {
        call.changed(Events::GENERIC, "del", key);
    }
    existed
}

fn del(call: &mut Call, args: Args) -> Result {
    let deleted = args.keys_from(1).filter(|&key| delete(call, key)).count();
    call.reply.count(deleted);
    Ok(())
}

fn exists(call: &mut Call, args: Args) -> Result {
    call.reply.count(args.keys_from(1).filter(|&key| call.db.inspect(key).is_some()).count());
    Ok(())
}

fn touch(call: &mut Call, args: Args) -> Result {
    // Even under CLIENT NO-TOUCH.
    call.db.set_notes_uses(true);
    call.reply.count(args.keys_from(1).filter(|&key| call.db.read(key).is_some()).count());
    Ok(())
}

fn type_of(call: &mut Call, args: Args) -> Result {
    let found = call.db.inspect(args.key(1));
    call.reply.status(found.map_or("none", |found| found.value().type_name()));
    Ok(())
}

fn randomkey(call: &mut Call, _: Args) -> Result {
    call.reply.bulk_or_null(call.db.random_key());
    Ok(())
}

fn rename(call: &mut Call, args: Args, replace: bool) -> Result {
    let (from, to) = (args.key(1), args.key(2));
    call.db.peek(from).ok_or(Error::NO_SUCH_KEY)?;
    let renamed = *from != *to && (replace || call.db.peek(to).is_none());
    if renamed && let Some(value) = call.db.detach(from) {
        call.db.attach(to, value)?;
        call.changed(Events::GENERIC, "rename_from", from);
        call.changed(Events::GENERIC, "rename_to", to);
    }
    if replace {
        call.reply.ok()
    } else {
        call.reply.flag(renamed)
    }
    Ok(())
}

fn copy(call: &mut Call, args: Args) -> Result {
    let (from, to, mut cursor) = (args.key(1), args.key(2), args.cursor(3));
    let (mut db, mut replace) = (call.db.index(), false);
    while !cursor.is_done() {
        if cursor.take("REPLACE") {
            replace = true;
        } else {
            db = call.database(small_integer(cursor.take_value("DB").ok_or(Error::SYNTAX)?)?)?;
        }
    }
    if db == call.db.index() && *from == *to {
        return Err(SAME_OBJECT);
    }
    let value = call.db.read(from).map(Found::copy);
    let copied = call.in_database(db, |call| -> Result<bool> {
        let Some(value) = value.filter(|_| replace || call.db.peek(to).is_none()) else {
            return Ok(false);
        };
        call.db.attach(to, value)?;
        call.changed(Events::GENERIC, "copy_to", to);
        Ok(true)
    })?;
    call.reply.flag(copied);
    Ok(())
}

fn move_key(call: &mut Call, args: Args) -> Result {
    let (key, db) = (args.key(1), call.database(small_integer(args.get(2))?)?);
    if db == call.db.index() {
        return Err(SAME_OBJECT);
    }
    let moved =
        call.db.peek(key).is_some() && call.in_database(db, |call| call.db.peek(key).is_none());
    if moved && let Some(value) = call.db.detach(key) {
        call.in_database(db, |call| call.db.attach(key, value))?;
        call.changed(Events::GENERIC, "move_from", key);
        call.in_database(db, |call| call.changed(Events::GENERIC, "move_to", key));
    }
    call.reply.flag(moved);
    Ok(())
}

fn encoding(call: &mut Call, args: Args) -> Result {
    let name = call.db.peek(args.key(2)).map(|found| found.value().encoding());
    call.reply.bulk_or_null(name);
    Ok(())
}

fn usage(call: &mut Call, args: Args, wants_frequency: bool) -> Result {
    const CAVEAT: &str = "Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust.";
    match (call.db.peek(args.key(2)), wants_frequency, call.shared.config().policy().is_lfu()) {
        (None, ..) => call.reply.null(),
        (Some(found), true, true) => call.reply.integer(found.frequency().into()),
        (Some(found), false, false) => call.reply.integer(found.idle_seconds().into()),
        (_, true, false) => {
            return Err(Error::new(format_args!(
                "An LFU maxmemory policy is not selected, access frequency not tracked. {CAVEAT}"
            )));
        }
        (_, false, true) => {
            return Err(Error::new(format_args!(
                "An LFU maxmemory policy is selected, idle time not tracked. {CAVEAT}"
            )));
        }
    }
    Ok(())
}

fn refcount(call: &mut Call, args: Args) -> Result {
    match call.db.peek(args.key(2)) {
        Some(_) => call.reply.integer(1),
        None => call.reply.null(),
    }
    Ok(())
}

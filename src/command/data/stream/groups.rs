//! XGROUP, and how every command changes a group on behalf of a consumer.

use super::effects::{Effects, GroupName};
use super::{ids, no_such_group, peek_stream, update_or_create};
use crate::command::prelude::*;
use crate::resp::Reply;
use crate::store::stream::{Entries, Group, Progress, Stream};

pub const COMMANDS: &[Command] = &[Command::container(
    "xgroup",
    "Manage consumer groups.",
    &[
        Command::new("create", -5, GROWS, &[key(2, RW | INSERT)], create).doc(
            "key group id|$ [MKSTREAM] [ENTRIESREAD count]",
            "Create a group that reads the entries after an ID.",
        ),
        Command::new("setid", -5, WRITE, &[key(2, RW | UPDATE)], set_id)
            .doc("key group id|$ [ENTRIESREAD count]", "Move a group to another ID."),
        Command::new("destroy", 4, WRITE, &[key(2, RW | DELETE)], destroy)
            .doc("key group", "Remove a group, with its consumers and pending entries."),
        Command::new("createconsumer", 5, GROWS, &[key(2, RW | INSERT)], create_consumer)
            .doc("key group consumer", "Add a consumer to a group."),
        Command::new("delconsumer", 5, WRITE, &[key(2, RW | DELETE)], delete_consumer)
            .doc("key group consumer", "Remove a consumer and its pending entries."),
        Command::HELP.categories(Categories::STREAM),
    ],
)];

const NO_KEY: Error = Error::fixed(
    "ERR The XGROUP subcommand requires the key to exist. Note that for CREATE you may want to \
     use the MKSTREAM option to create an empty stream automatically.",
);
const MAX_CREATE_WORDS: usize = 8;
const SET_ID_WORDS: [usize; 2] = [5, 7];

/// A consumer at work on its group.
pub struct Visit<'a> {
    pub name: GroupName<'a>,
    pub consumer: &'a [u8],
    pub group: &'a mut Group,
    pub entries: &'a Entries,
    pub now: u64,
    pub effects: &'a mut Effects,
    pub reply: &'a mut Reply,
}

/// Runs `act` for a consumer of a group that exists, and creates the consumer if it is new.
pub fn visit<T>(
    call: &mut Call,
    effects: &mut Effects,
    (key, group): (Key, &[u8]),
    consumer: &[u8],
    act: impl FnOnce(Visit) -> T,
) -> Result<T> {
    let (name, now) = (GroupName { key: &key, name: group }, call.db.now());
    let (is_new, result) = update_group(&mut call.db, key, group, |group, entries| {
        let is_new = group.see_consumer(consumer, now);
        if is_new {
            effects.created_consumer(name, consumer);
        }
        (is_new, act(Visit { name, consumer, group, entries, now, effects, reply: call.reply }))
    })?;
    if is_new {
        announce(call, "xgroup-createconsumer", key);
    }
    Ok(result)
}

fn update_group<T>(
    db: &mut Database,
    key: Key,
    group: &[u8],
    change: impl FnOnce(&mut Group, &Entries) -> T,
) -> Result<T> {
    let result = db.update(key, |stream: &mut Stream| stream.update_group(group, change))?;
    result.ok_or(NO_KEY)?.ok_or_else(|| no_such_group(&key, group))
}

/// As in Redis, a change to a group does not abort a transaction that watches the key.
fn announce(call: &mut Call, event: &str, key: Key) {
    call.mark_changed();
    call.notify(Events::STREAM, event, key);
}

#[derive(Default)]
struct Options {
    creates_stream: bool,
    entries_read: Option<u64>,
}

impl Options {
    fn parse(args: Args, allows_mkstream: bool) -> Result<Self> {
        let (mut cursor, mut options) = (args.cursor(5), Self::default());
        while !cursor.is_done() {
            if allows_mkstream && cursor.take("MKSTREAM") {
                options.creates_stream = true;
                continue;
            }
            let word = cursor.take_value("ENTRIESREAD");
            options.entries_read =
                match integer(word.ok_or_else(|| Error::subcommand_syntax(args))?)? {
                    -1 => None,
                    ..-1 => return Err(Error::new("value for ENTRIESREAD must be positive or -1")),
                    count => Some(count as u64),
                };
        }
        Ok(options)
    }
}

fn create(call: &mut Call, args: Args) -> Result {
    let (key, name, options) = (args.key(2), args.get(3), Options::parse(args, true)?);
    let stream = peek_stream(&mut call.db, key)?;
    if stream.is_none() && !options.creates_stream {
        return Err(NO_KEY);
    }
    if args.len() > MAX_CREATE_WORDS {
        return Err(Error::subcommand_syntax(args));
    }
    let counters = stream.map(|stream| stream.entries().counters()).unwrap_or_default();
    let last_delivered_id = match args.get(4) {
        b"$" => counters.last_id,
        word => ids::exact(word)?,
    };
    let progress = counters.progress(last_delivered_id, options.entries_read);
    let (group, exists) = (Group::new(progress), stream.is_some());
    if !update_or_create(&mut call.db, key, exists, |stream| stream.add_group(name, group))? {
        return Err(Error::fixed("BUSYGROUP Consumer Group name already exists"));
    }
    if exists {
        announce(call, "xgroup-create", key);
    } else {
        call.changed(Events::STREAM, "xgroup-create", key);
    }
    log_if_capped(call, args, &options, progress);
    call.reply.ok();
    Ok(())
}

fn set_id(call: &mut Call, args: Args) -> Result {
    let (key, options) = (args.key(2), Options::parse(args, false)?);
    let progress = update_group(&mut call.db, key, args.get(3), |group, entries| {
        if !SET_ID_WORDS.contains(&args.len()) {
            return Err(Error::subcommand_syntax(args));
        }
        let last_delivered_id = match args.get(4) {
            b"$" => entries.last_id(),
            word => ids::exact_or_extreme(word, 0)?,
        };
        group.set_progress(entries.counters().progress(last_delivered_id, options.entries_read));
        Ok(group.progress())
    })??;
    announce(call, "xgroup-setid", key);
    log_if_capped(call, args, &options, progress);
    call.reply.ok();
    Ok(())
}

/// Redis 7.0 and Valkey would keep a count of entries read that is above the entries added.
fn log_if_capped(call: &mut Call, args: Args, options: &Options, progress: Progress) {
    if progress.entries_read != options.entries_read {
        let mut effects = Effects::new(call);
        effects.progressed(GroupName { key: args.get(2), name: args.get(3) }, progress);
        effects.log_after(call, Some(&args.request.words().collect::<Vec<_>>()));
    }
}

fn destroy(call: &mut Call, args: Args) -> Result {
    let key = args.key(2);
    let removed = call.db.update(key, |stream: &mut Stream| stream.remove_group(args.get(3)))?;
    let removed = removed.ok_or(NO_KEY)?;
    call.reply.flag(removed.is_some());
    if let Some(group) = removed {
        call.db.free_later(group);
        // This wakes its waiting consumers, who then find it gone.
        call.changed(Events::STREAM, "xgroup-destroy", key);
    }
    Ok(())
}

fn create_consumer(call: &mut Call, args: Args) -> Result {
    let (key, consumer, now) = (args.key(2), args.get(4), call.db.now());
    let is_new = update_group(&mut call.db, key, args.get(3), |group, _| {
        group.consumer(consumer).is_none() && group.see_consumer(consumer, now)
    })?;
    if is_new {
        announce(call, "xgroup-createconsumer", key);
    }
    call.reply.flag(is_new);
    Ok(())
}

fn delete_consumer(call: &mut Call, args: Args) -> Result {
    let (key, consumer) = (args.key(2), args.get(4));
    let pending =
        update_group(&mut call.db, key, args.get(3), |group, _| group.remove_consumer(consumer))?;
    if pending.is_some() {
        announce(call, "xgroup-delconsumer", key);
    }
    call.reply.count(pending.unwrap_or(0));
    Ok(())
}

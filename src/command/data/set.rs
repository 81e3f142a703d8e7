//! Sets.

use super::algebra::{self, Input, Operation, Operation::*};
use super::browse::{fork_rng, pick_distinct, random, scan};
use super::common::{
    MEMBERS_PER_RECORD, key_count, log_members, measure, pop_count, remove, store_result,
};
use crate::command::prelude::*;
use crate::resp::Reply;
use crate::store::Found;
use crate::store::collection::{Set, SetRef};
use std::ops::Range;

pub const FAMILY: Family = Family {
    group: "set",
    categories: Categories::SET,
    commands: &[
        Command::new("sadd", -3, GROWS | FAST, &[key(1, RW | INSERT)], sadd)
            .member_at(2)
            .doc("key member [member ...]", "Add members, and count the new ones."),
        Command::new("srem", -3, WRITE | FAST, &[key(1, RW | DELETE)], srem)
            .member_at(2)
            .doc("key member [member ...]", "Remove members."),
        Command::new(
            "smove",
            4,
            WRITE | FAST,
            &[key(1, RW | ACCESS | DELETE), key(2, RW | INSERT)],
            smove,
        )
        .doc("source destination member", "Move a member to another set."),
        Command::new("spop", -2, WRITE | FAST, &[key(1, RW | ACCESS | DELETE)], spop)
            .doc("key [count]", "Take members at random."),
        Command::new("scard", 2, READONLY | FAST, &[key(1, RO)], |c, a| {
            measure::<Set>(c, a, |set| set.len())
        })
        .doc("key", "Count the members."),
        Command::new("sismember", 3, READONLY | FAST, &[key(1, RO)], sismember)
            .member_at(2)
            .doc("key member", "Say whether a member is there."),
        Command::new("smismember", -3, READONLY | FAST, &[key(1, RO | ACCESS)], smismember)
            .member_at(2)
            .doc("key member [member ...]", "Say which of several members are there."),
        Command::new("smembers", 2, READONLY, &[key(1, RO | ACCESS)], smembers)
            .doc("key", "List the members."),
        Command::new("srandmember", -2, READONLY, &[key(1, RO | ACCESS)], random::<Set>)
            .doc("key [count]", "Pick members at random. A negative count allows repeats."),
        Command::new("sscan", -3, READONLY, &[key(1, RO | ACCESS)], scan::<Set>)
            .doc("key cursor [MATCH pattern] [COUNT count]", "List a set a few members at a time."),
        Command::new("sunion", -2, READONLY, &[keys(1, -1, RO | ACCESS)], |c, a| {
            list_combined(c, a, Union)
        })
        .doc("key [key ...]", "List the members of any of the sets."),
        Command::new("sinter", -2, READONLY, &[keys(1, -1, RO | ACCESS)], |c, a| {
            list_combined(c, a, Intersection)
        })
        .doc("key [key ...]", "List the members that all the sets share."),
        Command::new("sdiff", -2, READONLY, &[keys(1, -1, RO | ACCESS)], |c, a| {
            list_combined(c, a, Difference)
        })
        .doc("key [key ...]", "List the members that only the first set has."),
        Command::new(
            "sunionstore",
            -3,
            GROWS,
            &[key(1, OW | UPDATE), keys(2, -1, RO | ACCESS)],
            |c, a| store_combined(c, a, Union),
        )
        .doc("destination key [key ...]", "Store the result of SUNION."),
        Command::new(
            "sinterstore",
            -3,
            GROWS,
            &[key(1, OW | UPDATE), keys(2, -1, RO | ACCESS)],
            |c, a| store_combined(c, a, Intersection),
        )
        .doc("destination key [key ...]", "Store the result of SINTER."),
        Command::new(
            "sdiffstore",
            -3,
            GROWS,
            &[key(1, OW | UPDATE), keys(2, -1, RO | ACCESS)],
            |c, a| store_combined(c, a, Difference),
        )
        .doc("destination key [key ...]", "Store the result of SDIFF."),
        Command::new("sintercard", -3, READONLY, &[counted_keys(1, RO | ACCESS)], sintercard).doc(
            "numkeys key [key ...] [LIMIT limit]",
            "Count the members that all the sets share.",
        ),
    ],
};

fn add<'a>(call: &mut Call, key: Key, members: impl Iterator<Item = &'a [u8]>) -> Result<usize> {
    let added =
        call.db.upsert(key, |set: &mut Set| members.filter(|member| set.insert(member)).count())?;
    if added > 0 {
        call.changed(Events::SET, "sadd", key);
    }
    Ok(added)
}

fn sadd(call: &mut Call, args: Args) -> Result {
    add(call, args.key(1), args.from(2)).map(|added| call.reply.count(added))
}

fn srem(call: &mut Call, args: Args) -> Result {
    remove(call, args, (Events::SET, "srem"), |set: &mut Set| {
        args.from(2).filter(|member| set.remove(member)).count()
    })
}

fn peek<'a>(call: &'a mut Call, key: Key) -> Result<Option<SetRef<'a>>> {
    Ok(call.db.peek(key).map(Found::collection::<Set>).transpose()?)
}

fn smove(call: &mut Call, args: Args) -> Result {
    let (source, destination, member) = (args.key(1), args.key(2), args.get(3));
    let present = peek(call, source)?.map(|set| set.contains(member));
    if present.is_some() {
        peek(call, destination)?;
    }
    let present = present == Some(true);
    if present && source.bytes != destination.bytes {
        call.db.check_room_for_key(destination)?;
        call.db.update(source, |set: &mut Set| set.remove(member))?;
        call.changed(Events::SET, "srem", source);
        add(call, destination, [member].into_iter())?;
    }
    call.reply.flag(present);
    Ok(())
}

fn spop(call: &mut Call, args: Args) -> Result {
    let (key, count, mut rng) = (args.key(1), pop_count(args)?, fork_rng(call));
    let set = call.db.peek(key).map(Found::collection::<Set>).transpose()?;
    if count.is_some_and(|count| count >= set.map_or(0, SetRef::len)) {
        reply_set(call.reply, set);
        if call.db.remove(key) {
            call.changed(Events::SET, "spop", key);
            call.log_as(&["DEL".into(), key.bytes.into()]);
        }
        return Ok(());
    }
    let picks = set.map(|set| pick_distinct::<Set>(set, count.unwrap_or(1), &mut rng));
    let members: Vec<_> = picks.iter().flatten().map(|(member, ())| member.to_vec()).collect();
    match count {
        Some(count) => call.reply.set(count),
        None if members.is_empty() => call.reply.null(),
        None => {}
    }
    if members.is_empty() {
        return Ok(());
    }
    members.iter().for_each(|member| call.reply.bulk(&member[..]));
    call.db
        .update(key, |set: &mut Set| members.iter().for_each(|member| _ = set.remove(member)))?;
    call.changed(Events::SET, "spop", key);
    let log = |call: &mut Call| log_members(call, "SREM", key, &members);
    if members.len() > MEMBERS_PER_RECORD {
        call.atomically(log)
    } else {
        log(call)
    }
    Ok(())
}

fn sismember(call: &mut Call, args: Args) -> Result {
    measure::<Set>(call, args, |set| set.contains(args.get(2)).into())
}

fn smismember(call: &mut Call, args: Args) -> Result {
    let set = call.db.read_collection::<Set>(args.key(1))?;
    call.reply.array(args.len() - 2);
    args.from(2).for_each(|member| call.reply.flag(set.is_some_and(|set| set.contains(member))));
    Ok(())
}

fn reply_set(reply: &mut Reply, set: Option<SetRef>) {
    reply.set(set.map_or(0, SetRef::len));
    set.into_iter().flat_map(SetRef::iter).for_each(|member| reply.bulk(&*member));
}

fn smembers(call: &mut Call, args: Args) -> Result {
    reply_set(call.reply, call.db.read_collection::<Set>(args.key(1))?);
    Ok(())
}

fn read_sets<'a>(db: &'a mut Database, args: Args, keys: Range<usize>) -> Result<Vec<Input<'a>>> {
    algebra::read_inputs(db, args, keys, false)
}

fn list_combined(call: &mut Call, args: Args, operation: Operation) -> Result {
    let mut inputs = read_sets(&mut call.db, args, 1..args.len())?;
    if operation == Union {
        reply_set(call.reply, Some(union(&inputs).view()));
    } else {
        let members = operation.apply(&mut inputs, Default::default());
        call.reply.set(members.len());
        members.into_iter().for_each(|(member, _)| call.reply.bulk(&*member));
    }
    Ok(())
}

fn store_combined(call: &mut Call, args: Args, operation: Operation) -> Result {
    let mut inputs = read_sets(&mut call.db, args, 2..args.len())?;
    let set = if operation == Union {
        union(&inputs)
    } else {
        let members = operation.apply(&mut inputs, Default::default());
        members.into_iter().map(|(member, _)| member).collect()
    };
    store_result(call, args.key(1), (Events::SET, call.command.name), set.view().len(), set)
}

/// With no scores to combine, a set does the work, and it puts integers in order.
fn union(inputs: &[Input]) -> Set {
    inputs.iter().flat_map(Input::iter).map(|(member, _)| member).collect()
}

fn sintercard(call: &mut Call, args: Args) -> Result {
    let count = key_count(args.get(1))?;
    if count > args.len() - 2 {
        return Err(Error::new("Number of keys can't be greater than number of args"));
    }
    let limit = algebra::parse_limit(args.cursor(2 + count))?;
    let mut inputs = read_sets(&mut call.db, args, 2..2 + count)?;
    call.reply.count(algebra::count_shared(&mut inputs, limit));
    Ok(())
}

//! Publishing and subscribing.

use crate::command::prelude::*;
use crate::glob;
use crate::state::ChannelKind::{self, Pattern, Plain, Shard};

const LISTENS: Flags = PUBSUB | NOSCRIPT | ANY_TIME | SUBSCRIBED | PUSHES;

pub const FAMILY: Family = Family {
    group: "pubsub",
    categories: Categories::NONE,
    commands: &[
        Command::new("subscribe", -2, LISTENS, NO_KEYS, |c, a| subscribe(c, a, Plain))
            .channels(Channels::All)
            .doc("channel [channel ...]", "Receive the messages of channels."),
        Command::new("psubscribe", -2, LISTENS, NO_KEYS, |c, a| subscribe(c, a, Pattern))
            .channels(Channels::Patterns)
            .doc("pattern [pattern ...]", "Receive the messages of channels that match."),
        Command::new("ssubscribe", -2, LISTENS, &[keys(1, -1, NOT_KEY)], |c, a| {
            subscribe(c, a, Shard)
        })
        .channels(Channels::All)
        .doc("channel [channel ...]", "Receive the messages of shard channels."),
        Command::new("unsubscribe", -1, LISTENS, NO_KEYS, |c, a| unsubscribe(c, a, Plain))
            .doc("[channel ...]", "Leave some channels, or all."),
        Command::new("punsubscribe", -1, LISTENS, NO_KEYS, |c, a| unsubscribe(c, a, Pattern))
            .doc("[pattern ...]", "Drop some patterns, or all."),
        Command::new("sunsubscribe", -1, LISTENS, &[keys(1, -1, NOT_KEY)], |c, a| {
            unsubscribe(c, a, Shard)
        })
        .doc("[channel ...]", "Leave some shard channels, or all."),
        Command::new("publish", 3, PUBSUB | ANY_TIME | FAST | MAY_REPLICATE, NO_KEYS, |c, a| {
            publish(c, a, Plain)
        })
        .channels(Channels::First)
        .doc("channel message", "Send a message to a channel."),
        Command::new(
            "spublish",
            3,
            PUBSUB | ANY_TIME | FAST | MAY_REPLICATE,
            &[key(1, NOT_KEY)],
            |c, a| publish(c, a, Shard),
        )
        .channels(Channels::First)
        .doc("channel message", "Send a message to a shard channel."),
        Command::container(
            "pubsub",
            "Look at subscriptions.",
            &[
                Command::new("channels", -2, PUBSUB | ANY_TIME, NO_KEYS, |c, a| {
                    channels(c, a, Plain)
                })
                .doc("[pattern]", "List the channels that have subscribers."),
                Command::new("shardchannels", -2, PUBSUB | ANY_TIME, NO_KEYS, |c, a| {
                    channels(c, a, Shard)
                })
                .doc("[pattern]", "List the shard channels that have subscribers."),
                Command::new("numsub", -2, PUBSUB | ANY_TIME, NO_KEYS, |c, a| numsub(c, a, Plain))
                    .doc("[channel ...]", "Count each channel's subscribers."),
                Command::new("shardnumsub", -2, PUBSUB | ANY_TIME, NO_KEYS, |c, a| {
                    numsub(c, a, Shard)
                })
                .doc("[channel ...]", "Count each shard channel's subscribers."),
                Command::new("numpat", 2, PUBSUB | ANY_TIME, NO_KEYS, numpat)
                    .doc("", "Count the patterns in use."),
                Command::HELP,
            ],
        ),
    ],
};

fn reply_subscriptions(call: &mut Call, kind: ChannelKind, name: Option<&[u8]>) {
    let count = |kind| call.client().subscriptions(kind).len();
    let count = if kind == Shard { count(Shard) } else { count(Plain) + count(Pattern) };
    call.reply.push(3);
    call.reply.bulk(call.command.name);
    call.reply.bulk_or_null(name);
    call.reply.count(count);
}

fn subscribe(call: &mut Call, args: Args, kind: ChannelKind) -> Result {
    if kind == Shard && !call.origin.may_block() {
        return Err(Error::new("SSUBSCRIBE isn't allowed for a DENY BLOCKING client"));
    }
    call.check_registrations(args.from(1))?;
    for name in args.from(1) {
        call.shared.subscribe(call.id, kind, name);
        reply_subscriptions(call, kind, Some(name));
    }
    Ok(())
}

fn unsubscribe(call: &mut Call, args: Args, kind: ChannelKind) -> Result {
    let names: Vec<Vec<u8>> = match args.len() {
        1 => call.client().subscriptions(kind).map(<[u8]>::to_vec).collect(),
        _ => args.from(1).map(<[u8]>::to_vec).collect(),
    };
    if names.is_empty() {
        reply_subscriptions(call, kind, None);
    }
    for name in names {
        call.shared.unsubscribe(call.id, kind, &name);
        reply_subscriptions(call, kind, Some(&name));
    }
    Ok(())
}

fn publish(call: &mut Call, args: Args, kind: ChannelKind) -> Result {
    call.reply.count(call.shared.publish(kind, args.get(1), args.bytes(2)));
    call.shared.forward_to_replicas(call.db.index(), args.request.words());
    Ok(())
}

fn channels(call: &mut Call, args: Args, kind: ChannelKind) -> Result {
    if args.len() > 3 {
        return Err(Error::subcommand_syntax(args));
    }
    let pattern = args.from(2).next();
    let names = call
        .shared
        .pubsub()
        .names(kind)
        .filter(|name| pattern.is_none_or(|pattern| glob::matches(pattern, name)));
    call.reply.counted_array(|reply| names.map(|name| reply.bulk(name)).count());
    Ok(())
}

fn numsub(call: &mut Call, args: Args, kind: ChannelKind) -> Result {
    call.reply.array(2 * (args.len() - 2));
    for name in args.from(2) {
        call.reply.bulk(name);
        call.reply.count(call.shared.pubsub().subscriber_count(kind, name));
    }
    Ok(())
}

fn numpat(call: &mut Call, _: Args) -> Result {
    call.reply.count(call.shared.pubsub().name_count(Pattern));
    Ok(())
}

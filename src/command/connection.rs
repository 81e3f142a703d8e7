//! The handshake, and a connection's own state.

use super::prelude::*;
use crate::number::parse_integer;
use crate::state::{Closing, ReplyMode, Role};

const ANY_TIME: Flags = STALE | FAST | NO_AUTH;

pub const FAMILY: Family = Family {
    group: "connection",
    commands: &[
        Command::new("ping", -1, FAST | SUBSCRIBED, Keys::NONE, ping)
            .doc("[message]", "Check that the server answers."),
        Command::new("echo", 2, STALE | FAST, Keys::NONE, echo)
            .doc("message", "Send a message back."),
        Command::new("hello", -1, ANY_TIME, Keys::NONE, hello).doc(
            "[2|3 [AUTH username password] [SETNAME name]]",
            "Choose the protocol version, and describe the server.",
        ),
        Command::new("auth", -2, ANY_TIME, Keys::NONE, auth)
            .doc("[username] password", "Give the password. The only user is `default`."),
        Command::new("select", 2, STALE | FAST, Keys::NONE, select).doc("db", "Switch database."),
        Command::new("reset", 1, ANY_TIME | UNQUEUED | SUBSCRIBED, Keys::NONE, reset)
            .doc("", "Make the connection as good as new."),
        Command::new("quit", -1, ANY_TIME | UNQUEUED | SUBSCRIBED, Keys::NONE, quit)
            .doc("", "Close the connection."),
    ],
};

fn ping(call: &mut Call, args: Args) -> Result {
    if args.len() > 2 {
        return Err(Error::arity("ping"));
    }
    // Health checks should notice a server that cannot take writes.
    if let Some(refusal) = call.shared.persistence.refusal()
        && !call.shared.clients[call.id].is_trusted()
    {
        return Err(Error::coded(refusal));
    }
    let message = args.from(1).next();
    match message {
        _ if !call.reply.resp3 && call.client().is_subscribed() => {
            call.reply.bulks([b"pong", message.unwrap_or_default()].into_iter());
        }
        Some(message) => call.reply.bulk(message),
        None => call.reply.status("PONG"),
    }
    Ok(())
}

fn echo(call: &mut Call, args: Args) -> Result {
    call.reply.bulk(args.bytes(1));
    Ok(())
}

/// The time taken depends on the length of `given` alone.
fn is_same_secret(given: &[u8], secret: &[u8]) -> bool {
    let padded = secret.iter().cycle();
    let difference = given.iter().zip(padded).fold(given.len() ^ secret.len(), |sum, (a, b)| {
        std::hint::black_box(sum | usize::from(a ^ b))
    });
    difference == 0
}

fn authenticate(call: &mut Call, user: &[u8], password: &[u8]) -> Result {
    let secret = call.shared.config.requirepass.as_deref();
    if !secret.is_none_or(|secret| is_same_secret(password, secret)) || user != b"default" {
        return Err(Error::fixed("WRONGPASS invalid username-password pair or user is disabled."));
    }
    call.client().authenticated = true;
    Ok(())
}

fn auth(call: &mut Call, args: Args) -> Result {
    match args.len() {
        2 if call.shared.config.requirepass.is_none() => Err(Error::new(
            "AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?",
        )),
        2 => authenticate(call, b"default", args.get(1)),
        3 => authenticate(call, args.get(1), args.get(2)),
        _ => Err(Error::SYNTAX),
    }?;
    call.reply.ok();
    Ok(())
}

fn hello(call: &mut Call, args: Args) -> Result {
    let resp3 = match args.from(1).next().map(parse_integer) {
        None => call.reply.resp3,
        Some(Some(version @ (2 | 3))) => version == 3,
        Some(Some(_)) => return Err(Error::fixed("NOPROTO unsupported protocol version")),
        Some(None) => return Err(Error::new("Protocol version is not an integer or out of range")),
    };
    let mut cursor = args.cursor(2);
    while !cursor.is_done() {
        if cursor.remaining() >= 3 && cursor.take("AUTH") {
            authenticate(call, cursor.word()?, cursor.word()?)?;
        } else if let Some(word) = cursor.take_value("SETNAME") {
            call.client().name = super::client::label(word, "Client names")?;
        } else {
            return Err(Error::about("Syntax error in HELLO option '", cursor.word()?, "'"));
        }
    }
    if !call.client().authenticated && call.shared.config.requirepass.is_some() {
        return Err(Error::fixed(
            "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time",
        ));
    }
    (call.reply.resp3, call.client().pushes.resp3) = (resp3, resp3);

    let (role, reply) =
        (if call.shared.is_replica() { "replica" } else { "master" }, &mut *call.reply);
    reply.map(7);
    ["server", "redis", "version", super::REDIS_VERSION, "proto"]
        .into_iter()
        .for_each(|w| reply.bulk(w));
    reply.integer(if resp3 { 3 } else { 2 });
    reply.bulk("id");
    reply.integer(call.id.number as i64);
    ["mode", "standalone", "role", role, "modules"].into_iter().for_each(|word| reply.bulk(word));
    reply.array(0);
    Ok(())
}

fn select(call: &mut Call, args: Args) -> Result {
    call.client().db = call.database(super::args::small_integer(args.get(1))?)?;
    call.reply.ok();
    Ok(())
}

fn reset(call: &mut Call, _: Args) -> Result {
    if call.client().role != Role::Normal {
        return Err(Error::new("can only reset normal client connections"));
    }
    call.shared.reset_client(call.id);
    let client = &mut call.shared.clients[call.id];
    (client.db, client.reply_mode) = (0, ReplyMode::On);
    (client.pushes.resp3, call.reply.resp3) = (false, false);
    client.name.clear();
    client.authenticated = call.shared.config.requirepass.is_none();
    call.reply.status("RESET");
    Ok(())
}

fn quit(call: &mut Call, _: Args) -> Result {
    call.client().closing = Some(Closing::AfterReply);
    call.reply.ok();
    Ok(())
}

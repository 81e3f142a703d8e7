//! The handshake, and a connection's own state.

use super::acl::authenticate;
use crate::command::prelude::*;
use crate::number::parse_integer;
use crate::state::{Closing, Role};

pub const FAMILY: Family = Family {
    group: "connection",
    categories: Categories::CONNECTION,
    commands: &[
        Command::new("ping", -1, FAST | SUBSCRIBED, NO_KEYS, ping)
            .doc("[message]", "Check that the server answers."),
        Command::new("echo", 2, ANY_TIME | FAST, NO_KEYS, echo)
            .doc("message", "Send a message back."),
        Command::new(
            "hello",
            -1,
            NOSCRIPT | ANY_TIME | FAST | NO_AUTH | ALLOW_BUSY,
            NO_KEYS,
            hello,
        )
        .secrets(follows_auth)
        .doc(
            "[2|3 [AUTH username password] [SETNAME name]]",
            "Choose the protocol version, and describe the server.",
        ),
        Command::new("select", 2, ANY_TIME | FAST, NO_KEYS, select).doc("db", "Switch database."),
        Command::new(
            "reset",
            1,
            NOSCRIPT | ANY_TIME | FAST | NO_AUTH | ALLOW_BUSY | UNQUEUED | SUBSCRIBED,
            NO_KEYS,
            reset,
        )
        .doc("", "Make the connection as good as new."),
        Command::new(
            "quit",
            -1,
            NOSCRIPT | ANY_TIME | FAST | NO_AUTH | ALLOW_BUSY | UNQUEUED | SUBSCRIBED,
            NO_KEYS,
            quit,
        )
        .doc("", "Close the connection."),
    ],
};

fn ping(call: &mut Call, args: Args) -> Result {
    if args.len() > 2 {
        return Err(Error::arity("ping"));
    }
    // Health checks should notice a server that cannot take writes.
    if let Some(refusal) = call.shared.persistence().refusal()
        && !call.origin.is_replayed()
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

/// The two words after AUTH are a user and a password.
fn follows_auth(args: Args, position: usize) -> bool {
    (position.saturating_sub(2)..position).any(|at| args.get(at).eq_ignore_ascii_case(b"auth"))
}

fn hello(call: &mut Call, args: Args) -> Result {
    let resp3 = match args.from(1).next().map(parse_integer) {
        None => call.reply.resp3,
        Some(Some(version @ (2 | 3))) => version == 3,
        Some(Some(_)) => return Err(Error::fixed("NOPROTO unsupported protocol version")),
        Some(None) => return Err(Error::new("Protocol version is not an integer or out of range")),
    };
    // Of a repeated option the last counts, and none takes effect unless all can.
    let (mut cursor, mut credentials, mut name) = (args.cursor(2), None, None);
    while !cursor.is_done() {
        if cursor.remaining() >= 3 && cursor.take("AUTH") {
            credentials = Some((cursor.word()?, cursor.word()?));
        } else if let Some(word) = cursor.take_value("SETNAME") {
            name = Some(super::client::label(word, "Client names")?);
        } else {
            return Err(Error::about("Syntax error in HELLO option '", cursor.word()?, "'"));
        }
    }
    if let Some((user, password)) = credentials {
        authenticate(call, args, user, password)?;
    }
    if !call.shared.acl().admits(call.client().login()) {
        return Err(Error::fixed(
            "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time",
        ));
    }
    if let Some(name) = name {
        call.client_mut().labels_mut().name = name;
    }
    call.reply.resp3 = resp3;
    call.client_mut().set_resp3(resp3);

    let role = if call.shared.is_replica() { "replica" } else { "master" };
    let reply = &mut *call.reply;
    reply.map(7);
    reply.field("server").bulk("redis");
    reply.field("version").bulk(super::info::REDIS_VERSION);
    reply.field("proto").integer(if resp3 { 3 } else { 2 });
    reply.field("id").integer(call.id.number as i64);
    reply.field("mode").bulk("standalone");
    reply.field("role").bulk(role);
    reply.field("modules").array(0);
    Ok(())
}

fn select(call: &mut Call, args: Args) -> Result {
    let db = call.database(small_integer(args.get(1))?)?;
    call.client_mut().select(db);
    call.reply.ok();
    Ok(())
}

fn reset(call: &mut Call, _: Args) -> Result {
    if call.client().role() != Role::Normal {
        return Err(Error::new("can only reset normal client connections"));
    }
    call.shared.reset_client(call.id);
    call.reply.resp3 = false;
    call.reply.status("RESET");
    Ok(())
}

fn quit(call: &mut Call, _: Args) -> Result {
    call.client_mut().close(Closing::AfterReply);
    call.reply.ok();
    Ok(())
}

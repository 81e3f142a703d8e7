//! Which server is the primary: REPLICAOF, FAILOVER and ROLE.

use super::parse_port;
use crate::command::prelude::*;
use crate::command::server::client::label;
use crate::resp::Reply;
use crate::state::replication::{Address, FailoverRequest, LinkPhase};
use crate::state::{Role, Shared};

pub fn replicaof(call: &mut Call, args: Args) -> Result {
    if call.shared.replication().failover().is_active() {
        return Err(Error::new("REPLICAOF not allowed while failing over."));
    }
    let mut cursor = args.cursor(1);
    if cursor.take("NO") && cursor.take("ONE") {
        if call.shared.is_replica() {
            call.shared.become_primary();
        }
        call.reply.ok();
        return Ok(());
    }
    if call.client().role() == Role::Replica {
        return Err(Error::new("Command is not valid when client is a replica."));
    }
    let port = parse_port(args.get(2)).ok_or(Error::fixed("ERR Invalid master port"))?;
    let primary = Address { host: label(args.get(1), "Host names")?, port };
    let has_stopped = call.shared.replication().link().failure().is_some();
    if call.shared.primary().as_ref() == Some(&primary) && !has_stopped {
        call.reply.status("OK Already connected to specified master");
    } else {
        call.shared.follow(primary);
        call.reply.ok();
    }
    Ok(())
}

pub fn failover(call: &mut Call, args: Args) -> Result {
    let is_active = call.shared.replication().failover().is_active();
    if args.len() == 2 && args.cursor(1).take("ABORT") {
        if !is_active {
            return Err(Error::new("No failover in progress."));
        }
        call.shared.abort_failover("FAILOVER ABORT was sent");
    } else {
        let request = parse_failover(args, call.db.now())?;
        if is_active {
            return Err(Error::new("FAILOVER already in progress."));
        }
        check_failover(call.shared, &request)?;
        call.shared.start_failover(request);
    }
    call.reply.ok();
    Ok(())
}

fn parse_failover(args: Args, now: u64) -> Result<FailoverRequest> {
    let mut request = FailoverRequest { target: None, deadline: None, force: false };
    let mut cursor = args.cursor(1);
    while !cursor.is_done() {
        if request.deadline.is_none() && cursor.take("TIMEOUT") {
            let timeout = u64::try_from(cursor.integer()?).ok().filter(|&timeout| timeout > 0);
            let timeout = timeout.ok_or(Error::new("FAILOVER timeout must be greater than 0"))?;
            request.deadline = Some(now + timeout);
        } else if request.target.is_none() && cursor.take("TO") {
            let host = String::from_utf8_lossy(cursor.word()?).into_owned();
            // No replica listens on port zero, so a port out of range is refused with the rest.
            let port = cursor.integer()?.try_into().unwrap_or(0);
            request.target = Some(Address { host, port });
        } else if !request.force && cursor.take("FORCE") {
            request.force = true;
        } else {
            return Err(Error::SYNTAX);
        }
    }
    Ok(request)
}

fn check_failover(shared: &Shared, request: &FailoverRequest) -> Result {
    let replicas = shared.replication().replicas();
    if shared.is_replica() {
        return Err(Error::new("FAILOVER is not valid when server is a replica."));
    }
    if replicas.is_empty() {
        return Err(Error::new("FAILOVER requires connected replicas."));
    }
    if request.force && (request.deadline.is_none() || request.target.is_none()) {
        return Err(Error::new(
            "FAILOVER with force option requires both a timeout and target HOST and IP.",
        ));
    }
    let Some(target) = &request.target else { return Ok(()) };
    match replicas.iter().find(|replica| replica.address() == target && target.port != 0) {
        None => Err(Error::new("FAILOVER target HOST and PORT is not a replica.")),
        Some(replica) if replica.is_online() => Ok(()),
        Some(_) => Err(Error::new("FAILOVER target replica is not online.")),
    }
}

pub fn role(call: &mut Call, _: Args) -> Result {
    match call.shared.primary() {
        Some(primary) => role_of_replica(call.shared, &primary, call.reply),
        None => role_of_primary(call.shared, call.reply),
    }
    Ok(())
}

fn role_of_primary(shared: &Shared, reply: &mut Reply) {
    reply.array(3);
    reply.bulk("master");
    reply.integer(shared.stream_offset() as i64);
    reply.array(shared.replication().online().count());
    for replica in shared.replication().online() {
        let (Address { host, port }, acked) = (replica.address(), replica.acked().unwrap_or(0));
        reply.bulks([host, &port.to_string(), &acked.to_string()].into_iter().map(String::as_str));
    }
}

fn role_of_replica(shared: &Shared, primary: &Address, reply: &mut Reply) {
    let (phase, offset) = match shared.replication().link().phase() {
        LinkPhase::Connect | LinkPhase::Stopped(_) => ("connect", -1),
        LinkPhase::Handshake => ("handshake", -1),
        LinkPhase::Sync(_) => ("sync", -1),
        LinkPhase::Connected => ("connected", shared.stream_offset() as i64),
    };
    reply.array(5);
    reply.bulk("slave");
    reply.bulk(primary.host.as_str());
    reply.integer(primary.port.into());
    reply.bulk(phase);
    reply.integer(offset);
}

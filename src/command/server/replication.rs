//! The commands of Redis's replication protocol, and INFO's section on it.

use super::info::Field;
use crate::command::prelude::*;
use crate::number::parse_integer;
use crate::state::replication::{AckWait, LinkPhase, Phase, Replica, Transfer};
use crate::state::{Counter, Role, Shared, Signal, Wait};
use std::time::Instant;

pub const FAMILY: Family = Family {
    group: "server",
    categories: Categories::NONE,
    commands: &[
        Command::new(
            "replicaof",
            3,
            ADMIN | NOSCRIPT | STALE | NO_ASYNC_LOADING,
            NO_KEYS,
            replicaof,
        )
        .doc("host port|NO ONE", "Follow a primary, or stop following."),
        Command::new("slaveof", 3, ADMIN | NOSCRIPT | STALE | NO_ASYNC_LOADING, NO_KEYS, replicaof)
            .doc("host port|NO ONE", "The old name of REPLICAOF."),
        Command::new("role", 1, NOSCRIPT | ANY_TIME | FAST, NO_KEYS, role)
            .categories(Categories::ADMIN.and(Categories::DANGEROUS))
            .doc("", "Say whether this is a primary or a replica, and how far along."),
        Command::new("wait", 3, BLOCKING, NO_KEYS, wait)
            .categories(Categories::CONNECTION)
            .doc("replicas timeout-ms", "Wait until replicas confirm this connection's writes."),
        Command::new(
            "psync",
            -3,
            ADMIN | NOSCRIPT | NO_ASYNC_LOADING | NO_MULTI | PUSHES,
            NO_KEYS,
            psync,
        )
        .doc("id offset", "For replicas: resume the stream, or start with a snapshot."),
        Command::new(
            "sync",
            1,
            ADMIN | NOSCRIPT | NO_ASYNC_LOADING | NO_MULTI | PUSHES,
            NO_KEYS,
            psync,
        )
        .doc("", "For backups and old replicas: send a snapshot, then the stream."),
        Command::new("replconf", -1, MANAGES | ALLOW_BUSY, NO_KEYS, replconf)
            .doc("[option value ...]", "For replicas: describe oneself, or confirm an offset."),
    ],
};

/// Each full sync takes a thread, and keeps the old versions of keys that change under it.
const MAX_FULL_SYNCS: usize = 16;

fn port(word: &[u8]) -> Option<u16> {
    parse_integer(word)?.try_into().ok()
}

fn replicaof(call: &mut Call, args: Args) -> Result {
    let mut cursor = args.cursor(1);
    let primary = if cursor.take("NO") && cursor.take("ONE") {
        None
    } else if call.client().role() == Role::Replica {
        return Err(Error::new("Command is not valid when client is a replica."));
    } else {
        let port = port(args.get(2)).ok_or(Error::fixed("ERR Invalid master port"))?;
        Some((super::client::label(args.get(1), "Host names")?, port))
    };
    if primary != call.shared.config().replicaof || call.shared.replication().link.failure.is_some()
    {
        if primary.is_none() {
            call.shared.logger().notice("Now a primary");
        }
        call.shared.follow(primary);
    } else if primary.is_some() {
        call.reply.status("OK Already connected to specified master");
        return Ok(());
    }
    call.reply.ok();
    Ok(())
}

fn psync(call: &mut Call, args: Args) -> Result {
    let (shared, confirms) = (&mut *call.shared, args.len() > 1);
    if shared.clients()[call.id].role() != Role::Normal {
        return Ok(());
    }
    if shared.is_replica() && shared.replication().link.phase != LinkPhase::Connected {
        return Err(Error::fixed("NOMASTERLINK Can't SYNC while not connected with my master"));
    }
    shared.flush_feed();
    let resumed = confirms && resume(call, args.get(1), args.integer(2)?);
    if !resumed {
        start_full_sync(call, confirms)?;
    }
    call.client_mut().become_replica();
    let client = call.client();
    let connected_from =
        || client.peer().socket.map_or("?".into(), |peer| peer.ip().to_canonical().to_string());
    let replica = Replica {
        client: call.id,
        ip: client.announced().ip.clone().unwrap_or_else(connected_from),
        port: client.announced().port,
        phase: if resumed { Phase::Online } else { Phase::Receiving },
        held: Default::default(),
        confirmed: 0,
        heard_at: Instant::now(),
        confirms,
    };
    let how = if resumed { "resumes from the backlog" } else { "starts a full sync" };
    call.shared.logger().notice(format_args!("Replica {}:{} {how}", replica.ip, replica.port));
    call.shared.replication_mut().replicas.push(replica);
    call.shared.signal(Signal::Replication);
    Ok(())
}

/// `wanted` numbers the first byte that the replica lacks, from one.
fn resume(call: &mut Call, id: &[u8], wanted: i64) -> bool {
    let (replication, client) = (call.shared.replication(), &call.shared.clients()[call.id]);
    let offset = u64::try_from(wanted).ok().and_then(|wanted| wanted.checked_sub(1));
    let lacking = offset.and_then(|offset| replication.since(id, offset));
    let resumes = lacking.map(|lacking| {
        match client.announced().accepts_new_id {
            true => call.reply.status(&format!("CONTINUE {}", replication.id)),
            false => call.reply.status("CONTINUE"),
        }
        call.reply.out.tail().extend(lacking);
    });
    match resumes {
        Some(()) => call.shared.stats_mut().add(Counter::PartialSyncs, 1),
        None => call.shared.stats_mut().add(Counter::RefusedPartialSyncs, (id != b"?").into()),
    }
    resumes.is_some()
}

fn start_full_sync(call: &mut Call, is_psync: bool) -> Result {
    let shared = &mut *call.shared;
    let announced = shared.clients()[call.id].announced().clone();
    let receiving = || shared.replication().replicas.iter().filter(|r| r.phase == Phase::Receiving);
    // Without an end marker the snapshot is gathered in memory first, so one is enough.
    let gathering =
        receiving().any(|replica| !shared.clients()[replica.client].announced().reads_until_marker);
    if receiving().count() >= MAX_FULL_SYNCS || (gathering && !announced.reads_until_marker) {
        return Err(Error::fixed("LOADING too many full syncs are in progress"));
    }
    if shared.replication().backlog.is_none() && !announced.wants_snapshot_only {
        // Writes so far were not counted, so no earlier offset under this id may be honoured.
        shared.start_history(crate::hash::random_id(), shared.replication().offset);
    }
    shared.journal_mut().feed_mut().restart();
    shared.stats_mut().add(Counter::FullSyncs, 1);
    let (id, offset) = (shared.replication().id.clone(), shared.replication().offset);
    if is_psync {
        call.reply.status(&format!("FULLRESYNC {id} {offset}"));
    }
    let (snapshot, db) = (call.db.store_mut().begin_snapshot(), shared.replication().link.db);
    shared.replication_mut().transfers.push(Transfer {
        client: call.id,
        snapshot,
        id,
        offset,
        db,
        announced,
    });
    Ok(())
}

fn replconf(call: &mut Call, args: Args) -> Result {
    if args.len().is_multiple_of(2) {
        return Err(Error::SYNTAX);
    }
    for at in (1..args.len()).step_by(2) {
        let (value, announced) = (args.get(at + 1), call.client_mut().announced_mut());
        match &args.get(at).to_ascii_lowercase()[..] {
            b"listening-port" => announced.port = port(value).ok_or(Error::NOT_INTEGER)?,
            b"ip-address" if value.len() > 255 || value.iter().any(|byte| b",=".contains(byte)) => {
                return Err(Error::new("REPLCONF ip-address is not an address"));
            }
            b"ip-address" => announced.ip = Some(super::client::label(value, "Addresses")?),
            b"capa" => {
                announced.reads_until_marker |= value.eq_ignore_ascii_case(b"eof");
                announced.accepts_new_id |= value.eq_ignore_ascii_case(b"psync2");
            }
            b"rdb-only" => announced.wants_snapshot_only = args.integer(at + 1)? == 1,
            b"ack" => {
                confirm(call, parse_integer(value).unwrap_or(0).max(0) as u64);
                return Ok(());
            }
            // The link to a primary answers this itself, and nobody else may ask.
            b"getack" => return Ok(()),
            _ => return Err(Error::about("Unrecognized REPLCONF option: ", args.get(at), "")),
        }
    }
    call.reply.ok();
    Ok(())
}

fn confirm(call: &mut Call, offset: u64) {
    let Some(replica) = call.shared.replication_mut().replica_mut(call.id) else { return };
    (replica.confirmed, replica.heard_at) = (replica.confirmed.max(offset), Instant::now());
    if replica.phase == Phase::Loading {
        call.shared.put_online(call.id);
    }
    call.shared.answer_waits();
}

fn wait(call: &mut Call, args: Args) -> Result {
    if call.shared.is_replica() {
        return Err(Error::new(
            "WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a replica is configured to be writable (which is not the default) writes to replicas are just local and are not propagated.",
        ));
    }
    let wanted = args.integer(1)?.max(0) as usize;
    let timeout =
        args.integer(2).map_err(|_| Error::new("timeout is not an integer or out of range"))?;
    let timeout = u64::try_from(timeout).map_err(|_| Error::new("timeout is negative"))?;
    let offset = call.client().write_offset();
    let confirmed = call.shared.replication().confirming(offset);
    if confirmed >= wanted || !call.origin.may_block() {
        call.reply.count(confirmed);
        return Ok(());
    }
    call.park(
        Wait::Acks(AckWait { replicas: wanted }),
        (timeout > 0).then(|| call.db.now() + timeout + 1),
    );
    call.shared.await_acks(call.id);
    Ok(())
}

fn role(call: &mut Call, _: Args) -> Result {
    let (shared, reply) = (&*call.shared, &mut *call.reply);
    let Some((host, port)) = &shared.config().replicaof else {
        reply.array(3);
        reply.bulk("master");
        reply.integer(shared.stream_offset() as i64);
        reply.array(shared.replication().online().count());
        for Replica { ip, port, confirmed, .. } in shared.replication().online() {
            reply.bulks(
                [ip, &port.to_string(), &confirmed.to_string()].into_iter().map(String::as_str),
            );
        }
        return Ok(());
    };
    let (phase, offset) = match shared.replication().link.phase {
        LinkPhase::Connect => ("connect", -1),
        LinkPhase::Handshake => ("handshake", -1),
        LinkPhase::Sync => ("sync", -1),
        LinkPhase::Connected => ("connected", shared.replication().offset as i64),
    };
    reply.array(5);
    reply.bulk("slave");
    reply.bulk(host.as_str());
    reply.integer((*port).into());
    reply.bulk(phase);
    reply.integer(offset);
    Ok(())
}

pub fn info(shared: &mut Shared, field: Field) {
    let (config, replication) = (shared.config(), shared.replication());
    field("role", if shared.is_replica() { &"slave" } else { &"master" });
    if let Some((host, port)) = &config.replicaof {
        let (link, up) = (&replication.link, replication.link.phase == LinkPhase::Connected);
        let seconds_since = |at: Option<Instant>| at.map_or(-1, |at| at.elapsed().as_secs() as i64);
        field("master_host", host);
        field("master_port", port);
        field("master_link_status", if up { &"up" } else { &"down" });
        field("master_last_io_seconds_ago", &seconds_since(link.heard_at.filter(|_| up)));
        field("master_sync_in_progress", &u8::from(link.phase == LinkPhase::Sync));
        field("slave_read_repl_offset", &replication.offset);
        field("slave_repl_offset", &replication.offset);
        if !up {
            field("master_link_down_since_seconds", &seconds_since(link.down_since));
        }
        if let Some(failure) = &link.failure {
            field("master_link_error", failure);
        }
        // Sentinel never promotes a replica of priority zero, and one that stopped lacks data.
        field("slave_priority", &if link.failure.is_some() { 0 } else { config.replica_priority });
        field("slave_read_only", &u8::from(config.replica_read_only));
        field("replica_announced", &1);
    }
    field("connected_slaves", &replication.replicas.len());
    if config.min_replicas_to_write > 0 && config.min_replicas_max_lag > 0 {
        field("min_slaves_good_slaves", &replication.healthy(config.min_replicas_max_lag));
    }
    for (number, Replica { ip, port, phase, confirmed, heard_at, .. }) in
        replication.replicas.iter().enumerate()
    {
        let state = if *phase == Phase::Online { "online" } else { "send_bulk" };
        let lag = heard_at.elapsed().as_secs();
        field(
            &format!("slave{number}"),
            &format_args!("ip={ip},port={port},state={state},offset={confirmed},lag={lag}"),
        );
    }
    let (previous, kept) =
        (replication.previous.as_ref(), replication.backlog.as_ref().map(|b| b.len() as u64));
    field("master_failover_state", &"no-failover");
    field("master_replid", &replication.id);
    field("master_replid2", &previous.map_or("0".repeat(40), |(id, _)| id.clone()));
    field("master_repl_offset", &shared.stream_offset());
    field("second_repl_offset", &previous.map_or(-1, |(_, until)| *until as i64 + 1));
    field("repl_backlog_active", &u8::from(kept.is_some()));
    field("repl_backlog_size", &config.repl_backlog_size);
    field("repl_backlog_first_byte_offset", &kept.map_or(0, |kept| replication.offset - kept + 1));
    field("repl_backlog_histlen", &kept.unwrap_or(0));
}

//! What a replica sends its primary: REPLCONF, PSYNC and SYNC.

use super::{parse_port, zero_or_one};
use crate::command::prelude::*;
use crate::command::server::client::label;
use crate::number::parse_integer;
use crate::persist::rdb::ReplicationPoint;
use crate::state::replication::{Announced, SyncCommand, TooManyFullSyncs};
use crate::state::{Counter, Role};

const MAX_ADDRESS_LEN: usize = 255;

pub fn psync(call: &mut Call, args: Args) -> Result {
    if call.client().role() != Role::Normal {
        return Ok(());
    }
    let id = args.get(1);
    if args.cursor(3).take("FAILOVER") {
        args.integer(2)?;
        take_over(call, id)?;
    }
    check_can_sync(call)?;
    // It numbers the first byte that it lacks, from one.
    let offset = u64::try_from(args.integer(2)?).ok().and_then(|wanted| wanted.checked_sub(1));
    if let Some(answer) = offset.and_then(|at| call.shared.resume_replica(call.id, id, at)) {
        call.reply.status(&answer);
        return Ok(());
    }
    call.shared.stats_mut().add(Counter::RefusedPartialSyncs, (id != b"?").into());
    let ReplicationPoint { id, offset, .. } = start_full_sync(call, SyncCommand::Psync)?;
    call.reply.status(&format!("FULLRESYNC {id} {offset}"));
    Ok(())
}

pub fn sync(call: &mut Call, _: Args) -> Result {
    if call.client().role() == Role::Normal {
        check_can_sync(call)?;
        start_full_sync(call, SyncCommand::Sync)?;
    }
    Ok(())
}

/// The sender is this server's primary, which has stopped taking writes.
fn take_over(call: &mut Call, id: &[u8]) -> Result {
    if !call.shared.is_replica() {
        return Err(Error::new("PSYNC FAILOVER can't be sent to a master."));
    }
    if id != call.shared.replication().history().id().as_bytes() {
        return Err(Error::new("PSYNC FAILOVER replid must match my replid."));
    }
    check_not_failing_over(call)?;
    call.shared.become_primary();
    Ok(())
}

fn check_not_failing_over(call: &Call) -> Result {
    if call.shared.replication().failover().is_active() {
        return Err(Error::fixed("NOMASTERLINK Can't SYNC while failing over"));
    }
    Ok(())
}

fn check_can_sync(call: &mut Call) -> Result {
    check_not_failing_over(call)?;
    if call.shared.is_replica() && !call.shared.replication().link().is_up() {
        return Err(Error::fixed("NOMASTERLINK Can't SYNC while not connected with my master"));
    }
    // With this code a replica logs the text, keeps its data, and waits before it asks again.
    let refusal = |reason| Error::coded(format!("NOMASTERLINK Can't SYNC: {reason}"));
    call.shared.check_replica_version(call.db.store(), call.id).map_err(refusal)
}

fn start_full_sync(call: &mut Call, command: SyncCommand) -> Result<ReplicationPoint> {
    let started = call.shared.start_full_sync(call.db.store_mut(), call.id, command);
    started.map_err(|TooManyFullSyncs| Error::fixed("LOADING too many full syncs are in progress"))
}

pub fn replconf(call: &mut Call, args: Args) -> Result {
    if args.len().is_multiple_of(2) {
        return Err(Error::SYNTAX);
    }
    let mut cursor = args.cursor(1);
    while !cursor.is_done() {
        if let Some(applied) = cursor.take_value("ACK") {
            let offset = |word| u64::try_from(parse_integer(word)?).ok();
            let synced = cursor.take_value("FACK").and_then(offset);
            call.shared.note_ack(call.id, offset(applied).unwrap_or(0), synced);
            return Ok(());
        }
        // The link to a primary answers this itself, and nobody else may ask.
        if cursor.take("GETACK") {
            return Ok(());
        }
        announce(call.client_mut().announced_mut(), cursor.word()?, cursor.word()?)?;
    }
    call.reply.ok();
    Ok(())
}

fn announce(announced: &mut Announced, option: &[u8], value: &[u8]) -> Result {
    match &option.to_ascii_lowercase()[..] {
        b"listening-port" => announced.port = parse_port(value).ok_or(Error::NOT_INTEGER)?,
        b"ip-address" => announced.ip = Some(parse_address(value)?),
        b"capa" => match &value.to_ascii_lowercase()[..] {
            b"eof" => announced.reads_until_marker = true,
            b"psync2" => announced.accepts_new_id = true,
            b"rdb-channel-repl" => announced.note_redis_8_capability(),
            _ => {}
        },
        b"version" => announced.note_valkey_version(major_version(value)?),
        b"rdb-only" => announced.wants_snapshot_only = zero_or_one(value)?,
        b"rdb-filter-only" => filter_snapshot(announced, value)?,
        _ => return Err(Error::about("Unrecognized REPLCONF option: ", option, "")),
    }
    Ok(())
}

/// It goes into a line of INFO, whose fields must stay apart.
fn parse_address(word: &[u8]) -> Result<String> {
    if word.len() > MAX_ADDRESS_LEN || word.iter().any(|byte| b",=".contains(byte)) {
        return Err(Error::new("REPLCONF ip-address is not an address"));
    }
    label(word, "Addresses")
}

fn major_version(word: &[u8]) -> Result<u32> {
    let number = |part| u32::try_from(parse_integer(part)?).ok();
    let parts: Option<Vec<_>> = word.splitn(3, |&byte| byte == b'.').map(number).collect();
    match parts.as_deref() {
        Some(&[major, _minor, _patch]) => Ok(major),
        _ => Err(Error::about("Unrecognized version format: ", word, "")),
    }
}

/// `kept` lists what the snapshot is to hold. Keys cannot be asked for.
fn filter_snapshot(announced: &mut Announced, kept: &[u8]) -> Result {
    let mut parts = kept.split(|&byte| byte == b' ').filter(|part| !part.is_empty());
    if let Some(other) = parts.clone().find(|part| !part.eq_ignore_ascii_case(b"functions")) {
        return Err(Error::about("Unsupported rdb-filter-only option: ", other, ""));
    }
    (announced.omits_keys, announced.omits_functions) = (true, parts.next().is_none());
    Ok(())
}

//! WAIT and WAITAOF.

use super::zero_or_one;
use crate::command::prelude::*;
use crate::state::Wait;
use crate::state::replication::AckWait;

pub fn wait(call: &mut Call, args: Args) -> Result {
    if call.shared.is_replica() {
        return Err(Error::new(
            "WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a replica is configured to be writable (which is not the default) writes to replicas are just local and are not propagated.",
        ));
    }
    let replicas = args.integer(1)?.max(0) as usize;
    let deadline = deadline_after(args.timeout_ms(2)?, call.db.now())?;
    wait_for(call, AckWait::Applied { replicas }, deadline);
    Ok(())
}

pub fn waitaof(call: &mut Call, args: Args) -> Result {
    let locally = zero_or_one(args.get(1))?;
    let replicas = args.integer(2).ok().and_then(|count| usize::try_from(count).ok());
    let replicas = replicas.ok_or(Error::new("value is out of range, must be positive"))?;
    let deadline = deadline_after(args.timeout_ms(3)?, call.db.now())?;
    if call.shared.is_replica() {
        return Err(Error::new(
            "WAITAOF cannot be used with replica instances. Please also note that writes to replicas are just local and are not propagated.",
        ));
    }
    if locally && !call.shared.config().appendonly {
        return Err(Error::fixed(AckWait::NEEDS_AOF));
    }
    wait_for(call, AckWait::Synced { locally, replicas }, deadline);
    Ok(())
}

/// A timeout of zero is none.
fn deadline_after(timeout: u64, now: u64) -> Result<Option<u64>> {
    let deadline = now + timeout;
    if i64::try_from(deadline).is_err() {
        return Err(Error::new("timeout is out of range"));
    }
    // Part of the present millisecond has gone already.
    Ok((timeout > 0).then_some(deadline + 1))
}

fn wait_for(call: &mut Call, wait: AckWait, deadline: Option<u64>) {
    if call.shared.has_enough_acks(call.id, wait) || !call.origin.may_block() {
        call.shared.ack_reply(call.id, wait)(call.reply);
    } else {
        call.park(Wait::Acks(wait), deadline);
        call.shared.await_acks(call.id);
    }
}

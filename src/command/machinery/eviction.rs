//! Where commands meet `maxkeys` and `maxmemory`.

use super::args::Args;
use super::error::{Error, Result};
use super::flags::*;
use super::origin::Origin;
use crate::limit::Limit;
use crate::state::{Shared, State};
use crate::store::{Database, Growth, Room, Store};

/// Evictions on behalf of one command, before the lock is given up.
const EVICTION_SLICE: usize = 256;

/// A replica's keys are its primary's business, and replay only repeats.
#[inline(always)]
fn limits_apply(store: &Store, shared: &Shared, origin: Origin) -> bool {
    store.is_limited() && !shared.is_replica() && !origin.is_replayed()
}

/// Has the handle refuse writes that eviction could not make room for, and note the keys to spare.
#[inline(always)]
pub fn apply_limits(db: &mut Database, shared: &Shared, origin: Origin, flags: Flags, args: Args) {
    if limits_apply(db.store(), shared, origin) && flags.has(WRITE) {
        let is_refusable = flags.has(DENYOOM) && !shared.scripting().ignores_maxmemory();
        let growth = if is_refusable { Growth::Refusable } else { Growth::Allowed };
        db.enforce_limits(growth, args.request.rough_len(), args.len());
    }
}

/// Works off an excess that is there before a growing command. False if that takes another turn.
#[inline(always)]
pub fn catch_up(state: &mut State) -> Result<bool> {
    if !limits_apply(&state.store, &state.shared, Origin::Client) {
        return Ok(true);
    }
    evict_excess(state)
}

fn evict_excess(state: &mut State) -> Result<bool> {
    let room = state.maintain(|store| store.make_room(EVICTION_SLICE));
    let maxmemory = Limit::new(state.shared.config().maxmemory);
    match room {
        Room::None if maxmemory.is_exceeded_by(state.store.used_bytes()) => {
            Err(Error::OUT_OF_MEMORY)
        }
        Room::Making => Ok(!state.store.is_above_ceiling()),
        _ => Ok(true),
    }
}

/// Makes room for what a write has added, at the cost of keys that it did not use.
#[inline(always)]
pub fn after_write(state: &mut State, origin: Origin) {
    if limits_apply(&state.store, &state.shared, origin) {
        state.maintain(|store| store.make_room(EVICTION_SLICE + store.pinned_keys()));
    }
}

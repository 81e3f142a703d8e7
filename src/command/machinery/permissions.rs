//! Whether a client's user may run a command. Every origin that has a user passes through here.

use super::args::Args;
use super::error::{Error, Result};
use super::flags::*;
use super::origin::Origin;
use super::table::Listed;
use crate::state::{ClientId, Shared};

#[inline]
pub fn check(
    shared: &mut Shared,
    id: ClientId,
    origin: Origin,
    command: &Listed,
    _args: Args,
) -> Result {
    let must_log_in = origin == Origin::Client && !command.has(NO_AUTH);
    if must_log_in && !shared.acl().admits(shared.clients()[id].login()) {
        return Err(Error::fixed("NOAUTH Authentication required."));
    }
    Ok(())
}

/// Whether the client's user may run a request of the right arity. A refusal is not logged.
pub fn allows(shared: &Shared, id: ClientId, command: &Listed, _args: Args) -> bool {
    command.has(NO_AUTH) || shared.acl().admits(shared.clients()[id].login())
}

//! SHUTDOWN.

use crate::command::prelude::*;
use crate::state::{AbortError, ShutdownRequest, Wait};

pub const FAMILY: Family = Family {
    group: "server",
    categories: Categories::NONE,
    commands: &[Command::new("shutdown", -1, MANAGES | NO_MULTI | ALLOW_BUSY, NO_KEYS, shutdown)
        .doc(
            "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]",
            "Wait for replicas, flush the AOF, save if the rules say so, and stop.",
        )],
};

fn shutdown(call: &mut Call, args: Args) -> Result {
    let mut cursor = args.cursor(1);
    if args.len() == 2 && cursor.take("ABORT") {
        return abort(call);
    }
    let mut request = ShutdownRequest::default();
    while !cursor.is_done() {
        if let Some(save) = cursor.take_one_of(&[("SAVE", true), ("NOSAVE", false)]) {
            if request.save.is_some_and(|earlier| earlier != save) {
                return Err(Error::SYNTAX);
            }
            request.save = Some(save);
        } else if cursor.take("NOW") {
            request.now = true;
        } else if cursor.take("FORCE") {
            request.force = true;
        } else {
            return Err(Error::SYNTAX);
        }
    }
    // A snapshot would hold half of the script's writes.
    if call.shared.is_busy() && request.save != Some(false) {
        return Err(Error::fixed(call.shared.scripting().busy_error()));
    }
    if !call.origin.may_block() {
        return Err(Error::new("the server cannot start a shutdown now"));
    }
    call.shared.request_shutdown(request);
    call.park(Wait::Shutdown, None);
    Ok(())
}

fn abort(call: &mut Call) -> Result {
    call.shared.abort_shutdown().map_err(|error| match error {
        AbortError::NotShuttingDown => Error::new("No shutdown in progress."),
        AbortError::AlreadySaving => {
            Error::new("The shutdown is saving its final snapshot, and can no longer be aborted.")
        }
    })?;
    call.reply.ok();
    Ok(())
}

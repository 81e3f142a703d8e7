//! A script that runs too long: other clients get `BUSY`, and may end it.

use super::run::Run;
use crate::command::prelude::*;
use crate::state::scripting::{BusyScript, ScriptKind};
use std::time::{Duration, Instant};

/// How long a busy script runs between two rounds of answers to other clients.
const SERVING_INTERVAL: Duration = Duration::from_millis(1);

/// A script is timed from its first check, so a short one never reads the clock.
#[derive(Default)]
pub enum Watchdog {
    #[default]
    Unchecked,
    Running {
        since: Instant,
    },
    Busy {
        served_at: Instant,
    },
}

impl Run<'_, '_> {
    /// Call it every fraction of a millisecond. Returns `false` if the script must end.
    pub fn check_time(&mut self) -> bool {
        let now = Instant::now();
        match self.watchdog {
            Watchdog::Unchecked => self.watchdog = Watchdog::Running { since: now },
            Watchdog::Running { since } => {
                let threshold =
                    Duration::from_millis(self.call.shared.config().busy_reply_threshold);
                if !threshold.is_zero() && now - since >= threshold {
                    self.report_busy(since);
                    return self.serve_other_clients();
                }
            }
            Watchdog::Busy { served_at } if now - served_at >= SERVING_INTERVAL => {
                return self.serve_other_clients();
            }
            Watchdog::Busy { .. } => {}
        }
        true
    }

    fn report_busy(&mut self, started: Instant) {
        let (kind, name) = (self.script.kind, self.script.name.to_vec());
        self.call.shared.logger().warning(format_args!(
            "The script {} is past busy-reply-threshold, so other clients get BUSY until it ends",
            String::from_utf8_lossy(&name)
        ));
        let request = self.args.from(0).map(<[u8]>::to_vec).collect();
        let script =
            BusyScript { kind, name, request, started, has_written: false, is_killed: false };
        self.call.shared.scripting_mut().report_busy(script);
    }

    fn busy_script(&mut self) -> &mut BusyScript {
        self.call.shared.scripting_mut().busy_script_mut().expect("it was reported")
    }

    fn serve_other_clients(&mut self) -> bool {
        self.busy_script().has_written = self.has_written || self.call.origin.is_replayed();
        self.call.serve_other_clients();
        self.watchdog = Watchdog::Busy { served_at: Instant::now() };
        let Some(shutdown) = self.call.shared.shutdown().request() else {
            return !self.busy_script().is_killed;
        };
        // A shutdown ends a script that has not written, but waits for one that has unless urgent.
        let is_urgent = shutdown.save == Some(false) || shutdown.force || shutdown.now;
        if self.has_written && is_urgent {
            self.call.shared.logger().warning("Stopping without the writes of the busy script");
            self.call.shared.abandon_script();
            self.call.shared.clients_mut().kill(self.call.id);
        }
        self.has_written && !is_urgent
    }
}

/// SCRIPT KILL and FUNCTION KILL.
pub fn kill(call: &mut Call, kind: ScriptKind) -> Result {
    let scripting = call.shared.scripting_mut();
    match scripting.busy_script_mut() {
        None => return Err(Error::fixed("NOTBUSY No scripts in execution right now.")),
        Some(script) if script.has_written => {
            return Err(Error::fixed(
                "UNKILLABLE Sorry the script already executed write commands against the dataset. \
                 You can either wait the script termination or kill the server in a hard way using \
                 the SHUTDOWN NOSAVE command.",
            ));
        }
        Some(script) if script.kind != kind => return Err(Error::fixed(scripting.busy_error())),
        Some(script) => script.is_killed = true,
    }
    call.reply.ok();
    Ok(())
}

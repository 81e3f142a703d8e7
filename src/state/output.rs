//! Every rule on how much unsent output a client may have: `client-output-buffer-limit` for each,
//! and `maxmemory-clients` for all together.

use super::{Class, Traffic};
use crate::config::{BufferLimit, Config};
use crate::limit::Limit;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Output that a client may have even when all clients together are at their limit.
const GUARANTEED_OUTPUT: usize = 32 * 1024;
/// How far the last reply of a turn may go past the room that `maxmemory-clients` leaves.
const MAX_OVERSHOOT: usize = 1 << 20;

/// The limit of one class of client.
#[derive(Clone, Copy, Default)]
pub struct OutputLimit {
    hard: Limit,
    soft: Limit,
    soft_time: Duration,
}

impl OutputLimit {
    fn new(setting: BufferLimit) -> Self {
        Self {
            hard: Limit::new(setting.hard),
            soft: Limit::new(setting.soft),
            soft_time: Duration::from_secs(setting.soft_seconds),
        }
    }

    fn at_least(self, bytes: usize) -> Self {
        let floor = Limit::new(bytes.max(1));
        Self { hard: self.hard.max(floor), soft: self.soft.max(floor), ..self }
    }

    #[inline]
    pub fn is_exceeded_by(self, unsent: usize) -> bool {
        self.hard.is_exceeded_by(unsent)
    }

    /// How much a sender that can wait should leave unsent, to stay clear of the limit.
    pub fn safe_window(self) -> usize {
        self.hard.min(self.soft).most() / 2
    }
}

/// How long a connection has been above its soft limit.
#[derive(Default)]
pub struct SoftLimitTimer(Option<Instant>);

impl SoftLimitTimer {
    /// Whether a connection with this much unsent must be dropped.
    #[inline]
    pub fn is_over(&mut self, limit: OutputLimit, unsent: usize, now: Instant) -> bool {
        self.0 = limit.soft.is_exceeded_by(unsent).then(|| self.0.unwrap_or(now));
        limit.is_exceeded_by(unsent) || self.0.is_some_and(|since| now - since >= limit.soft_time)
    }
}

/// How much output a client may have by the end of its turn.
pub struct TurnBudget {
    /// No further request starts once it has this much.
    pub enough: usize,
    /// A reply that goes past this closes the connection.
    pub most: usize,
}

pub(super) struct OutputRules {
    normal: OutputLimit,
    pubsub: OutputLimit,
    replica: OutputLimit,
    all_clients: Limit,
    traffic: Arc<Traffic>,
}

impl OutputRules {
    pub fn new(traffic: Arc<Traffic>) -> Self {
        let none = OutputLimit::default();
        Self { normal: none, pubsub: none, replica: none, all_clients: Limit::NONE, traffic }
    }

    pub fn configure(&mut self, config: &Config) {
        let settings = config.client_output_buffer_limit;
        self.normal = OutputLimit::new(settings.normal);
        self.pubsub = OutputLimit::new(settings.pubsub);
        // What the backlog holds must fit, or a replica would resume, be dropped, and resume again.
        self.replica = OutputLimit::new(settings.replica).at_least(config.repl_backlog_size);
        self.all_clients = Limit::new(config.maxmemory_clients);
    }

    #[inline]
    pub fn limit(&self, class: Class) -> OutputLimit {
        match class {
            Class::Normal | Class::Primary => self.normal,
            Class::PubSub => self.pubsub,
            Class::Replica => self.replica,
        }
    }

    pub fn all_clients(&self) -> Limit {
        self.all_clients
    }

    pub fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    /// How much more a client may take on before `maxmemory-clients`, if that applies to it.
    #[inline]
    fn room(&self, is_evictable: bool) -> usize {
        if is_evictable {
            self.all_clients.room_after(self.traffic.buffer_bytes()).max(GUARANTEED_OUTPUT)
        } else {
            usize::MAX
        }
    }

    #[inline]
    pub fn turn_budget(&self, class: Class, is_evictable: bool, unsent: usize) -> TurnBudget {
        let room = self.room(is_evictable);
        let enough = unsent.saturating_add(room);
        let most = enough.saturating_add(room.min(MAX_OVERSHOOT));
        TurnBudget { enough, most: most.min(self.limit(class).hard.most()) }
    }

    /// Whether others may leave a client this much output, of which `copied` is not shared.
    pub fn allows_pushes(
        &self,
        class: Class,
        is_evictable: bool,
        len: usize,
        copied: usize,
    ) -> bool {
        !self.limit(class).is_exceeded_by(len) && copied <= self.room(is_evictable)
    }
}

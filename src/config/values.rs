//! The value of every setting, typed.

use super::Events;
use super::amount::Amount;
use super::users::UserLine;
use crate::log::Level;
use crate::store::{ExpiryMode, Policy};
use crate::sys::memory_bound::MemoryBound;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::Duration;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Fsync {
    Always,
    #[default]
    EverySecond,
    Never,
}

/// Whether to tell systemd when the server is ready and when it stops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Supervised {
    No,
    Systemd,
    /// Only if systemd is listening.
    Auto,
    /// Accepted from Redis's files, with a warning.
    Upstart,
}

/// Which clients may run `DEBUG`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DebugAccess {
    No,
    Yes,
    /// Those on a loopback address or the Unix socket.
    Local,
}

/// Take a snapshot once this many seconds have passed with at least this many changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SaveRule {
    pub seconds: u64,
    pub changes: u64,
}

/// A client goes when its unsent bytes pass `hard`, or stay above `soft` for `soft_seconds`.
/// Zero turns a limit off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BufferLimit {
    pub hard: usize,
    pub soft: usize,
    pub soft_seconds: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OutputLimits {
    pub normal: BufferLimit,
    pub replica: BufferLimit,
    pub pubsub: BufferLimit,
}

/// Fields carry their setting's name. The table says what each means.
#[derive(Clone, Debug)]
pub struct Config {
    /// The file that `CONFIG REWRITE` writes to.
    pub file: Option<PathBuf>,
    /// False for an embedded server that was given no folder: it then touches no file.
    pub uses_files: bool,
    /// The values given to Redis directives that have no effect here.
    pub inert: BTreeMap<&'static str, Vec<u8>>,
    /// The settings that were given a value, even if it is the default.
    pub given: BTreeSet<&'static str>,

    pub bind: Vec<String>,
    /// `None` turns a listener off. `Some(0)`, which only the builder sets, takes a free port.
    pub port: Option<u16>,
    pub http_port: Option<u16>,
    pub binary_port: Option<u16>,
    pub unixsocket: Option<PathBuf>,
    pub unixsocketperm: u32,
    pub tcp_backlog: u32,
    pub tcp_keepalive: u32,
    pub threads: usize,
    pub maxclients: usize,
    pub timeout: u64,
    pub protected_mode: bool,
    pub requirepass: Option<Vec<u8>>,
    pub proto_max_bulk_len: usize,
    pub client_query_buffer_limit: usize,
    pub client_output_buffer_limit: OutputLimits,
    /// `None` for `auto`.
    pub chosen_maxmemory_clients: Option<Amount>,
    /// That amount in bytes.
    pub maxmemory_clients: usize,
    pub databases: usize,
    pub tracking_table_max_keys: usize,

    /// The words of each `user` line. `CONFIG GET` never shows them.
    pub users: Vec<UserLine>,
    /// By a user's name, the file and line, flag or variable that defined it.
    pub user_places: BTreeMap<Vec<u8>, String>,
    pub aclfile: Option<PathBuf>,
    pub acllog_max_len: usize,
    /// True for `allchannels`.
    pub acl_pubsub_default: bool,
    pub enable_debug_command: DebugAccess,

    /// In milliseconds.
    pub busy_reply_threshold: u64,
    pub script_memory_limit: usize,

    pub stream_node_max_entries: usize,
    pub stream_node_max_bytes: usize,
    pub hll_sparse_max_bytes: usize,

    pub loglevel: Level,
    pub logfile: Option<PathBuf>,
    pub pidfile: Option<PathBuf>,
    pub supervised: Supervised,
    pub slowlog_log_slower_than: i64,
    pub slowlog_max_len: usize,
    /// In milliseconds.
    pub latency_monitor_threshold: u64,
    pub latency_tracking: bool,
    pub latency_tracking_info_percentiles: Vec<f64>,
    pub notify_keyspace_events: Events,

    pub expiry_mode: ExpiryMode,
    /// False while `expiry-mode` is unset, which leaves the choice to the server.
    pub expiry_mode_is_chosen: bool,
    pub sweep_frequency: Duration,
    pub sweep_sample: usize,
    pub sweep_threshold: f64,

    pub maxkeys: usize,
    pub chosen_maxmemory: Amount,
    /// That amount in bytes.
    pub maxmemory: usize,
    /// Read it through [`Config::policy`].
    pub maxmemory_policy: Option<Policy>,
    pub maxmemory_samples: usize,
    pub lfu_log_factor: u32,
    pub lfu_decay_time: u32,

    pub dir: PathBuf,
    pub dbfilename: String,
    pub appendfilename: String,
    pub appenddirname: String,
    pub appendonly: bool,
    pub appendfsync: Fsync,
    pub save: Vec<SaveRule>,
    pub auto_aof_rewrite_percentage: u64,
    pub auto_aof_rewrite_min_size: u64,
    pub stop_writes_on_bgsave_error: bool,
    pub skip_unsupported_values: bool,
    pub rdbcompression: bool,

    pub replicaof: Option<(String, u16)>,
    pub masterauth: Option<Vec<u8>>,
    pub masteruser: Option<Vec<u8>>,
    pub replica_read_only: bool,
    pub replica_serve_stale_data: bool,
    pub replica_priority: u32,
    pub replica_announced: bool,
    pub replica_announce_ip: Option<String>,
    pub replica_announce_port: u16,
    pub repl_backlog_size: usize,
    pub repl_backlog_ttl: u64,
    pub shutdown_timeout: u64,
    pub repl_timeout: u64,
    pub repl_ping_replica_period: u64,
    pub min_replicas_to_write: usize,
    pub min_replicas_max_lag: u64,
}

impl Config {
    /// Whether a file, a variable, a flag, the builder or `CONFIG SET` has set this setting.
    pub fn is_given(&self, name: &str) -> bool {
        self.given.contains(name)
    }

    /// What was asked for, but will not work as the user may expect.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let mut inert: Vec<&str> = self.inert.keys().copied().collect();
        inert.extend((self.supervised == Supervised::Upstart).then_some("supervised upstart"));
        if !inert.is_empty() {
            let names = inert.join(", ");
            warnings.push(format!("These Redis directives have no effect here: {names}"));
        }
        if self.maxmemory > 0 && !self.maxmemory_is_within_bound() {
            warnings.push(format!(
                "maxmemory leaves too little of the {} that the process may use, so writes may be \
                refused before any key is evicted. Try maxmemory 60%",
                MemoryBound::of_process()
            ));
        }
        warnings
    }

    /// The policy in force: the chosen one, or else LRU under `maxkeys` and no eviction without.
    pub fn policy(&self) -> Policy {
        let unset = if self.maxkeys > 0 { Policy::AllKeysLru } else { Policy::NoEviction };
        self.maxmemory_policy.unwrap_or(unset)
    }
}

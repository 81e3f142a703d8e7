//! Every setting. To add one, give [`Config`] a field and this table a row.

use super::amount::SizeOrPercent;
use super::compound::{
    Addresses, ClassLimits, EventLetters, Percentiles, Primary, SECONDS, SIZE, SaveRules, Threads,
};
use super::kinds::{
    Bytes, Choice, FILE_NAME, HOST, Integer, Interval, Kind, Mode, Optional, Parsed, Path, Share,
    Syntax, Text, YES_NO,
};
use super::{Config, DebugAccess, Fsync, Supervised};
use crate::log::Level;
use crate::store::{ExpiryMode, Policy};

/// Whether `CONFIG SET` may change a setting.
#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    Live,
    /// Read once, at start-up.
    Fixed,
    /// Fixed, but it may be set to the value that it has. Tools that write back all that Redis lets
    /// them change would otherwise fail.
    SameOnly,
    /// Fixed, because it would let a client choose which files the server writes.
    Protected,
}

pub struct Setting {
    /// The name, then any older ones.
    pub names: &'static [&'static str],
    pub section: &'static str,
    pub default: &'static str,
    pub change: Change,
    pub summary: &'static str,
    pub syntax: fn() -> Syntax,
    pub write: fn(&mut Config, &[u8]) -> Parsed<()>,
    pub read: fn(&Config) -> Vec<u8>,
}

/// Builds the table and the defaults from the same rows, so a field with no row does not compile.
macro_rules! settings {
    ($($section:literal {
        $($($name:literal)|+ => $field:ident: $kind:expr, $default:literal, $change:ident,
            $summary:literal;)+
    })+) => {
        pub static SETTINGS: &[Setting] = &[$($(Setting {
            names: &[$($name),+],
            section: $section,
            default: $default,
            change: Change::$change,
            summary: $summary,
            syntax: || $kind.syntax(),
            write: |config, text| $kind.update(&mut config.$field, text),
            read: |config| $kind.print(&config.$field),
        },)+)+];

        impl Default for Config {
            fn default() -> Self {
                let mut config = Self {
                    maxmemory: 0,
                    maxmemory_clients: 0,
                    file: None,
                    uses_files: true,
                    inert: Default::default(),
                    given: Default::default(),
                    users: Vec::new(),
                    user_places: Default::default(),
                    expiry_mode_is_chosen: false,
                    $($($field: $kind.parse($default.as_bytes()).expect("a valid default"),)+)+
                };
                config.resolve_amounts();
                config
            }
        }
    };
}

const COUNT: Integer<u32> = Integer(0, i32::MAX as u32);
const LARGE_COUNT: Integer<usize> = Integer(0, isize::MAX as usize);
const MILLISECONDS: Integer<u64> = Integer(0, i64::MAX as u64);
const PERIOD: Integer<u64> = Integer(1, SECONDS.1);
const PORT: Optional<Integer<u16>> = Optional(Integer(0, u16::MAX), "0");
pub const EXPIRY_MODE: Choice<ExpiryMode> =
    Choice(&[("sampled", ExpiryMode::Sampled), ("ordered", ExpiryMode::Ordered)]);
const FSYNC: Choice<Fsync> =
    Choice(&[("everysec", Fsync::EverySecond), ("always", Fsync::Always), ("no", Fsync::Never)]);
const CHANNELS: Choice<bool> = Choice(&[("allchannels", true), ("resetchannels", false)]);
const DEBUG_ACCESS: Choice<DebugAccess> =
    Choice(&[("no", DebugAccess::No), ("yes", DebugAccess::Yes), ("local", DebugAccess::Local)]);
const SUPERVISED: Choice<Supervised> = Choice(&[
    ("no", Supervised::No),
    ("systemd", Supervised::Systemd),
    ("auto", Supervised::Auto),
    ("upstart", Supervised::Upstart),
]);
const LEVEL: Choice<Level> = Choice(&[
    ("debug", Level::Debug),
    ("verbose", Level::Verbose),
    ("notice", Level::Notice),
    ("warning", Level::Warning),
    ("nothing", Level::Nothing),
]);

settings! {
    "Network" {
        "bind" => bind: Addresses, "127.0.0.1", SameOnly,
            "Addresses to listen on. `*` is every IPv4 one; a leading `-` makes one optional.";
        "port" => port: PORT, "6379", SameOnly,
            "The port for Redis clients; 0 turns it off.";
        "http-port" => http_port: PORT, "0", SameOnly,
            "The port for HTTP, metrics and the dashboard; 0 turns it off.";
        "binary-port" => binary_port: PORT, "0", SameOnly,
            "The port for the length-prefixed binary protocol; 0 turns it off.";
        "unixsocket" => unixsocket: Optional(Path, ""), "", Fixed,
            "A Unix socket to serve Redis clients on.";
        "unixsocketperm" => unixsocketperm: Mode, "0", Fixed,
            "Permissions of that socket; 0 leaves them to the umask.";
        "tcp-backlog" => tcp_backlog: COUNT, "511", Fixed,
            "Connections that may wait to be accepted.";
        "tcp-keepalive" => tcp_keepalive: COUNT, "300", Live,
            "Seconds of silence before the kernel probes a peer; 0 for never.";
        "threads" => threads: Threads, "auto", SameOnly,
            "Threads that serve connections. `auto` is half the cores or the CPU quota, from 1 to 4.";
    }
    "Clients" {
        "maxclients" => maxclients: Integer(1, u32::MAX as usize), "10000", Live,
            "Connections open at once; further ones get an error.";
        "timeout" => timeout: SECONDS, "0", Live,
            "Seconds after which an idle client is closed; 0 for never.";
        "proto-max-bulk-len" => proto_max_bulk_len: Bytes(1 << 20, SIZE.1), "512mb", Live,
            "The longest argument or string value, at least 1mb.";
        "client-query-buffer-limit" => client_query_buffer_limit: Bytes(1 << 20, SIZE.1), "1gb", Live,
            "Unprocessed input that one client may have, at least 1mb.";
        "client-output-buffer-limit" => client_output_buffer_limit: ClassLimits,
            "normal 1gb 0 0 replica 256mb 64mb 60 pubsub 32mb 8mb 60", Live,
            "Drop a client whose unsent replies pass `hard`, or stay above `soft` for `seconds`.";
        "maxmemory-clients" => chosen_maxmemory_clients: Optional(SizeOrPercent, "auto"),
            "auto", Live,
            "Memory for the buffers of all clients together; 0 for no limit. `auto` is 25% of the \
            process's memory, up to 2gb.";
        "databases" => databases: Integer(1, 1024), "16", Fixed,
            "How many databases `SELECT` can choose from.";
        "tracking-table-max-keys" => tracking_table_max_keys: LARGE_COUNT, "1000000", Live,
            "Keys remembered for clients that cache them; 0 for no limit.";
    }
    "Security" {
        "requirepass" => requirepass: Optional(Text, ""), "", Live,
            "The default user's password, on every port.";
        "protected-mode" => protected_mode: YES_NO, "yes", Live,
            "With no password, serve only clients on this machine.";
        "aclfile" => aclfile: Optional(Path, ""), "", Fixed,
            "A file of users, read at start-up and by `ACL LOAD`, and written by `ACL SAVE`.";
        "acllog-max-len" => acllog_max_len: LARGE_COUNT, "128", Live,
            "Entries that `ACL LOG` keeps.";
        "acl-pubsub-default" => acl_pubsub_default: CHANNELS, "resetchannels", Live,
            "Whether a new user may use every channel, or none.";
        "enable-debug-command" => enable_debug_command: DEBUG_ACCESS, "no", Fixed,
            "Who may run `DEBUG`: nobody, everybody, or clients on this machine.";
    }
    "Scripts" {
        "busy-reply-threshold" | "lua-time-limit" => busy_reply_threshold: MILLISECONDS,
            "5000", Live,
            "Milliseconds that a script may run before other clients get `BUSY`; 0 for never.";
        "script-memory-limit" => script_memory_limit: SIZE, "1gb", Live,
            "Memory that a running script may use; 0 for no limit.";
    }
    "Types" {
        "stream-node-max-entries" => stream_node_max_entries: LARGE_COUNT, "100", Live,
            "Entries in one block of a stream; 0 for no limit. Trimming with `~` drops whole blocks.";
        "stream-node-max-bytes" => stream_node_max_bytes: SIZE, "4096", Live,
            "Bytes in one block of a stream; 0 for no limit.";
        "hll-sparse-max-bytes" => hll_sparse_max_bytes: SIZE, "3000", Live,
            "A HyperLogLog that outgrows this takes its dense form, of 12 KB.";
    }
    "Expiry" {
        "expiry-mode" => expiry_mode: EXPIRY_MODE, "sampled", Live,
            "Find due keys by random samples, or keep deadlines in order and wake for each.";
        "sweep-frequency" => sweep_frequency: Interval, "100ms", Live,
            "The pause between sweeps in sampled mode.";
        "sweep-sample" => sweep_sample: Integer(1, 100_000), "500", Live,
            "Keys with a TTL that one round of a sweep looks at.";
        "sweep-threshold" => sweep_threshold: Share, "0.02", Live,
            "Another round follows at once while more than this share of the sample was expired.";
        "notify-keyspace-events" => notify_keyspace_events: EventLetters, "", Live,
            "Which changes to keys are published. `Ex` announces each expired key.";
    }
    "Limits" {
        "maxkeys" => maxkeys: Integer(0, u32::MAX as usize), "0", Live,
            "Keys held over all databases; 0 for no limit.";
        "maxmemory" => chosen_maxmemory: SizeOrPercent, "0", Live,
            "Memory for keys and values. With 0, writes are refused when the process's memory is \
            nearly used up.";
        "maxmemory-policy" => maxmemory_policy: Optional(Choice(&Policy::NAMES), ""), "", Live,
            "Which key goes at a limit. Unset: `allkeys-lru` with `maxkeys`, else `noeviction`.";
        "maxmemory-samples" => maxmemory_samples: Integer(1, 64), "5", Live,
            "Keys compared for one eviction, under the policies that sample.";
        "lfu-log-factor" => lfu_log_factor: COUNT, "10", Live,
            "The higher, the more uses it takes to raise a key's frequency counter.";
        "lfu-decay-time" => lfu_decay_time: COUNT, "1", Live,
            "Idle minutes that lower a key's frequency counter by one; 0 for never.";
    }
    "Persistence" {
        "dir" => dir: Path, "./data", Protected,
            "The folder for the AOF and the snapshot.";
        "appendonly" => appendonly: YES_NO, "yes", Live,
            "Add every write to the append-only file (AOF) before its reply is sent.";
        "appendfsync" => appendfsync: FSYNC, "everysec", Live,
            "When the AOF is forced to disk: each second, before each reply, or by the kernel.";
        "save" => save: SaveRules, "300 1", Live,
            "Take a snapshot after so many seconds with so many changes; empty for never.";
        "auto-aof-rewrite-percentage" => auto_aof_rewrite_percentage: Integer(0, i32::MAX as u64),
            "100", Live,
            "Growth of the AOF, in percent, that starts a snapshot; 0 for never.";
        "auto-aof-rewrite-min-size" => auto_aof_rewrite_min_size: Bytes(0, i64::MAX as u64),
            "64mb", Live,
            "An AOF smaller than this starts no snapshot.";
        "stop-writes-on-bgsave-error" => stop_writes_on_bgsave_error: YES_NO, "yes", Live,
            "Refuse writes while snapshots fail.";
        "rdbcompression" => rdbcompression: YES_NO, "yes", Live,
            "Compress long strings in snapshots.";
        "dbfilename" => dbfilename: FILE_NAME, "dump.rdb", Protected,
            "The snapshot's name in `dir`.";
        "appendfilename" => appendfilename: FILE_NAME, "appendonly.aof", Fixed,
            "The AOF's name in `dir`.";
        "appenddirname" => appenddirname: FILE_NAME, "appendonlydir", Fixed,
            "The folder in `dir` where an AOF written by Redis 7 is looked for.";
        "skip-unsupported-values" => skip_unsupported_values: YES_NO, "no", SameOnly,
            "Leave out values of types that Mayfly does not hold, instead of refusing to load.";
    }
    "Replication" {
        "replicaof" | "slaveof" => replicaof: Primary, "", Fixed,
            "The primary to follow. The `REPLICAOF` command changes it at run time.";
        "masterauth" | "primaryauth" => masterauth: Optional(Text, ""), "", Live,
            "The password to give the primary.";
        "masteruser" | "primaryuser" => masteruser: Optional(Text, ""), "", Live,
            "The user name to give the primary, if not the default one.";
        "replica-read-only" | "slave-read-only" => replica_read_only: YES_NO, "yes", Live,
            "Refuse clients' writes while following a primary.";
        "replica-serve-stale-data" | "slave-serve-stale-data" => replica_serve_stale_data: YES_NO,
            "yes", Live,
            "Answer reads while the link to the primary is down.";
        "replica-priority" | "slave-priority" => replica_priority: COUNT, "100", Live,
            "Sentinel promotes the replica with the lowest number, but never one with 0.";
        "replica-announced" => replica_announced: YES_NO, "yes", Live,
            "Whether Sentinel lists this replica to its clients.";
        "replica-announce-ip" | "slave-announce-ip" => replica_announce_ip: Optional(HOST, ""),
            "", Live,
            "The address that the primary lists for this replica, if not the one it sees.";
        "replica-announce-port" | "slave-announce-port" => replica_announce_port:
            Integer(0, u16::MAX), "0", Live,
            "The port that the primary lists for this replica; 0 for `port`.";
        "repl-backlog-size" => repl_backlog_size: Bytes(1, SIZE.1), "1mb", Live,
            "Recent writes kept so that a replica can resume without a full sync.";
        "repl-backlog-ttl" => repl_backlog_ttl: SECONDS, "3600", Live,
            "Seconds with no replica after which a primary frees those writes; 0 for never.";
        "shutdown-timeout" => shutdown_timeout: SECONDS, "10", Live,
            "Seconds that a shutdown waits for replicas to catch up.";
        "repl-timeout" => repl_timeout: PERIOD, "60", Live,
            "Seconds of silence after which a replication link counts as broken.";
        "repl-ping-replica-period" | "repl-ping-slave-period" => repl_ping_replica_period: PERIOD,
            "10", Live,
            "Seconds between a primary's pings to its replicas.";
        "min-replicas-to-write" | "min-slaves-to-write" => min_replicas_to_write:
            Integer(0, i32::MAX as usize), "0", Live,
            "Refuse writes with fewer healthy replicas than this.";
        "min-replicas-max-lag" | "min-slaves-max-lag" => min_replicas_max_lag: SECONDS, "10", Live,
            "Seconds since its last acknowledgement for which a replica counts as healthy.";
    }
    "Logging" {
        "loglevel" => loglevel: LEVEL, "notice", Live,
            "How much is logged.";
        "logfile" => logfile: Optional(Path, ""), "", Fixed,
            "A file to append messages to, instead of printing them. It may be rotated at any time.";
        "pidfile" => pidfile: Optional(Path, ""), "", Fixed,
            "A file that holds the process id while the server runs.";
        "supervised" => supervised: SUPERVISED, "no", Fixed,
            "Tell systemd when the server is ready and when it stops. `upstart` has no effect.";
        "slowlog-log-slower-than" | "commandlog-execution-slower-than" => slowlog_log_slower_than:
            Integer(-1, i64::MAX), "10000", Live,
            "Microseconds from which a command enters `SLOWLOG`; -1 for never.";
        "slowlog-max-len" | "commandlog-slow-execution-max-len" => slowlog_max_len:
            Integer(0, 1_000_000), "128", Live,
            "Entries that `SLOWLOG` keeps.";
        "latency-monitor-threshold" => latency_monitor_threshold: MILLISECONDS, "0", Live,
            "Milliseconds from which a delay is recorded for `LATENCY`; 0 for never.";
        "latency-tracking" => latency_tracking: YES_NO, "yes", Live,
            "Keep a histogram of each command's running time.";
        "latency-tracking-info-percentiles" => latency_tracking_info_percentiles: Percentiles,
            "50 99 99.9", Live,
            "The percentiles of those times that `INFO latencystats` shows.";
    }
}

#[cfg(test)]
mod tests {
    use crate::config::Config;
    use crate::config::access::Directive;
    use std::collections::HashSet;

    #[test]
    fn names_are_unique() {
        let mut seen = HashSet::new();
        for (name, _) in Config::default().entries() {
            assert!(seen.insert(name) && !name.contains(' '), "{name:?}");
        }
    }

    #[test]
    fn every_printed_default_reads_back() {
        let mut config = Config::default();
        for directive in Directive::all() {
            let printed = directive.read(&config);
            assert_eq!(directive.write(&mut config, &printed), Ok(()), "{}", directive.name());
            assert_eq!(directive.read(&config), printed, "{}", directive.name());
        }
    }
}

//! Redis and Valkey directives that are not Mayfly settings.

use super::compound::SIZE;
use super::kinds::{Kind, Parsed, Text};
use crate::number::parse_integer;

/// Directives with no effect here, as `name|older-name=default`. Their values are only stored.
const INERT: &str = "\
    active-defrag-cycle-max=25, active-defrag-cycle-min=1, active-defrag-cycle-us=500, \
    active-defrag-ignore-bytes=104857600, active-defrag-max-scan-fields=1000, \
    active-defrag-threshold-lower=10, active-defrag-threshold-upper=100, active-expire-effort=1, \
    activedefrag=no, activerehashing=yes, always-show-logo=no, aof-disable-auto-gc=no, \
    aof-load-truncated=yes, aof-rewrite-cpulist|aof_rewrite_cpulist=, \
    aof-rewrite-incremental-fsync=yes, aof-timestamp-enabled=no, aof-use-rdb-preamble=yes, \
    availability-zone=, bgsave-cpulist|bgsave_cpulist=, bind-source-addr=, \
    bio-cpulist|bio_cpulist=, cluster-allow-pubsubshard-when-down=yes, \
    cluster-allow-reads-when-down=no, cluster-allow-replica-migration=yes, \
    cluster-announce-bus-port=0, cluster-announce-client-ipv4=, cluster-announce-client-ipv6=, \
    cluster-announce-client-port=0, cluster-announce-client-tls-port=0, \
    cluster-announce-hostname=, cluster-announce-human-nodename=, cluster-announce-ip=, \
    cluster-announce-port=0, cluster-announce-tls-port=0, cluster-blacklist-ttl=60, \
    cluster-compatibility-sample-ratio=0, cluster-config-file=nodes.conf, \
    cluster-config-save-behavior=sync, cluster-databases=1, cluster-link-sendbuf-limit=0, \
    cluster-manual-failover-timeout=5000, cluster-migration-barrier=1, cluster-node-timeout=15000, \
    cluster-port=0, cluster-preferred-endpoint-type=ip, \
    cluster-replica-no-failover|cluster-slave-no-failover=no, \
    cluster-replica-validity-factor|cluster-slave-validity-factor=10, \
    cluster-require-full-coverage=yes, cluster-slot-migration-log-max-len=1000, \
    cluster-slot-stats-enabled=no, commandlog-large-reply-max-len=128, \
    commandlog-large-request-max-len=128, commandlog-reply-larger-than=1048576, \
    commandlog-request-larger-than=1048576, crash-log-enabled=yes, crash-memcheck-enabled=yes, \
    daemonize=no, disable-thp=yes, dual-channel-replication-enabled=no, dynamic-hz=yes, \
    enable-module-command=no, enable-protected-configs=no, events-per-io-thread=2, \
    extended-redis-compatibility=no, hash-max-listpack-entries|hash-max-ziplist-entries=512, \
    hash-max-listpack-value|hash-max-ziplist-value=64, hash-seed=, hide-user-data-from-log=no, \
    hz=10, ignore-warnings=, import-mode=no, io-threads=1, io-threads-do-reads=no, \
    jemalloc-bg-thread=yes, lazyfree-lazy-eviction=no, lazyfree-lazy-expire=no, \
    lazyfree-lazy-server-del=no, lazyfree-lazy-user-del=no, lazyfree-lazy-user-flush=no, \
    list-compress-depth=0, list-max-listpack-size|list-max-ziplist-size=-2, locale-collate=, \
    log-format=legacy, log-timestamp-format=legacy, lua-replicate-commands=yes, \
    max-new-connections-per-cycle=10, max-new-tls-connections-per-cycle=1, \
    maxmemory-eviction-tenacity=10, mptcp=no, no-appendfsync-on-rewrite=no, oom-score-adj=no, \
    oom-score-adj-values=0 200 800, prefetch-batch-max-size=16, \
    proc-title-template={title} {listen-addr} {server-mode}, propagation-error-behavior=ignore, \
    rdb-del-sync-files=no, rdb-save-incremental-fsync=yes, rdb-version-check=strict, \
    rdbchecksum=yes, rdma-bind=, rdma-completion-vector=-1, rdma-port=0, rdma-rx-size=1048576, \
    repl-disable-tcp-nodelay=no, repl-diskless-load=disabled, repl-diskless-sync=yes, \
    repl-diskless-sync-delay=5, repl-diskless-sync-max-replicas=0, repl-mptcp=no, \
    replica-full-sync-buffer-limit=0, replica-ignore-disk-write-errors=no, \
    replica-ignore-maxmemory|slave-ignore-maxmemory=yes, replica-lazy-flush|slave-lazy-flush=no, \
    sanitize-dump-payload=no, server-cpulist|server_cpulist=, set-max-intset-entries=512, \
    set-max-listpack-entries=128, set-max-listpack-value=64, set-proc-title=yes, \
    shutdown-on-sigint=default, shutdown-on-sigterm=default, \
    slot-migration-max-failover-repl-bytes=0, socket-mark-id=0, syslog-enabled=no, \
    syslog-facility=local0, syslog-ident=redis, unixsocketgroup=, \
    vset-force-single-threaded-execution=no, \
    zset-max-listpack-entries|zset-max-ziplist-entries=128, \
    zset-max-listpack-value|zset-max-ziplist-value=64";

/// The directives that Redis's `CONFIG SET` refuses.
const IMMUTABLE: &str = "\
    always-show-logo aof-rewrite-cpulist bgsave-cpulist bio-cpulist cluster-config-file \
    cluster-enabled cluster-port daemonize disable-thp enable-module-command \
    enable-protected-configs io-threads io-threads-do-reads rdbchecksum server-cpulist \
    set-proc-title socket-mark-id syslog-enabled syslog-facility syslog-ident";

/// Directives that are refused unless they ask for nothing, under the reason why. To ignore them
/// would leave a user less protected than they think, or without a feature that they rely on.
const REFUSED: [(&str, &str); 4] = [
    (
        "Mayfly has no TLS, and would serve in the clear; put a TLS proxy, such as stunnel, in front of it",
        "tls-auth-clients=yes, tls-ca-cert-dir=, tls-ca-cert-file=, tls-cert-file=, tls-ciphers=, \
        tls-ciphersuites=, tls-client-cert-file=, tls-client-key-file=, tls-client-key-file-pass=, \
        tls-cluster=no, tls-dh-params-file=, tls-key-file=, tls-key-file-pass=, tls-port=0, \
        tls-prefer-server-ciphers=no, tls-protocols=, tls-replication=no, \
        tls-session-cache-size=20480, tls-session-cache-timeout=300, tls-session-caching=yes, \
        tls-auth-clients-user=off, tls-auto-reload-interval=0",
    ),
    ("Mayfly cannot rename commands, and would leave them all available", "rename-command="),
    ("Mayfly has no cluster mode", "cluster-enabled=no"),
    ("Mayfly cannot load modules", "loadmodule="),
];

#[derive(Clone, Copy)]
pub struct Foreign {
    names: &'static str,
    pub default: &'static str,
    /// Why any value but the default is refused, if it is.
    pub refusal: Option<&'static str>,
}

impl Foreign {
    pub fn all() -> impl Iterator<Item = Self> {
        let lists = REFUSED.into_iter().map(|(reason, list)| (Some(reason), list));
        lists.chain([(None, INERT)]).flat_map(|(refusal, list)| {
            let rows = list.split(", ").filter_map(|row| row.split_once('='));
            rows.map(move |(names, default)| Self { names, default, refusal })
        })
    }

    /// The name, then any older one.
    pub fn names(self) -> Vec<&'static str> {
        self.names.split('|').collect()
    }

    pub fn is_immutable(self) -> bool {
        IMMUTABLE.split(' ').any(|name| name == self.names()[0])
    }

    /// The value as it is stored. Where Redis expects a number, so do we.
    pub fn parse(self, text: &[u8]) -> Parsed<Vec<u8>> {
        match self.refusal {
            Some(reason) if !text.eq_ignore_ascii_case(self.default.as_bytes()) => {
                Err(reason.into())
            }
            None if self.default.parse::<i64>().is_ok() && parse_integer(text).is_none() => {
                let size = SIZE.parse(text).or(Err("argument couldn't be parsed into an integer"));
                Ok(SIZE.print(&size?))
            }
            _ => Text.parse(text),
        }
    }
}

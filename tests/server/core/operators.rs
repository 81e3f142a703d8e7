//! What operators look at: INFO, SLOWLOG, LATENCY, MEMORY and COMMAND.

use crate::support::{Talk, connect, eventually, server};

fn calls_of(client: &mut Talk, command: &str, field: &str) -> f64 {
    let stats = client.info(&format!("cmdstat_{command}"));
    let value = stats.split(',').find_map(|pair| pair.strip_prefix(field)?.strip_prefix('='));
    value.unwrap().parse().unwrap()
}

/// A busy machine makes them slower still, never quicker.
#[test]
fn a_command_that_is_usually_quick_is_noticed_when_it_is_slow() {
    let server = server(&[("latency-monitor-threshold", "10")]);
    let mut client = connect(&server);
    let members: Vec<_> = (0..150_000).map(|number| format!("m{number}")).collect();
    client.ask(&format!("SADD set {}", members.join(" ")));
    // Past the first calls, which are all timed, and to a call that is no sample.
    client.run_all((0..70).map(|_| "SPOP none".into()));
    client.expect(&[("SLOWLOG RESET", "OK")]);
    client.ask("LATENCY RESET");

    assert_eq!(client.list("SPOP set 149000").len(), 149_000);
    assert!(client.ask("SLOWLOG GET").contains("[SPOP set 149000]"));
    assert!(calls_of(&mut client, "spop", "usec") >= 10_000.0);
    assert!(client.ask("LATENCY LATEST").contains("[fast-command "));
    assert!(client.ask("LATENCY GRAPH fast-command").starts_with("fast-command - high"));
    assert!(client.ask("LATENCY DOCTOR").contains("fast-command: "));
    client.expect(&[
        ("LATENCY RESET fast-command other", "1"),
        ("LATENCY HISTORY fast-command", "[]"),
    ]);
}

#[test]
fn histograms_count_every_call_and_info_gives_their_percentiles() {
    let server = server(&[("latency-tracking-info-percentiles", "50 99.9")]);
    let mut client = connect(&server);
    client.run_all((0..1000).map(|_| "GET k".into()));
    let histogram = client.ask("LATENCY HISTOGRAM get nosuchcommand set");
    assert!(histogram.starts_with("[get [calls 1000 histogram_usec ["), "{histogram}");
    assert!(histogram.ends_with(" 1000]]]"), "{histogram}");
    let percentiles = client.info("latency_percentiles_usec_get");
    assert!(percentiles.starts_with("p50=") && percentiles.contains(",p99.9="), "{percentiles}");

    client.expect(&[("CONFIG SET latency-tracking no", "OK")]);
    assert_eq!(client.info("latency_percentiles_usec_get"), "");
}

#[test]
fn a_broken_watch_is_dropped_so_that_later_writes_skip_it() {
    let server = server(&[]);
    let (mut writer, mut watchers) = (connect(&server), [(); 3].map(|()| connect(&server)));
    watchers.iter_mut().for_each(|watcher| watcher.expect(&[("WATCH k", "OK")]));
    assert_eq!([writer.number("total_watched_keys"), writer.number("watching_clients")], [1, 3]);
    writer.expect(&[("SET k v", "OK")]);
    assert_eq!(writer.number("total_watched_keys"), 0);
    watchers.iter_mut().for_each(|watcher| watcher.expect(&[("MULTI", "OK"), ("EXEC", "nil")]));
}

#[test]
fn memory_stats_add_up() {
    let server = server(&[]);
    let mut client = connect(&server);
    client.expect(&[("SETRANGE k 1000000 x", "1000001"), ("MEMORY PURGE", "OK")]);
    let stats = client.list("MEMORY STATS");
    let figure = |name: &str| -> f64 {
        stats.chunks(2).find(|pair| pair[0] == name).unwrap()[1].parse().unwrap()
    };
    assert_eq!(figure("total.allocated"), figure("dataset.bytes") + figure("overhead.total"));
    assert!(figure("dataset.bytes") > 1e6 && figure("peak.allocated") >= figure("total.allocated"));
    assert_eq!(figure("keys.count"), 1.0);
    assert!(client.number("total_system_memory") > client.number("used_memory"));
}

#[test]
fn info_counts_what_is_freed_in_the_background() {
    let server = server(&[]);
    let mut client = connect(&server);
    client.run_all((0..10_000).map(|member| format!("SADD large member:{member}")));
    client.expect(&[("SET small 1", "OK"), ("MULTI", "OK"), ("UNLINK small large", "QUEUED")]);
    client.expect(&[("INFO memory", "QUEUED")]);
    assert!(client.ask("EXEC").contains("lazyfree_pending_objects:1\r\n"));
    eventually(|| client.number("lazyfree_pending_objects") == 0);
    assert_eq!(client.number("lazyfreed_objects"), 1);
    client.expect(&[("CONFIG RESETSTAT", "OK")]);
    assert_eq!(client.number("lazyfreed_objects"), 0);
}

#[test]
fn no_evict_spares_a_client_from_maxmemory_clients() {
    let server = server(&[("maxmemory-clients", "1mb")]);
    let mut operator = connect(&server);
    let [mut spared, mut ordinary] = [(); 2].map(|()| connect(&server));
    spared.expect(&[("CLIENT NO-EVICT ON", "OK")]);
    let queued = format!("SET k {}", "v".repeat(2 << 20));
    for client in [&mut spared, &mut ordinary] {
        client.expect(&[("MULTI", "OK")]);
        _ = client.0.call(queued.split(' '));
    }
    eventually(|| operator.number("evicted_clients") >= 1);
    spared.expect(&[("EXEC", "[OK]")]);
    assert!(ordinary.is_closed());
}

#[test]
fn clients_can_be_closed_by_age() {
    let server = server(&[]);
    let mut old = connect(&server);
    old.expect(&[("PING", "PONG")]);
    server.advance_clock(std::time::Duration::from_secs(100));
    let (mut young, mut operator) = (connect(&server), connect(&server));
    operator.expect(&[("CLIENT KILL MAXAGE 90", "1")]);
    young.expect(&[("PING", "PONG")]);
    assert!(old.is_closed());
}

#[test]
fn command_names_the_keys_of_a_request_and_what_it_does_to_them() {
    connect(&server(&[])).expect(&[
        ("COMMAND GETKEYSANDFLAGS SET k v", "[[k [OW update]]]"),
        ("COMMAND GETKEYSANDFLAGS SET k v GET", "[[k [RW access update]]]"),
        ("COMMAND GETKEYSANDFLAGS ZUNIONSTORE d 1 s", "[[d [OW update]] [s [RO access]]]"),
        ("COMMAND GETKEYSANDFLAGS SORT s STORE d", "[[s [RO access]] [d [OW update]]]"),
        ("COMMAND GETKEYS ZUNION 3 a", "-ERR Invalid arguments specified for command"),
        ("CLUSTER INFO", "-ERR This instance has cluster support disabled"),
        ("MODULE LIST", "[]"),
    ]);
}

//! When snapshots are taken, and what they hold.

use super::*;
use std::time::Duration;

/// The keyspace that the folder's snapshot holds by itself.
fn snapshot_alone(folder: &Folder) -> BTreeMap<(usize, String), String> {
    let backup = Folder::new();
    backup.write(SNAPSHOT, folder.read(SNAPSHOT));
    backup.start(&[]).1.keyspace()
}

#[test]
fn a_snapshot_holds_every_type_and_empties_the_aof() {
    let folder = Folder::new();
    let (_server, mut client) = folder.start(&[]);
    fill_with_every_type(&mut client);
    client.expect(&[("SAVE", "OK")]);
    assert_eq!(snapshot_alone(&folder), client.keyspace());
    assert_eq!(folder.names(), [AOF, SNAPSHOT]);
    assert_eq!(String::from_utf8(folder.read(AOF)).unwrap().lines().count(), 1);
    assert_eq!(client.number("rdb_changes_since_last_save"), 0);
    assert_eq!(client.number("aof_base_size"), folder.read(SNAPSHOT).len() as u64);
}

#[test]
fn a_snapshot_is_the_instant_of_its_command_whatever_follows() {
    let afterwards = [
        "FLUSHALL",
        "SWAPDB 0 3",
        "DEL list 1 2 4999",
        "HSET hash f1 changed",
        "APPEND string more",
        "PERSIST hash",
        "MOVE 7 3",
    ];
    for first in 0..3 {
        let folder = Folder::new();
        let (_server, mut client) = folder.start(&[]);
        fill_with_every_type(&mut client);
        client.run_all((0..1500).map(|n| format!("SET {n} {n}")));
        let before = client.keyspace();
        client.run_all(["BGSAVE"].iter().chain(&afterwards[first..]).map(|line| line.to_string()));
        await_snapshot(&mut client);
        assert_eq!(snapshot_alone(&folder), before);
        assert_eq!(folder.copy().start(&[]).1.keyspace(), client.keyspace());
    }
}

#[test]
fn one_snapshot_runs_at_a_time_and_none_splits_a_transaction() {
    let folder = Folder::new();
    let (_server, mut client) = folder.start(&[]);
    client.run_all(["MULTI", "INCR a", "BGSAVE", "BGREWRITEAOF", "INCR a"].map(String::from));
    let scheduled = "Background saving scheduled Background append only file rewriting scheduled";
    client.expect(&[("EXEC", &format!("[1 {scheduled} 2]")), ("BGSAVE now", "-ERR syntax error")]);
    await_snapshot(&mut client);
    assert_eq!(snapshot_alone(&folder), client.keyspace());
    assert_eq!((client.number("rdb_saves"), client.number("aof_rewrites")), (1, 1));
}

#[test]
fn save_rules_need_both_time_and_changes() {
    let folder = Folder::new();
    let (server, mut client) = folder.start(&[("save", "300 1")]);
    let started: u64 = client.ask("LASTSAVE").parse().unwrap();
    server.advance_clock(Duration::from_secs(1000));
    client.expect(&[("SET a 1", "OK")]);
    eventually(|| client.number("rdb_saves") == 1);
    assert!(client.ask("LASTSAVE").parse::<u64>().unwrap() >= started + 1000);

    client.expect(&[("SET a 2", "OK")]);
    assert_eq!(client.number("rdb_changes_since_last_save"), 1);
    server.advance_clock(Duration::from_secs(300));
    eventually(|| client.number("rdb_saves") > 1);
    assert_eq!((client.number("rdb_saves"), snapshot_alone(&folder)), (2, client.keyspace()));
}

#[test]
fn an_aof_that_outgrows_its_limit_is_shortened() {
    let folder = Folder::new();
    let (_server, mut client) = folder.start(&[("auto-aof-rewrite-min-size", "10kb")]);
    client.run_all((0..2000).map(|_| "INCR a".to_owned()));
    eventually(|| client.number("aof_current_size") < 10 << 10);
    await_snapshot(&mut client);
    folder.copy().run(&[], &[("GET a", "2000")]);
}

#[test]
fn a_clean_shutdown_saves_as_the_rules_and_the_command_say() {
    for (rules, command, saves) in [
        ("300 1", "SHUTDOWN", true),
        ("300 1", "SHUTDOWN NOSAVE", false),
        ("", "SHUTDOWN", false),
        ("", "SHUTDOWN SAVE", true),
    ] {
        let folder = Folder::new();
        let (server, mut client) = folder.start(&[("save", rules), ("appendonly", "no")]);
        client.expect(&[("SET a 1", "OK")]);
        client.send(command);
        assert!(client.is_closed());
        server.wait().unwrap();
        folder.run(&[], &[("GET a", if saves { "1" } else { "nil" })]);
    }
}

#[test]
fn a_failing_snapshot_stops_writes_and_shutdown_until_a_retry_succeeds() {
    let folder = Folder::new();
    let (server, mut client) = folder.start(&[("save", "300 1")]);
    let obstacle = folder.path("dump.rdb.tmp");
    fs::create_dir(&obstacle).unwrap();
    client.expect(&[("SET a 1", "OK")]);
    assert!(client.ask("SAVE").starts_with("-ERR cannot write the snapshot"));
    assert!(client.ask("INCR a").starts_with("-MISCONF"));
    assert_eq!(client.info("rdb_last_bgsave_status"), "err");
    client.expect(&[
        ("SHUTDOWN", "-ERR Errors trying to SHUTDOWN. Check logs."),
        ("CONFIG SET stop-writes-on-bgsave-error no", "OK"),
        ("INCR a", "2"),
        ("CONFIG SET stop-writes-on-bgsave-error yes", "OK"),
    ]);
    fs::remove_dir(&obstacle).unwrap();
    server.advance_clock(Duration::from_secs(5));
    eventually(|| client.ask("INCR a") == "3");
}

#[test]
fn a_backup_is_restored_as_the_guide_says_and_never_mixed_with_a_later_aof() {
    let folder = Folder::new();
    folder.run(&[], &[("SET a 1", "OK"), ("SAVE", "OK")]);
    let backup = folder.read(SNAPSHOT);
    folder.run(&[], &[("INCR a", "2"), ("SAVE", "OK"), ("INCR a", "3")]);
    folder.write(SNAPSHOT, &backup);
    folder.expect_refusal(&[AOF, "does not belong", "restoring a backup"]);
    fs::remove_file(folder.path(AOF)).unwrap();
    folder.run(&[], &[("GET a", "1"), ("INCRBY a 10", "11")]);
    folder.run(&[], &[("GET a", "11"), ("SAVE", "OK")]);

    // An AOF without writes has nothing to lose.
    folder.write(SNAPSHOT, &backup);
    folder.run(&[], &[("GET a", "1")]);
    assert!(folder.messages.text().contains("was replaced"));
}

#[test]
fn flushall_lasts_when_only_snapshots_keep_the_data() {
    let (folder, flags) = (Scratch::new(), ["--appendonly", "no"]);
    let process = crate::support::Process::start(folder.path(), &flags);
    process.connect().expect(&[("SET a 1", "OK"), ("SAVE", "OK"), ("FLUSHALL", "OK")]);
    drop(process);
    crate::support::Process::start(folder.path(), &flags).connect().expect(&[("DBSIZE", "0")]);
}

#[test]
fn a_snapshot_has_the_lowest_version_that_holds_its_data() {
    let folder = Folder::new();
    let (_server, mut client) = folder.start(&[]);
    for (line, header, ttl) in [
        ("HSET h f v", "REDIS0010", "[-1]"),
        ("HPEXPIREAT h 7258118400000 FIELDS 1 f", "REDIS0012", "[7258118400000]"),
        ("HPERSIST h FIELDS 1 f", "REDIS0010", "[-1]"),
    ] {
        client.run_all([line, "SAVE"].map(String::from));
        assert!(folder.read(SNAPSHOT).starts_with(header.as_bytes()), "{line}");
        folder.copy().run(&[], &[("HPEXPIRETIME h FIELDS 1 f", ttl)]);
    }
}

#[test]
fn long_strings_are_compressed_unless_the_setting_says_no() {
    for (setting, is_small) in [("yes", true), ("no", false)] {
        let (folder, value) = (Folder::new(), "mayfly".repeat(1000));
        folder.run(
            &[("rdbcompression", setting)],
            &[(&format!("SET k {value}"), "OK"), ("SAVE", "OK")],
        );
        assert_eq!(folder.read(SNAPSHOT).len() < 1000, is_small);
        folder.run(&[], &[("GET k", &value)]);
    }
}

#[test]
fn a_snapshot_holds_the_function_libraries() {
    let folder = Folder::new();
    let (_server, mut client) = folder.start(&[]);
    let library = "#!lua name=lib\nredis.register_function('f', function() return 7 end)";
    client.0.call(["FUNCTION", "LOAD", library]).unwrap();
    client.expect(&[("SAVE", "OK")]);
    folder.copy().run(&[], &[("FCALL f 0", "7")]);
}

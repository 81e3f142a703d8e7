//! Several servers in one folder.

use super::*;

const OWN_NAMES: Settings = &[("dbfilename", "b.rdb"), ("appendfilename", "b.aof")];
const OWN_SNAPSHOT: Settings = &[("dbfilename", "c.rdb"), ("appendonly", "no"), ("save", "300 1")];
const OFF: Settings = &[("appendonly", "no")];

#[test]
fn a_second_server_on_either_file_is_refused() {
    let folder = Folder::new();
    let first = folder.start(&[]);
    folder.expect_refusal(&["another server", folder.scratch.name()]);
    folder.expect_refusal_with(&OWN_NAMES[..1], &["another server is using appendonly.aof"]);
    folder.expect_refusal_with(&OWN_NAMES[1..], &["another server is using dump.rdb"]);
    folder.expect_refusal_with(&OWN_SNAPSHOT[1..], &["another server is using dump.rdb"]);
    drop(first);
    folder.run(&[], &[("PING", "PONG")]);
}

#[test]
fn servers_with_their_own_file_names_keep_their_own_data() {
    let folder = Folder::new();
    let everyone = [(&[][..], "a"), (OWN_NAMES, "b"), (OWN_SNAPSHOT, "c")];
    let running = everyone.map(|(settings, key)| {
        let (server, mut client) = folder.start(settings);
        client.expect(&[("DBSIZE", "0"), (&format!("INCR {key}"), "1")]);
        server
    });
    drop(running);
    // Now that the others are down, nothing but the files says which is whose.
    for (settings, key) in everyone.iter().rev().chain(&everyone) {
        folder.run(settings, &[("KEYS *", &format!("[{key}]")), ("SAVE", "OK")]);
    }
}

#[test]
fn a_server_with_persistence_off_holds_no_file_and_harms_none() {
    let folder = Folder::new();
    let (_early, mut early_client) = folder.start(OFF);
    early_client.expect(&[("SAVE", "OK")]);
    let (_owner, mut client) = folder.start(&[]);
    client.expect(&[("SET a 1", "OK")]);
    folder.write("dump.rdb.tmp", "being written");

    let before = folder.files();
    let (_late, mut late_client) = folder.start(OFF);
    for guest in [&mut early_client, &mut late_client] {
        guest.expect(&[("SET b 1", "OK")]);
        assert!(guest.ask("SAVE").contains("another server is using dump.rdb"));
        assert!(guest.ask("CONFIG SET appendonly yes").contains("another server"));
    }
    assert_eq!(folder.files(), before);
}

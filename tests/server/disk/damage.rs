//! Torn, damaged and foreign files, and `--check`.

use super::*;
use std::process::Command;

/// A snapshot with `a` = 1, and a log that takes it to 4. Also gives the offset of the second
/// of the log's three writes.
fn snapshot_and_log() -> (Folder, usize) {
    let folder = Folder::new();
    folder.run(
        &[],
        &[("SET a 1", "OK"), ("SAVE", "OK"), ("INCR a", "2"), ("INCR a", "3"), ("INCR a", "4")],
    );
    let offset = folder.read(LOG).len() - 2 * record("INCR a").len();
    (folder, offset)
}

/// Whether `mayfly --check` succeeded, and what it printed.
fn check(folder: &Folder, more: &[&str]) -> (bool, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mayfly"));
    let output = command.args(["--check", folder.scratch.name()]).args(more).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn a_log_cut_at_any_byte_keeps_whole_writes_and_takes_new_ones() {
    let folder = Folder::new();
    let (server, mut client) = folder.start(&[]);
    let mut ends = Vec::new();
    for lines in [&["SET a 0"][..], &["INCR a"], &["MULTI", "INCR a", "INCR b", "EXEC"]] {
        client.run_all(lines.iter().map(|line| line.to_string()));
        ends.push(folder.read(LOG).len());
    }
    drop(server);
    let log = folder.read(LOG);
    for cut in ends[0]..=ends[2] {
        folder.write(LOG, &log[..cut]);
        let a = ends[1..].iter().filter(|&&end| end <= cut).count();
        let b = if a == 2 { "1" } else { "nil" };
        folder.run(&[], &[("SET new v", "OK")]);
        folder.run(&[], &[("MGET a b new", &format!("[{a} {b} v]"))]);
    }
    assert_eq!(folder.messages.text().matches("torn tail").count(), ends[2] - ends[0] - 2);
}

#[test]
fn zeros_after_the_log_and_temporary_files_are_cleared_away() {
    let (folder, _) = snapshot_and_log();
    let log = folder.read(LOG);
    folder.write(LOG, [&log[..], &[0; 4096]].concat());
    folder.write("dump.rdb.tmp", "REDIS");
    folder.write("appendonly.aof.tmp", "#");
    folder.run(&[], &[("GET a", "4")]);
    assert!(folder.messages.text().contains("last 4096 bytes"));
    assert_eq!((folder.read(LOG), folder.names().len()), (log, 2));
}

#[test]
fn damage_in_the_middle_refuses_to_start_until_it_is_repaired() {
    for broken in
        [&b"*2\r\n$4\r\nINCR!\r\n"[..], b"*2\r\n$4\r\nINCR\r\n$900\r\na\r\n", &record("UNKNOWN a")]
    {
        let (folder, offset) = snapshot_and_log();
        let log = folder.read(LOG);
        let damaged = [&log[..offset], broken, &log[offset..]].concat();
        folder.write(LOG, &damaged);
        let place = format!("{LOG}, offset {offset}");
        folder.expect_refusal(&[&place, "--repair"]);
        let (healthy, report) = check(&folder, &[]);
        assert!(!healthy && report.contains(&place) && folder.read(LOG) == damaged, "{report}");

        let (healthy, report) = check(&folder, &["--repair"]);
        let dropped = format!("dropped {} bytes", damaged.len() - offset);
        assert!(healthy && report.contains(&dropped), "{report}");
        assert_eq!(folder.read("appendonly.aof.damaged"), damaged);
        folder.run(&[], &[("GET a", "2")]);
    }
}

#[test]
fn a_bad_or_missing_snapshot_refuses_to_start() {
    let (folder, _) = snapshot_and_log();
    let mut snapshot = folder.read(SNAPSHOT);
    let value = snapshot.len() - 10;
    snapshot[value] ^= 1;
    folder.write(SNAPSHOT, &snapshot);
    folder.expect_refusal(&["dump.rdb, offset", "checksum", "backup"]);
    let before = folder.files();
    assert!(!check(&folder, &["--repair"]).0 && folder.files() == before);
    folder.write(SNAPSHOT, &snapshot[..value]);
    folder.expect_refusal(&["dump.rdb, offset", "cut short"]);
    fs::remove_file(folder.path(SNAPSHOT)).unwrap();
    folder.expect_refusal(&["appendonly.aof, offset 0", "dump.rdb is missing", "Put it back"]);
}

#[test]
fn a_log_of_another_format_or_with_a_damaged_first_line_is_refused() {
    let (folder, _) = snapshot_and_log();
    let log = String::from_utf8(folder.read(LOG)).unwrap();
    folder.write(LOG, log.replace("format=1", "format=2"));
    folder.expect_refusal(&[LOG, "format \"2\""]);
    folder.write(LOG, log.replace("#mayfly", "#mayflx"));
    folder.expect_refusal(&[LOG, "first line"]);
}

#[test]
fn keys_beyond_the_last_database_are_never_dropped_quietly() {
    let folder = Folder::new();
    let more = [("databases", "32")];
    folder.run(&more, &[("SELECT 20", "OK"), ("SET a 1", "OK")]);
    folder.expect_refusal(&[LOG, "databases setting"]);
    folder.run(&more, &[("SAVE", "OK")]);
    folder.expect_refusal(&[SNAPSHOT, "database 20"]);
}

#[test]
fn a_check_runs_beside_the_server_and_a_repair_does_not() {
    let (folder, _) = snapshot_and_log();
    let _running = folder.start(&[]);
    let (healthy, report) = check(&folder, &[]);
    let facts = ["Loaded 1 keys from dump.rdb", "Replayed 4 commands", "holds 1 keys"];
    assert!(healthy && facts.iter().all(|fact| report.contains(fact)), "{report}");
    let (healthy, report) = check(&folder, &["--repair"]);
    assert!(!healthy && report.contains("another server"), "{report}");
}

#[test]
fn unsupported_values_stop_start_up_unless_they_may_be_skipped() {
    let folder = Folder::new();
    let stream = b"\x0f\x06events\0\0\0\0\0";
    folder.write(SNAPSHOT, [&b"REDIS0009"[..], stream, b"\0\x01a\x01v\xff", &[0; 8]].concat());
    folder.expect_refusal(&["\"events\" holds a stream", "--skip-unsupported-values"]);
    folder.run(&[("skip-unsupported-values", "yes")], &[("KEYS *", "[a]")]);
    assert!(folder.messages.text().contains("Skipped 1 "));
}

#[test]
fn a_folder_of_redis_7_is_taken_over_and_its_files_are_kept() {
    let folder = Folder::new();
    fs::create_dir(folder.path("appendonlydir")).unwrap();
    let manifest = "file base seq 1 type b\nfile later seq 1 type i\n";
    folder.write("appendonlydir/appendonly.aof.manifest", manifest);
    folder.write("appendonlydir/base", b"REDIS0003\0\x01a\x011\xff");
    assert!(folder.try_start(&[]).unwrap_err().to_string().contains("appendonlydir/later"));
    folder.write("appendonlydir/later", record("INCR a"));
    folder.write(SNAPSHOT, b"REDIS0003\xff");
    folder.run(&[], &[("INCR a", "3")]);
    folder.run(&[], &[("GET a", "3")]);
    assert_eq!(folder.read("appendonlydir.redis/later"), record("INCR a"));
    assert_eq!(folder.read("dump.rdb.redis"), b"REDIS0003\xff");
}

#[test]
fn too_few_databases_is_never_cured_by_cutting_the_log() {
    let folder = Folder::new();
    folder.run(&[("databases", "32")], &[("SET a 1", "OK"), ("MOVE a 20", "1")]);
    folder.expect_refusal(&["Raise the databases setting"]);
    let log = folder.read(LOG);
    assert!(!check(&folder, &["--repair"]).0 && folder.read(LOG) == log);
}

#[test]
fn a_log_of_nothing_but_zeros_is_refused() {
    let (folder, _) = snapshot_and_log();
    folder.write(LOG, [0; 500]);
    folder.expect_refusal(&[LOG]);
}

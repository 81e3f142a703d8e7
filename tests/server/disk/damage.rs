//! Torn, damaged and foreign files, and `--check`.

use super::*;
use std::process::Command;

/// The line before each block of the AOF.
const CHECKSUM_LINE: usize = "#0000000000 00000000 00000000\r\n".len();

/// A snapshot with `a` = 1, and an AOF that takes it to 4. Also gives the offset of the block
/// with the second of the AOF's three writes.
fn snapshot_and_aof() -> (Folder, usize) {
    let folder = Folder::new();
    folder.run(
        &[],
        &[("SET a 1", "OK"), ("SAVE", "OK"), ("INCR a", "2"), ("INCR a", "3"), ("INCR a", "4")],
    );
    let offset = folder.read(AOF).len() - 2 * (CHECKSUM_LINE + record("INCR a").len());
    (folder, offset)
}

/// Whether `mayfly --check` succeeded, and what it printed.
fn check(folder: &Folder, more: &[&str]) -> (bool, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mayfly"));
    let output = command.args(["--check", folder.scratch.name()]).args(more).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn an_aof_cut_at_any_byte_keeps_whole_writes_and_takes_new_ones() {
    let folder = Folder::new();
    let (server, mut client) = folder.start(&[]);
    let mut ends = Vec::new();
    for lines in [&["SET a 0"][..], &["INCR a"], &["MULTI", "INCR a", "INCR b", "EXEC"]] {
        client.run_all(lines.iter().map(|line| line.to_string()));
        ends.push(folder.read(AOF).len());
    }
    drop(server);
    let aof = folder.read(AOF);
    for cut in ends[0]..=ends[2] {
        folder.write(AOF, &aof[..cut]);
        let a = ends[1..].iter().filter(|&&end| end <= cut).count();
        let b = if a == 2 { "1" } else { "nil" };
        folder.run(&[], &[("SET new v", "OK")]);
        folder.run(&[], &[("MGET a b new", &format!("[{a} {b} v]"))]);
    }
    assert_eq!(folder.messages.text().matches("torn tail").count(), ends[2] - ends[0] - 2);
}

#[test]
fn zeros_after_the_aof_and_temporary_files_are_cleared_away() {
    let (folder, _) = snapshot_and_aof();
    let aof = folder.read(AOF);
    folder.write(AOF, [&aof[..], &[0; 4096]].concat());
    folder.write("dump.rdb.tmp", "REDIS");
    folder.write("appendonly.aof.tmp", "#");
    folder.run(&[], &[("GET a", "4")]);
    assert!(folder.messages.text().contains("last 4096 bytes"));
    assert_eq!((folder.read(AOF), folder.names().len()), (aof, 2));
}

/// The AOF is damaged from `offset` on, and before that it takes `a` to 2.
#[track_caller]
fn expect_refusal_until_repaired(folder: &Folder, offset: usize) {
    let (damaged, place) = (folder.read(AOF), format!("{AOF}, offset {offset}:"));
    folder.expect_refusal(&[&place, "--repair"]);
    let (healthy, report) = check(folder, &[]);
    assert!(!healthy && report.contains(&place) && folder.read(AOF) == damaged, "{report}");

    let (healthy, report) = check(folder, &["--repair"]);
    let dropped = format!("dropped {} bytes", damaged.len() - offset);
    assert!(healthy && report.contains(&dropped), "{report}");
    assert_eq!(folder.read("appendonly.aof.damaged"), damaged);
    folder.run(&[], &[("GET a", "2")]);
}

#[test]
fn a_changed_byte_is_located_and_refuses_to_start_until_it_is_repaired() {
    let (folder, offset) = snapshot_and_aof();
    let mut aof = folder.read(AOF);
    let key = offset + CHECKSUM_LINE + record("INCR a").len() - "a\r\n".len();
    aof[key] = b'b';
    folder.write(AOF, aof);
    folder.expect_refusal(&[&format!("the byte at offset {key} has changed")]);
    expect_refusal_until_repaired(&folder, offset);
}

#[test]
fn no_byte_of_the_aof_can_change_unnoticed() {
    let (folder, _) = snapshot_and_aof();
    let aof = folder.read(AOF);
    for at in 0..aof.len() {
        let mut damaged = aof.clone();
        damaged[at] ^= 1 << (at % 8);
        folder.write(AOF, damaged);
        folder.expect_refusal(&["appendonly.aof, offset"]);
    }
}

#[test]
fn without_checksums_a_broken_record_refuses_to_start_until_it_is_repaired() {
    let header = b"#mayfly format=1 log=0123456789abcdef follows=nothing\r\n";
    let good = [&header[..], &record("SET a 2")].concat();
    for broken in
        [&b"*2\r\n$4\r\nINCR!\r\n"[..], b"*2\r\n$4\r\nINCR\r\n$900\r\na\r\n", &record("UNKNOWN a")]
    {
        let folder = Folder::new();
        folder.write(AOF, [&good[..], broken, &record("INCR a")].concat());
        expect_refusal_until_repaired(&folder, good.len());
    }
}

#[test]
fn a_bad_or_missing_snapshot_refuses_to_start() {
    let (folder, _) = snapshot_and_aof();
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
fn an_aof_of_another_format_or_with_a_damaged_first_line_is_refused() {
    let (folder, _) = snapshot_and_aof();
    let aof = String::from_utf8(folder.read(AOF)).unwrap();
    folder.write(AOF, aof.replace("format=2", "format=3"));
    folder.expect_refusal(&[AOF, "format \"3\""]);
    folder.write(AOF, aof.replace("#mayfly", "#mayflx"));
    folder.expect_refusal(&[AOF, "first line"]);
}

#[test]
fn keys_beyond_the_last_database_are_never_dropped_quietly() {
    let folder = Folder::new();
    let more = [("databases", "32")];
    folder.run(&more, &[("SELECT 20", "OK"), ("SET a 1", "OK")]);
    folder.expect_refusal(&[AOF, "databases setting"]);
    folder.run(&more, &[("SAVE", "OK")]);
    folder.expect_refusal(&[SNAPSHOT, "database 20"]);
}

#[test]
fn a_check_runs_beside_the_server_and_a_repair_does_not() {
    let (folder, _) = snapshot_and_aof();
    let _running = folder.start(&[]);
    let (healthy, report) = check(&folder, &[]);
    let facts = ["Loaded 1 key from dump.rdb", "Replayed 4 commands", "holds 1 key,"];
    assert!(healthy && facts.iter().all(|fact| report.contains(fact)), "{report}");
    let (healthy, report) = check(&folder, &["--repair"]);
    assert!(!healthy && report.contains("another server"), "{report}");
}

#[test]
fn too_few_databases_is_never_cured_by_cutting_the_aof() {
    let folder = Folder::new();
    folder.run(&[("databases", "32")], &[("SET a 1", "OK"), ("MOVE a 20", "1")]);
    folder.expect_refusal(&["Raise the databases setting"]);
    let aof = folder.read(AOF);
    assert!(!check(&folder, &["--repair"]).0 && folder.read(AOF) == aof);
}

#[test]
fn an_aof_of_nothing_but_zeros_is_refused() {
    let (folder, _) = snapshot_and_aof();
    folder.write(AOF, [0; 500]);
    folder.expect_refusal(&[AOF]);
}

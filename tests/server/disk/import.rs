//! Folders that Redis or Valkey wrote.

use super::*;
use crate::support::Process;
use std::time::{Duration, SystemTime};

const ON: Settings = &[("appendonly", "yes")];

/// An AOF in Redis 7's layout, which sets `key` to 2.
fn write_redis_aof(folder: &Folder, appendfilename: &str, key: char) {
    fs::create_dir_all(folder.path("appendonlydir")).unwrap();
    let write = |ending: &str, bytes: &[u8]| {
        folder.write(&format!("appendonlydir/{appendfilename}.{ending}"), bytes);
    };
    let manifest = format!(
        "file {appendfilename}.1.base.rdb seq 1 type b\n\
         file {appendfilename}.1.incr.aof seq 1 type i startoffset 0\n"
    );
    write("manifest", manifest.as_bytes());
    write("1.base.rdb", &[b"REDIS0003\0\x01", &[key as u8][..], b"\x011\xff"].concat());
    write("1.incr.aof", &record(&format!("INCR {key}")));
}

/// A snapshot that sets `a` to 7.
fn write_redis_snapshot(folder: &Folder, modified: SystemTime) {
    folder.write(SNAPSHOT, b"REDIS0003\0\x01a\x017\xff");
    fs::File::open(folder.path(SNAPSHOT)).unwrap().set_modified(modified).unwrap();
}

#[test]
fn a_folder_of_redis_7_is_taken_over_and_its_files_are_kept() {
    let folder = Folder::new();
    write_redis_aof(&folder, AOF, 'a');
    write_redis_snapshot(&folder, SystemTime::UNIX_EPOCH);
    let before = folder.files();
    folder.run(&[], &[("INCR a", "3")]);
    folder.run(&[], &[("GET a", "3")]);
    for (name, bytes) in before {
        let kept = name.replace("dir/", "dir.redis/").replace(SNAPSHOT, "dump.rdb.redis");
        assert_eq!(folder.read(&kept), bytes);
    }
}

#[test]
fn a_missing_part_or_manifest_refuses_to_start() {
    for ending in ["1.incr.aof", "manifest"] {
        let folder = Folder::new();
        write_redis_aof(&folder, AOF, 'a');
        let name = format!("{AOF}.{ending}");
        fs::remove_file(folder.path(&format!("appendonlydir/{name}"))).unwrap();
        folder.expect_refusal(&[&name]);
    }
}

#[test]
fn an_import_takes_only_what_its_own_manifest_names() {
    let folder = Folder::new();
    let second = [("appendfilename", "b.aof"), ("dbfilename", "b.rdb")];
    write_redis_aof(&folder, "b.aof", 'b');
    let others_files = folder.files();
    folder.run(&[("appendonly", "no")], &[("DBSIZE", "0")]);
    assert!(folder.messages.text().contains("Left appendonlydir/b.aof.manifest alone"));

    write_redis_aof(&folder, AOF, 'a');
    folder.run(&[], &[("KEYS *", "[a]"), ("INCR a", "3")]);
    assert!(others_files.iter().all(|(name, bytes)| folder.read(name) == *bytes));
    folder.run(&second, &[("KEYS *", "[b]"), ("INCR b", "3")]);
    folder.run(&[], &[("MGET a b", "[3 nil]")]);
    folder.run(&second, &[("MGET a b", "[nil 3]")]);
}

#[test]
fn a_snapshot_that_is_newer_than_redis_s_aof_needs_a_choice() {
    for (choice, value) in [("no", "7"), ("yes", "2")] {
        let folder = Folder::new();
        write_redis_aof(&folder, AOF, 'a');
        write_redis_snapshot(&folder, SystemTime::now() + Duration::from_secs(60));
        folder.expect_refusal(&[SNAPSHOT, "newer", "--appendonly no", "--appendonly yes"]);
        folder.run(&[("appendonly", choice)], &[("GET a", value)]);
        folder.run(&[], &[("GET a", value)]);
    }
}

#[test]
fn files_where_redis_would_look_for_them_are_pointed_out() {
    let folder = Folder::new();
    write_redis_snapshot(&folder, SystemTime::now());
    // The shell drops the `--dir` that every test's server gets.
    let process = Process::start_after("set -- \"$1\" \"$2\" \"$3\";", folder.scratch.path(), &[]);
    process.connect().expect(&[("DBSIZE", "0")]);
    let messages = process.messages.text();
    assert!(messages.contains("./dump.rdb") && messages.contains("--dir ."), "{messages}");
}

#[test]
fn a_file_from_a_later_server_is_called_newer() {
    let unknown_type = &b"REDIS0013\x40\x01k"[..];
    for start in [b"REDIS0014", b"VALKEY081", unknown_type] {
        for name in [SNAPSHOT, AOF] {
            let folder = Folder::new();
            folder.write(name, start);
            folder.expect_refusal_with(ON, &[name, "newer than this Mayfly reads", "later Mayfly"]);
        }
    }
}

#[test]
fn unsupported_values_stop_start_up_unless_they_may_be_skipped() {
    let folder = Folder::new();
    let module_value = b"\x07\x05bloom\x09\x02\x07\0";
    let file = [&b"REDIS0009"[..], module_value, b"\0\x01a\x01v\xff", &[0; 8]];
    folder.write(SNAPSHOT, file.concat());
    folder.expect_refusal(&["\"bloom\" holds a module value", "--skip-unsupported-values"]);
    folder.run(&[("skip-unsupported-values", "yes")], &[("KEYS *", "[a]")]);
    assert!(folder.messages.text().contains("Skipped 1 unsupported item;"));
}

//! Clients and signals while the data loads.

use super::*;
use crate::support::Process;
use std::net::TcpStream;

const ENDLESS: u64 = 64 << 30;

/// The real program, loading a snapshot that would take it hours. The file is sparse: its zeros
/// take no room, and read as one empty key over and over.
fn start_loading(folder: &Folder) -> (Process, Talk) {
    folder.write(SNAPSHOT, "REDIS0009");
    fs::File::options().write(true).open(folder.path(SNAPSHOT)).unwrap().set_len(ENDLESS).unwrap();
    let process = Process::spawn("", folder.scratch.path(), &["--threads", "1"]);
    eventually(|| TcpStream::connect(process.address).is_ok());
    let client = process.connect();
    (process, client)
}

#[track_caller]
fn expect_clean_exit(mut process: Process, folder: &Folder) {
    assert!(process.wait().success(), "{}", process.messages.text());
    assert!(!process.messages.text().contains("Ready to accept"));
    let files = fs::read_dir(folder.scratch.path()).unwrap();
    let sizes: Vec<_> = files.map(|file| file.unwrap().metadata().unwrap().len()).collect();
    assert_eq!(sizes, [ENDLESS]);
}

#[test]
fn clients_are_told_to_wait_and_see_the_progress() {
    let folder = Folder::new();
    let (process, mut client) = start_loading(&folder);
    for line in ["GET a", "SET a 1", "PING", "FLUSHALL", "SAVE", "BGSAVE", "BGREWRITEAOF"] {
        assert!(client.ask(line).starts_with("-LOADING"), "{line}");
    }
    assert_eq!(client.number("loading"), 1);
    let loaded = client.number("loading_loaded_bytes");
    eventually(|| client.number("loading_loaded_bytes") > loaded);
    assert_eq!(client.number("loading_total_bytes"), ENDLESS);

    // Half of the data must never replace the whole, even when asked for.
    client.send("SHUTDOWN SAVE");
    expect_clean_exit(process, &folder);
}

#[test]
fn a_signal_ends_the_load_and_leaves_the_files_alone() {
    for signal in ["TERM", "INT"] {
        let folder = Folder::new();
        let (process, mut client) = start_loading(&folder);
        eventually(|| client.number("loading_loaded_bytes") > 0);
        process.signal(signal);
        expect_clean_exit(process, &folder);
    }
}

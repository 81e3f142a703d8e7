//! The process: starting, stopping, and running short of descriptors.

use crate::support::{Process, Scratch, eventually, server};

#[test]
fn signals_and_shutdown_keep_the_data_and_exit_cleanly() {
    let folder = Scratch::new();
    for (count, how) in [("1", "INT"), ("2", "TERM"), ("3", "SHUTDOWN")] {
        let mut process = Process::start(folder.path(), &["--save", ""]);
        let mut client = process.connect();
        client.expect(&[("INCR n", count)]);
        if how == "SHUTDOWN" {
            client.send(how)
        } else {
            process.signal(how)
        }
        assert_eq!(process.wait().code(), Some(0), "{how}");
    }
}

#[test]
fn a_taken_port_or_unusable_folder_is_one_line_and_a_failure() {
    let (folder, other) = (Scratch::new(), server(&[]));
    let port = other.addr().port().to_string();
    for (arguments, named) in
        [(["--port", &port], &port[..]), (["--dir", "/dev/null/data"], "/dev/null/data")]
    {
        let mut process = Process::spawn("", folder.path(), &arguments);
        assert_eq!(process.wait().code(), Some(1));
        let text = process.messages.text();
        let lines: Vec<_> = text.lines().filter(|line| !line.contains("open files")).collect();
        assert!(lines.len() == 1 && lines[0].contains(named), "{text}");
    }
}

#[test]
fn out_of_descriptors_new_clients_are_told_and_old_ones_served() {
    let folder = Scratch::new();
    let process = Process::start_after("ulimit -n 64;", folder.path(), &["--threads", "2"]);
    let mut first = process.connect();
    first.expect(&[("CONFIG SET maxclients 1000", "OK")]);
    let mut crowd: Vec<_> = (0..80).map(|_| process.connect()).collect();
    assert_eq!(crowd[79].receive(), "-ERR max number of clients reached");
    first.expect(&[("SET k v", "OK")]);
    drop(crowd);
    eventually(|| first.number("connected_clients") == 1);
    process.connect().expect(&[("GET k", "v")]);
}

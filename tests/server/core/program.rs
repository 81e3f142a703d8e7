//! The process: starting and stopping.

use crate::support::{Process, Scratch, server};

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

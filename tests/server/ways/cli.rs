use super::open_server;
use crate::support::{connect, eventually, free_port};
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

fn spawn(port: u16, arguments: &str) -> Child {
    Command::new(env!("CARGO_BIN_EXE_mayfly-cli"))
        .args(["-p", &port.to_string()])
        .args(arguments.split_whitespace())
        .env_clear()
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

/// The exit code, a space, standard output and standard error.
fn cli(port: u16, arguments: &str, input: &str) -> String {
    let mut child = spawn(port, arguments);
    // It may rightly have exited without reading.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    format!("{} {text}", output.status.code().unwrap())
}

#[test]
fn commands_come_from_arguments_or_input() {
    let server = open_server(&[]);
    let port = server.addr().port();
    assert_eq!(cli(port, "-n 3 -x set k", "two\nlines"), "0 OK\n");
    assert_eq!(cli(port, "-n 3 get k", ""), "0 two\nlines\n");
    assert_eq!(cli(port, "-n 3 --no-raw mget k no", ""), "0 1) \"two\\nlines\"\n2) (nil)\n");
    assert_eq!(
        cli(port, "", "\u{feff}set 'a b' \"\\x31\"\r\n\r\nincr \"a b\"\r\nquit\nping"),
        "0 OK\n2\n"
    );
}

#[test]
fn any_failure_is_a_nonzero_exit() {
    let server = open_server(&[("requirepass", "p@ss")]);
    let port = server.addr().port();
    assert_eq!(cli(port, "-u redis://:p%40ss@127.0.0.1/1 ping", ""), "0 PONG\n");
    assert!(cli(port, "get k", "").starts_with("1 NOAUTH"));
    assert!(cli(port, "-a no ping", "").starts_with("1 mayfly-cli: AUTH failed"));
    assert!(cli(port, "-a p@ss -n 99 set k v", "").starts_with("1 mayfly-cli: SELECT failed"));
    assert_eq!(
        cli(port, "-a p@ss", "get 'k\nping"),
        "1 PONG\nmayfly-cli: line 1: unbalanced quotes\n"
    );
    assert!(cli(free_port(), "ping", "").starts_with("1 mayfly-cli: cannot connect to 127.0.0.1:"));
}

#[test]
fn it_speaks_the_binary_protocol() {
    let server = open_server(&[("requirepass", "pw")]);
    let (port, script) =
        (server.binary_addr().unwrap().port(), "set k v\nget k\nkeys\ndel k\nget k");
    assert_eq!(cli(port, "--binary -a pw --no-raw", script), "0 OK\n\"v\"\n1) \"k\"\nOK\n(nil)\n");
}

#[test]
fn subscribe_and_monitor_stream_until_the_server_goes() {
    let server = open_server(&[]);
    let mut children =
        ["subscribe news", "monitor"].map(|command| spawn(server.addr().port(), command));
    let mut screens =
        children.each_mut().map(|child| BufReader::new(child.stdout.take().unwrap()).lines());
    assert_eq!(screens[1].next().unwrap().unwrap(), "OK");
    let mut talk = connect(&server);
    eventually(|| talk.ask("PUBLISH news extra") == "1");
    for screen in &mut screens {
        assert!(screen.any(|line| line.unwrap().contains("extra")));
    }
    drop(server);
    assert_eq!(children.map(|mut child| child.wait().unwrap().code()), [Some(1); 2]);
}

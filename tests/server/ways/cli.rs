use super::open_server;
use crate::support::{Scratch, connect, eventually, free_port};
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

#[test]
fn a_command_is_repeated() {
    let server = open_server(&[]);
    let port = server.addr().port();
    assert_eq!(cli(port, "-r 3 -i 0.001 incr n", ""), "0 1\n2\n3\n");
    assert_eq!(cli(port, "-r 0 incr n", ""), "0 ");
    let mut endless = spawn(port, "-r -1 incr n");
    let last = BufReader::new(endless.stdout.take().unwrap()).lines().nth(99);
    assert_eq!(last.unwrap().unwrap(), "103");
    assert!(endless.wait().unwrap().success(), "a closed output ends it");
    assert!(cli(port, "-i -1 ping", "").contains("such as 0.5"));
}

#[test]
fn pipe_loads_and_scan_lists() {
    let server = open_server(&[]);
    let port = server.addr().port();
    let inline: String = (0..20_000).map(|number| format!("SET key:{number} v\r\n")).collect();
    let input = format!("\u{feff}{inline}*3\r\n$3\r\nSET\r\n$3\r\na b\r\n$1\r\nv\r\nINCR key:1");
    let outcome = "1 errors: 1, replies: 20002\nERR value is not an integer or out of range\n";
    assert_eq!(cli(port, "--pipe", &input), outcome);
    assert_eq!(cli(port, "--pipe", ""), "0 errors: 0, replies: 0\n");
    assert!(cli(port, "--pipe --pipe-timeout 0.1", "*1\r\n$999\r\nx").contains("inside a command"));
    assert!(cli(port, "--pipe", "S\0E\0T\0").contains("UTF-16"));

    assert_eq!(cli(port, "--scan", "").lines().count(), 20_001);
    assert_eq!(cli(port, "--no-raw --scan --pattern a* --count 5000", ""), "0 \"a b\"\n");
    assert!(cli(port, "--scan a*", "").contains("after --pattern"));
}

#[test]
fn stat_prints_a_row_each_interval() {
    let server = open_server(&[]);
    connect(&server).expect(&[("SET a 1", "OK"), ("SELECT 1", "OK"), ("SET a 1", "OK")]);
    let output = cli(server.addr().port(), "--stat -r 2 -i 0", "");
    let rows: Vec<Vec<&str>> = output.lines().map(|row| row.split_whitespace().collect()).collect();
    assert_eq!(
        (rows.len(), rows[0][1], rows[2][0], rows[2][5]),
        (3, "keys", "2", "(+1)"),
        "{output}"
    );
}

#[test]
fn eval_sends_the_file_with_its_keys_and_arguments() {
    let (folder, listener) = (Scratch::new(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    std::fs::write(folder.path().join("s.lua"), "\u{feff}return 1").unwrap();
    let arguments = format!("--eval {}/s.lua k , a ,", folder.name());
    let child = spawn(listener.local_addr().unwrap().port(), &arguments);
    let (mut socket, _) = listener.accept().unwrap();
    let lines = BufReader::new(&socket).lines().skip(2).step_by(2).take(6);
    assert_eq!(
        lines.map(Result::unwrap).collect::<Vec<_>>(),
        ["EVAL", "return 1", "1", "k", "a", ","]
    );
    socket.write_all(b":1\r\n").unwrap();
    assert_eq!(child.wait_with_output().unwrap().stdout, b"1\n");
}

#[test]
fn help_comes_from_the_server() {
    let server = open_server(&[]);
    let port = server.addr().port();
    assert!(cli(port, "help get", "").starts_with("0 GET key\n    "));
    assert!(cli(port, "-3 help config", "").contains("\nCONFIG REWRITE\n"));
    assert!(cli(port, "help @sorted_set", "").contains("\nZCARD key\n"));
    assert!(cli(port, "help", "").contains(" @hash "));
    assert_eq!(
        cli(port, "help nothing", ""),
        "1 mayfly-cli: the server has no NOTHING; try help\n"
    );
}

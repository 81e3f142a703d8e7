//! What an operator's tools do to a server: signals, log rotation, systemd and limits.

use crate::support::{Messages, PATIENCE, Process, Scratch, Talk, connect, eventually, server};
use mayfly::Server;
use mayfly::client::Client;
use std::fs;
use std::io::{BufRead, BufReader};
use std::net::{TcpListener, TcpStream};
use std::os::unix::net::UnixDatagram;
use std::process::{Child, Command, Stdio};

/// A server whose output the test reads or not, as it likes. Killed on drop.
struct Service(Child);

impl Service {
    fn start(folder: &Scratch, arguments: &[&str]) -> (Self, Talk) {
        let child = Command::new(env!("CARGO_BIN_EXE_mayfly"))
            .args(["--port", "0", "--unixsocket", "socket"])
            .args(arguments)
            .current_dir(folder.path())
            .env_clear()
            .stdout(Stdio::piped())
            .spawn();
        let (service, socket) = (Self(child.unwrap()), folder.path().join("socket"));
        eventually(|| Client::connect_unix(&socket).is_ok());
        let mut talk = Talk(Client::connect_unix(&socket).unwrap());
        talk.0.set_timeout(Some(PATIENCE)).unwrap();
        eventually(|| talk.ask("PING") == "PONG");
        (service, talk)
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Has the server log a warning about `hz`, once.
const WARNED_ABOUT: &str = "CONFIG SET hz 20";

#[test]
fn a_hangup_changes_nothing() {
    let folder = Scratch::new();
    let mut process = Process::start(folder.path(), &[]);
    process.signal("HUP");
    process.connect().expect(&[("SET k v", "OK")]);
    process.signal("TERM");
    assert_eq!(process.wait().code(), Some(0));
}

/// Makes the server log more than a pipe and its own queue hold.
fn flood_the_output(talk: &mut Talk) {
    let warn_again = ["CONFIG SET maxmemory 100%", "CONFIG SET maxmemory 0"];
    eventually(|| {
        talk.run_all(warn_again.iter().cycle().take(200).map(ToString::to_string));
        talk.number("log_lines_lost") > 0
    });
}

#[test]
fn output_that_nobody_reads_stops_nothing() {
    let folder = Scratch::new();
    let (mut service, mut talk) = Service::start(&folder, &["--loglevel", "debug"]);
    flood_the_output(&mut talk);
    for _ in 0..2 {
        talk.expect(&[("SET k v PX 1", "OK"), ("BLPOP list 0.01", "nil")]);
        eventually(|| talk.ask("DBSIZE") == "0");
    }
    let terminate = format!("kill {}", service.0.id());
    assert!(Command::new("sh").args(["-c", &terminate]).status().unwrap().success());
    eventually(|| service.0.try_wait().unwrap().is_some());
    assert!(service.0.wait().unwrap().success());
}

#[test]
fn lost_lines_are_reported_when_the_output_moves_again_and_counted_when_it_is_closed() {
    let folder = Scratch::new();
    let (mut service, mut talk) = Service::start(&folder, &[]);
    flood_the_output(&mut talk);
    let lost = talk.number("log_lines_lost");
    let mut lines = BufReader::new(service.0.stdout.take().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().contains(&format!("Lost {lost} line"))));
    drop(lines);
    talk.expect(&[(WARNED_ABOUT, "OK")]);
    eventually(|| talk.number("log_lines_lost") > lost);
}

#[test]
fn a_rotated_logfile_is_made_anew() {
    let folder = Scratch::new();
    let (_service, mut talk) = Service::start(&folder, &["--logfile", "log"]);
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap_or_default();
    eventually(|| read("log").contains("Ready to accept"));
    fs::rename(folder.path().join("log"), folder.path().join("log.1")).unwrap();
    talk.expect(&[(WARNED_ABOUT, "OK")]);
    eventually(|| read("log").contains("no effect here: hz"));
    assert!(!read("log.1").contains("no effect"));

    fs::remove_file(folder.path().join("log")).unwrap();
    talk.send("SHUTDOWN");
    eventually(|| read("log").contains("Stopped"));
}

#[test]
fn systemd_hears_of_readiness_and_of_the_end() {
    let folder = Scratch::new();
    let mut sockets =
        vec![("systemd", "notify".to_owned(), UnixDatagram::bind(folder.path().join("notify")))];
    #[cfg(target_os = "linux")]
    {
        use std::os::{linux::net::SocketAddrExt, unix::net::SocketAddr};
        let address = SocketAddr::from_abstract_name(folder.name());
        sockets.push((
            "auto",
            format!("@{}", folder.name()),
            UnixDatagram::bind_addr(&address.unwrap()),
        ));
    }
    for (mode, name, socket) in sockets {
        let socket = socket.unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let hears = |start: &str| {
            let mut message = [0; 256];
            socket.recv(&mut message).is_ok() && message.starts_with(start.as_bytes())
        };
        let shell = format!("export NOTIFY_SOCKET={name};");
        let process = Process::start_after(&shell, folder.path(), &["--supervised", mode]);
        assert!(hears("READY=1\n"), "{mode}");
        process.connect().expect(&[("SET k v", "OK")]);
        process.signal("TERM");
        assert!(hears("STOPPING=1\n"), "{mode}");
    }
    let alone =
        Process::start_after("unset NOTIFY_SOCKET;", folder.path(), &["--supervised=systemd"]);
    assert!(alone.messages.text().contains("NOTIFY_SOCKET is not set"));
}

#[test]
fn more_clients_raise_the_limit_on_open_files_or_are_refused() {
    let folder = Scratch::new();
    let limits = "ulimit -n 200; ulimit -Sn 64;";
    let process = Process::start_after(limits, folder.path(), &["--maxclients=5", "--threads=2"]);
    let mut first = process.connect();
    let refusal = first.ask("CONFIG SET maxclients 1000");
    let most = refusal.split_once("try with ").expect(&refusal).1;
    first.expect(&[(&format!("CONFIG SET maxclients {most}"), "OK")]);
    let mut crowd: Vec<_> = (1..most.parse().unwrap()).map(|_| process.connect()).collect();
    crowd.iter_mut().for_each(|client| client.expect(&[("PING", "PONG")]));
    assert_eq!(process.connect().receive(), "-ERR max number of clients reached");
}

#[test]
fn clients_never_take_the_descriptors_that_files_need() {
    let folder = Scratch::new();
    // Inherited descriptors, which `maxclients` knows nothing of.
    let shell = "exec bash -c 'ulimit -n 80; for fd in {10..39}; do eval \"exec $fd</dev/null\"; done; \
        exec \"$@\"' bash \"$@\";";
    let process = Process::start_after(shell, folder.path(), &["--threads", "2"]);
    let mut first = process.connect();
    let mut crowd: Vec<_> = (0..60).map(|_| process.connect()).collect();
    assert_eq!(crowd[59].receive(), "-ERR max number of clients reached");
    first.expect(&[("SET k v", "OK"), ("SAVE", "OK"), ("SET k w", "OK")]);
    drop(crowd);
    eventually(|| first.number("connected_clients") == 1);
    process.connect().expect(&[("GET k", "w")]);
}

#[test]
fn the_ipv6_wildcard_leaves_ipv4_to_others() {
    if TcpListener::bind("[::1]:0").is_err() {
        return eprintln!("skipped: this machine has no IPv6");
    }
    let both = server(&[("bind", "127.0.0.1 ::")]);
    for host in ["127.0.0.1", "[::1]"] {
        let address = format!("{host}:{}", both.addr().port());
        Talk::to(address.parse().unwrap()).expect(&[("PING", "PONG")]);
    }
    let other = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = other.local_addr().unwrap().port();
    let _ipv6_only = Server::builder().set("bind", "::").port(port).start().unwrap();
    let _client = TcpStream::connect(("127.0.0.1", port)).unwrap();
    assert!(other.accept().is_ok());
}

#[test]
fn an_embedded_server_says_which_settings_it_drops() {
    for (name, value, warning) in [
        ("appendonly", "yes", "appendonly has no effect"),
        ("save", "60 1", "save has no effect"),
        ("hz", "20", "no effect here: hz"),
        ("appendonly", "no", ""),
    ] {
        let messages = Messages::default();
        let server = Server::builder().set(name, value).log_to(messages.clone()).start().unwrap();
        connect(&server).expect(&[("CONFIG GET appendonly", "[appendonly no]")]);
        let text = messages.text();
        assert!(text.contains(warning) && text.contains("warning") != warning.is_empty(), "{text}");
    }
}

//! Servers, clients and scratch folders for tests.

mod process;
mod writes;

pub use process::{Process, free_port};
pub use writes::RandomWrites;

use mayfly::Server;
use mayfly::client::{Client, Frame};
use std::collections::BTreeMap;
use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Only ever reached by a failing test.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// An embedded server with two pool threads and these settings.
pub fn server(settings: &[(&str, &str)]) -> Server {
    let builder = Server::builder().set("threads", 2);
    settings
        .iter()
        .fold(builder, |builder, (name, value)| builder.set(name, value))
        .start()
        .unwrap()
}

pub fn connect(server: &Server) -> Talk {
    Talk::to(server.addr())
}

/// Waits for another thread or process to bring something about.
#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "the condition never held");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// All that arrives until the server hangs up. If it does so with input unread, that is a reset.
#[track_caller]
pub fn read_until_closed(mut stream: TcpStream) -> Vec<u8> {
    let mut received = Vec::new();
    if let Err(error) = stream.read_to_end(&mut received) {
        assert_eq!(error.kind(), ErrorKind::ConnectionReset, "{error}");
    }
    received
}

/// A client that takes commands as lines and gives replies as text.
pub struct Talk(pub Client);

impl Talk {
    pub fn to(address: SocketAddr) -> Self {
        let mut client = Client::connect(address).unwrap();
        client.set_timeout(Some(PATIENCE)).unwrap();
        Self(client)
    }

    /// Words are split at spaces, and `""` is the empty word.
    pub fn send(&mut self, line: &str) {
        self.0.send(line.split(' ').map(|word| if word == "\"\"" { "" } else { word })).unwrap();
    }

    #[track_caller]
    pub fn receive(&mut self) -> String {
        show(&self.0.receive().unwrap())
    }

    #[track_caller]
    pub fn ask(&mut self, line: &str) -> String {
        self.send(line);
        self.receive()
    }

    /// Sends each command and checks its reply, as [`show`] writes it.
    #[track_caller]
    pub fn expect(&mut self, dialogue: &[(&str, &str)]) {
        for (line, reply) in dialogue {
            assert_eq!(self.ask(line), *reply, "{line}");
        }
    }

    /// Pipelines the commands, and checks that none fails.
    #[track_caller]
    pub fn run_all(&mut self, lines: impl IntoIterator<Item = String>) {
        let sent = lines.into_iter().map(|line| self.send(&line)).count();
        for _ in 0..sent {
            let reply = self.0.receive().unwrap();
            assert!(!matches!(reply, Frame::Error(_)), "{reply:?}");
        }
    }

    /// The strings of an array reply.
    #[track_caller]
    pub fn list(&mut self, line: &str) -> Vec<String> {
        self.send(line);
        match self.0.receive().unwrap() {
            Frame::Array(items) | Frame::Set(items) => items.iter().map(show).collect(),
            other => panic!("{line} gave {other:?}"),
        }
    }

    #[track_caller]
    pub fn sorted(&mut self, line: &str) -> Vec<String> {
        let mut items = self.list(line);
        items.sort();
        items
    }

    /// One field of INFO, or an empty string.
    pub fn info(&mut self, name: &str) -> String {
        let (text, prefix) = (self.ask("INFO all"), format!("{name}:"));
        text.lines().find_map(|line| line.strip_prefix(&prefix)).unwrap_or_default().to_owned()
    }

    #[track_caller]
    pub fn number(&mut self, name: &str) -> u64 {
        self.info(name).parse().unwrap()
    }

    pub fn is_closed(&mut self) -> bool {
        use ErrorKind::{TimedOut, WouldBlock};
        self.0.receive().is_err_and(|error| !matches!(error.kind(), TimedOut | WouldBlock))
    }

    /// Every live key of every database, with its type, deadline and contents. Leaves 0 selected.
    pub fn keyspace(&mut self) -> BTreeMap<(usize, String), String> {
        let mut all = BTreeMap::new();
        for db in (0..16).rev() {
            self.expect(&[(&format!("SELECT {db}"), "OK")]);
            for key in self.list("KEYS *") {
                let kind = self.ask(&format!("TYPE {key}"));
                let contents = match &kind[..] {
                    "string" => format!("{:?}", self.0.call(["GET", &key]).unwrap()),
                    "list" => self.ask(&format!("LRANGE {key} 0 -1")),
                    "set" => self.sorted(&format!("SMEMBERS {key}")).join(" "),
                    "zset" => self.ask(&format!("ZRANGE {key} 0 -1 WITHSCORES")),
                    _ => {
                        let flat = self.list(&format!("HGETALL {key}"));
                        format!(
                            "{:?}",
                            flat.chunks(2).map(|p| (&p[0], &p[1])).collect::<BTreeMap<_, _>>()
                        )
                    }
                };
                let deadline = self.ask(&format!("PEXPIRETIME {key}"));
                all.insert((db, key), format!("{kind} {deadline} {contents}"));
            }
        }
        all
    }
}

/// A reply as text: `OK`, `5`, `nil`, `-ERR …`, `[a b]`, and `>[a b]` for a push.
pub fn show(frame: &Frame) -> String {
    let list =
        |items: &[Frame]| format!("[{}]", items.iter().map(show).collect::<Vec<_>>().join(" "));
    match frame {
        Frame::Simple(text) => text.clone(),
        Frame::Error(text) => format!("-{text}"),
        Frame::Integer(number) => number.to_string(),
        Frame::Double(number) => number.to_string(),
        Frame::Bulk(bytes) | Frame::Verbatim(bytes) => String::from_utf8_lossy(bytes).into_owned(),
        Frame::Null => "nil".into(),
        Frame::Array(items) | Frame::Set(items) => list(items),
        Frame::Push(items) => format!(">{}", list(items)),
        Frame::Map(pairs) => {
            let pairs: Vec<_> = pairs
                .iter()
                .map(|(name, value)| format!("{}={}", show(name), show(value)))
                .collect();
            format!("{{{}}}", pairs.join(" "))
        }
        other => format!("{other:?}"),
    }
}

/// An empty folder that is removed on drop.
pub struct Scratch(PathBuf);

impl Scratch {
    pub fn new() -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("mayfly-test-{}-{}", std::process::id(), COUNT.fetch_add(1, Relaxed));
        let path = std::env::temp_dir().join(name);
        let _ = std::fs::remove_dir_all(&path);
        std::fs::create_dir(&path).unwrap();
        Self(path)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn name(&self) -> &str {
        self.0.to_str().unwrap()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&self.0);
    }
}

/// Collects an embedded server's messages.
#[derive(Clone, Default)]
pub struct Messages(Arc<Mutex<Vec<u8>>>);

impl Messages {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.0.lock().unwrap()).into_owned()
    }
}

impl Write for Messages {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

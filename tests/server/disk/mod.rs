//! The AOF, snapshots and recovery, through sockets and real files.

mod damage;
mod import;
mod kill;
mod loading;
mod logging;
mod restore;
mod sharing;
mod snapshots;
mod upgrade;

use crate::support::{Messages, Scratch, Talk, connect, eventually};
use mayfly::Server;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::{fs, io};

const AOF: &str = "appendonly.aof";
const SNAPSHOT: &str = "dump.rdb";

type Settings<'a> = &'a [(&'a str, &'a str)];

/// A data folder, and the messages of the servers that have used it.
struct Folder {
    scratch: Scratch,
    messages: Messages,
}

impl Folder {
    fn new() -> Self {
        Self { scratch: Scratch::new(), messages: Messages::default() }
    }

    /// The AOF is on and save rules are off, unless `settings` say otherwise.
    fn try_start(&self, settings: Settings) -> io::Result<Server> {
        let builder = Server::builder().dir(self.scratch.path()).log_to(self.messages.clone());
        let settings = [("threads", "2"), ("save", "")].iter().chain(settings);
        settings.fold(builder, |builder, (name, value)| builder.set(name, value)).start()
    }

    #[track_caller]
    fn start(&self, settings: Settings) -> (Server, Talk) {
        let server = self.try_start(settings).unwrap();
        let client = connect(&server);
        (server, client)
    }

    /// Starts a server, holds the dialogue and stops it.
    #[track_caller]
    fn run(&self, settings: Settings, dialogue: &[(&str, &str)]) {
        let (server, mut client) = self.start(settings);
        client.expect(dialogue);
        server.stop().unwrap();
    }

    fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    fn names(&self) -> Vec<String> {
        self.files().into_keys().collect()
    }

    /// With the files of subfolders, as `subfolder/name`.
    fn files(&self) -> BTreeMap<String, Vec<u8>> {
        let (mut files, mut folders) = (BTreeMap::new(), vec![self.path("")]);
        while let Some(folder) = folders.pop() {
            for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
                if path.is_dir() {
                    folders.push(path);
                } else {
                    let name = path.strip_prefix(self.scratch.path()).unwrap().to_str().unwrap();
                    files.insert(name.to_owned(), self.read(name));
                }
            }
        }
        files
    }

    /// What killing an idle server would leave.
    fn copy(&self) -> Self {
        let copy = Self::new();
        self.files().iter().for_each(|(name, bytes)| copy.write(name, bytes));
        copy
    }

    /// Checks that a start fails with these words and changes nothing.
    #[track_caller]
    fn expect_refusal(&self, words: &[&str]) {
        self.expect_refusal_with(&[], words);
    }

    #[track_caller]
    fn expect_refusal_with(&self, settings: Settings, words: &[&str]) {
        let before = self.files();
        let error = self.try_start(settings).unwrap_err().to_string();
        assert!(words.iter().all(|word| error.contains(word)), "{error}");
        assert_eq!(self.files(), before);
    }
}

fn await_snapshot(client: &mut Talk) {
    let idle = ["rdb_bgsave_in_progress:0", "aof_rewrite_in_progress:0", "aof_rewrite_scheduled:0"];
    eventually(|| {
        let info = client.ask("INFO persistence");
        idle.iter().all(|field| info.contains(field))
    });
}

/// A command as the AOF holds it.
fn record(line: &str) -> Vec<u8> {
    let words: String =
        line.split(' ').map(|word| format!("${}\r\n{word}\r\n", word.len())).collect();
    format!("*{}\r\n{words}", line.split(' ').count()).into_bytes()
}

/// Makes a key of each type, small and large, some with deadlines, in two databases.
fn fill_with_every_type(client: &mut Talk) {
    for (db, size) in [(3, 2), (0, 700)] {
        client.expect(&[(&format!("SELECT {db}"), "OK")]);
        client.run_all((0..size).flat_map(|n: i64| {
            let number = (n - 300) * n * n;
            [
                format!("APPEND string {number}-padding-to-pass-sixteen-kilobytes"),
                format!("RPUSH list {number}"),
                format!("SADD set {number} m{n}"),
                format!("HSET hash f{n} {number}"),
                format!("ZADD zset {number}.25 m{n} -inf lowest"),
            ]
        }));
        client.expect(&[("HEXPIRE hash 500 FIELDS 1 f1", "[1]")]);
        client.expect(&[("EXPIRE hash 1000", "1"), ("SET empty \"\" EX 2000", "OK")]);
    }
}

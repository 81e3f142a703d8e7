//! Following a primary: handshake, full or partial sync, then its stream.

use super::MARKER_LEN;
use super::wire::Wire;
use crate::bytes::Rope;
use crate::engine::{Engine, Replayer, TURN_REQUESTS, durability};
use crate::persist::rdb::{Entry, Item, Reader};
use crate::resp::{Limits, Parser, Request, encode_request, quoted};
use crate::state::replication::LinkPhase;
use crate::state::{Role, Signal, State};
use crate::store::{DueKeys, Entries, Store};
use std::io::{self, BufRead, BufReader, Read};
use std::time::{Duration, Instant};

/// The pause before reconnecting doubles from the first to the second.
const RETRY: (Duration, Duration) = (Duration::from_millis(50), Duration::from_secs(1));
const STREAM_LIMITS: Limits = Limits { bulk_len: u32::MAX as usize, authenticated: true };

enum Stop {
    /// Trying again may help.
    Broken(String),
    /// The primary holds or sent something that we cannot apply. Going on would diverge.
    Refused(String),
}

impl<E: std::error::Error> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Broken(error.to_string())
    }
}

/// Returns when REPLICAOF has moved on from `generation`, or replication cannot go on.
pub fn run(engine: &Engine, primary: &(String, u16), generation: u64) {
    let (name, mut pause, mut last_cause) =
        (format!("{}:{}", primary.0, primary.1), RETRY.0, String::new());
    engine.logger.notice(format_args!("Following the primary at {name}"));
    loop {
        let (stop, client) = match Wire::connect(engine, primary, generation) {
            Ok(wire) => {
                let mut link = Link { engine, input: BufReader::with_capacity(64 * 1024, wire) };
                let Err(stop) = link.follow();
                (stop, link.wire().client)
            }
            Err(error) => (error.into(), None),
        };
        let mut state = engine.lock();
        client.into_iter().for_each(|id| state.shared.remove_client(id));
        let is_outdated = |state: &State| {
            engine.is_stopping() || state.shared.replication().link.generation != generation
        };
        if is_outdated(&state) {
            return;
        }
        let link = &mut state.shared.replication_mut().link;
        if std::mem::take(&mut link.phase) == LinkPhase::Connected {
            (link.down_since, pause, last_cause) = (Some(Instant::now()), RETRY.0, String::new());
        }
        match stop {
            Stop::Refused(cause) => {
                engine.logger.warning(format_args!(
                    "Replication from {name} stopped: {cause}. Remove the cause, then repeat REPLICAOF"
                ));
                link.failure = Some(cause);
                return;
            }
            Stop::Broken(cause) if cause != last_cause => {
                engine
                    .logger
                    .warning(format_args!("No link to the primary at {name}, retrying: {cause}"));
                last_cause = cause;
            }
            Stop::Broken(_) => {}
        }
        if is_outdated(&state.wait(Signal::Replication, pause)) {
            return;
        }
        pause = (2 * pause).min(RETRY.1);
    }
}

struct Link<'a> {
    engine: &'a Engine,
    input: BufReader<Wire<'a>>,
}

impl<'a> Link<'a> {
    fn wire(&mut self) -> &mut Wire<'a> {
        self.input.get_mut()
    }

    fn follow(&mut self) -> Result<std::convert::Infallible, Stop> {
        let answer = self.handshake()?;
        match answer.split(' ').collect::<Vec<_>>()[..] {
            ["+FULLRESYNC", id, offset] => self.full_sync(id, offset.parse()?)?,
            ["+CONTINUE", ref new_id @ ..] => {
                let shared = &mut self.wire().lock()?.shared;
                if let Some(&id) = new_id.first().filter(|&&id| id != shared.replication().id) {
                    shared.replication_mut().rename(id.into());
                    shared.drop_replicas();
                }
                self.engine.logger.notice("Resumed from the primary's backlog");
            }
            _ => return Err(Stop::Broken(format!("PSYNC got {answer}"))),
        }
        self.stream()
    }

    /// The next line that is not blank: a primary sends blank ones while it prepares a snapshot.
    fn line(&mut self) -> io::Result<String> {
        let mut line = Vec::new();
        while line.trim_ascii().is_empty() {
            line.clear();
            self.input.by_ref().take(1024).read_until(b'\n', &mut line)?;
        }
        Ok(String::from_utf8_lossy(line.trim_ascii()).into_owned())
    }

    fn ask(&mut self, words: &[&[u8]]) -> io::Result<String> {
        self.wire().send(words)?;
        self.line()
    }

    /// Returns the answer to PSYNC.
    fn handshake(&mut self) -> Result<String, Stop> {
        let mut state = self.wire().lock()?;
        let (config, replication) = (state.shared.config().clone(), state.shared.replication_mut());
        replication.link.phase = LinkPhase::Handshake;
        let (id, wanted) = match replication.backlog {
            Some(_) => (replication.id.clone(), (replication.offset + 1).to_string()),
            None => ("?".into(), "-1".into()),
        };
        drop(state);

        if let Some(password) = &config.masterauth {
            let words = [Some(&b"AUTH"[..]), config.masteruser.as_deref(), Some(password)];
            let answer = self.ask(&words.into_iter().flatten().collect::<Vec<_>>())?;
            if answer.starts_with('-') {
                // Only the code: a server that knows no AUTH would quote the password back.
                let code = answer.split(' ').next().unwrap_or_default();
                return Err(Stop::Broken(format!("masterauth was refused with {code}")));
            }
        }
        // A primary that refuses one of these still replicates, or else PSYNC says why not.
        let port = Some(config.replica_announce_port).filter(|&port| port > 0).or(config.port);
        self.ask(&[b"REPLCONF", b"listening-port", port.unwrap_or(0).to_string().as_bytes()])?;
        if let Some(ip) = &config.replica_announce_ip {
            self.ask(&[b"REPLCONF", b"ip-address", ip.as_bytes()])?;
        }
        self.ask(&[b"REPLCONF", b"capa", b"eof", b"capa", b"psync2"])?;
        Ok(self.ask(&[b"PSYNC", id.as_bytes(), wanted.as_bytes()])?)
    }

    /// Loads beside the old data, which is served until the new is known to be whole.
    fn full_sync(&mut self, id: &str, offset: u64) -> Result<(), Stop> {
        let (started, mut state) = (Instant::now(), self.wire().lock()?);
        state.shared.replication_mut().link.phase = LinkPhase::Sync;
        let mut fresh = state.store.empty_like();
        drop(state);

        let header = self.line()?;
        let db = if let Some(marker) = header.strip_prefix("$EOF:") {
            let (db, mut ending) = (load(&mut self.input, &mut fresh)?, [0; MARKER_LEN]);
            self.input.read_exact(&mut ending)?;
            (ending == marker.as_bytes()).then_some(db)
        } else if let Some(len) = header.strip_prefix('$') {
            let mut snapshot = self.input.by_ref().take(len.parse()?);
            Some(load(&mut snapshot, &mut fresh)?).filter(|_| snapshot.limit() == 0)
        } else {
            return Err(Stop::Broken(format!("the snapshot began with {header}")));
        };
        let db = db.ok_or(Stop::Broken("the snapshot did not end where it should".into()))?;

        let (keys, mut state) = (fresh.totals().keys, self.wire().lock()?);
        let State { store, shared } = &mut *state;
        (0..store.databases())
            .for_each(|db| shared.database_replaced(store, db, Some((&fresh, db))));
        shared.count_changes(store.totals().keys + keys);
        store.replace_contents(fresh);
        shared.start_history(id.into(), offset);
        shared.drop_replicas();
        shared.replication_mut().link.db = db;
        durability::dataset_replaced(&mut state);
        drop(state);
        self.engine.logger.notice(format_args!(
            "Loaded {keys} keys from the primary in {:.2?}",
            started.elapsed()
        ));
        Ok(())
    }

    fn stream(&mut self) -> Result<std::convert::Infallible, Stop> {
        let (peer, mut state) = (self.wire().peer()?, self.wire().lock()?);
        let mut replayer = Replayer::new(&mut state, Role::Primary, peer);
        let db = state.shared.replication().link.db;
        state.shared.client_mut(replayer.id()).select(db);
        state.shared.replication_mut().link.phase = LinkPhase::Connected;
        (self.wire().client, self.wire().applied) =
            (Some(replayer.id()), Some(state.shared.replication().offset));
        drop(state);
        self.wire().confirm()?;

        let (mut parser, mut relay) = (Parser::default(), Relay::default());
        loop {
            parser.recycle();
            parser.trim(1 << 20);
            if parser.parse(TURN_REQUESTS, STREAM_LIMITS).is_err() {
                return Err(Stop::Broken("the primary's stream is not RESP".into()));
            }
            if parser.count() == 0 {
                let arrived = self.input.fill_buf()?;
                let taken = parser.receive(|buffer, room| {
                    buffer.extend_from_slice(&arrived[..room.min(arrived.len())]);
                    room.min(arrived.len())
                });
                self.input.consume(taken);
            } else {
                self.apply(&parser, &mut replayer, &mut relay)?;
            }
        }
    }

    fn apply(
        &mut self,
        parser: &Parser,
        replayer: &mut Replayer,
        relay: &mut Relay,
    ) -> Result<(), Stop> {
        let requests = (0..parser.count()).map(|index| parser.request(index));
        requests.clone().for_each(|request| relay.add(request));
        let mut state = self.wire().lock()?;
        if let Err((position, error)) = replayer.run(&mut state, requests.clone()) {
            // Part of the batch is applied, so our data matches no offset of the primary's.
            state.shared.start_history(crate::hash::random_id(), 0);
            state.shared.drop_replicas();
            let name = parser.request(position).get(0);
            let cause = error.split(", with args").next().unwrap_or_default();
            return Err(Stop::Refused(format!(
                "cannot apply {}: {cause}",
                quoted(&name[..name.len().min(64)])
            )));
        }
        let shared = &mut state.shared;
        shared.extend_stream(&relay.whole);
        shared.replication_mut().link.db = shared.clients()[replayer.id()].db();
        let (offset, position) =
            (shared.replication().offset, shared.journal().aof_buffer().position());
        drop(state);
        relay.whole.clear();
        relay.whole.trim(1 << 20);

        // What the log lacks is not confirmed, and no more is taken on until it has it.
        while durability::commit(self.engine, position).is_err() {
            drop(self.wire().lock()?.wait(Signal::Replication, RETRY.1));
            self.wire().confirm()?;
        }
        self.wire().applied = Some(offset);
        if requests.into_iter().any(|request| is(request, "replconf")) {
            self.wire().confirm()?;
        }
        Ok(())
    }
}

fn is(request: Request, name: &str) -> bool {
    request.get(0).eq_ignore_ascii_case(name.as_bytes())
}

/// The primary's bytes on their way to our own backlog. A transaction only counts once it is
/// whole, so that a link cut inside one resumes before it.
#[derive(Default)]
struct Relay {
    whole: Rope,
    transaction: Option<Rope>,
}

impl Relay {
    fn add(&mut self, request: Request) {
        if is(request, "multi") {
            self.transaction.get_or_insert_default();
        }
        encode_request(self.transaction.as_mut().unwrap_or(&mut self.whole), request.words());
        if let Some(transaction) = self.transaction.take_if(|_| is(request, "exec")) {
            self.whole.append(&transaction);
        }
    }
}

/// Returns the database that the stream goes on in.
fn load(source: impl Read, store: &mut Store) -> Result<usize, Stop> {
    let (mut reader, mut stream_db) = (Reader::new(source)?, 0);
    let databases = store.databases();
    let checked = |db| match db < databases {
        true => Ok(db),
        false => Err(Stop::Refused(format!(
            "the primary uses database {db}, and there are only {databases} here"
        ))),
    };
    let mut entries = Entries::default();
    while let Some(item) = reader.next_item()? {
        match item {
            Item::Entry(Entry { db, key, value, deadline }) => {
                entries.push(&key, value, deadline);
                store.database(checked(db)?, DueKeys::Keep).load(&mut entries);
            }
            Item::Aux { name, value } if name == b"repl-stream-db" => {
                stream_db = checked(str::from_utf8(&value)?.parse().unwrap_or(0))?;
            }
            Item::Aux { .. } => {}
            Item::Function(_) => {
                return Err(Stop::Refused("the snapshot holds a function library".into()));
            }
            Item::Unsupported(what) => {
                return Err(Stop::Refused(format!("{what}, which Mayfly cannot hold")));
            }
        }
    }
    Ok(stream_db)
}

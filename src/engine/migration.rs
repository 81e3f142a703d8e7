//! The network side of MIGRATE: a thread for each, outside the lock.

use super::{Engine, durability};
use crate::bytes::{Bytes, Rope};
use crate::config::Events;
use crate::number::Decimal;
use crate::resp::{Frame, Reply, encode_request};
use crate::state::{Migration, MigrationTarget, Signal, State};
use crate::store::{DueKeys, Key};
use std::io::{self, BufReader, ErrorKind, Read};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// How long an unused connection is kept for the next MIGRATE to the same target, and how many are.
const KEPT_FOR: Duration = Duration::from_secs(10);
const MAX_KEPT: usize = 8;
/// How soon a wait notices that the server is stopping.
const POLL: Duration = Duration::from_millis(100);
const LONGEST_CONNECT: Duration = Duration::from_secs(5);

const CANNOT_CONNECT: &str = "IOERR error or timeout connecting to the client";
const CANNOT_WRITE: &str = "IOERR error or timeout writing to target instance";
const CANNOT_READ: &str = "IOERR error or timeout reading to target instance";

struct IdleConnection {
    target: MigrationTarget,
    stream: TcpStream,
    since: Instant,
}

/// Connections that are logged in and have their database selected.
#[derive(Default)]
struct IdleConnections(Mutex<Vec<IdleConnection>>);

impl IdleConnections {
    fn lock(&self) -> MutexGuard<'_, Vec<IdleConnection>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take(&self, target: &MigrationTarget) -> Option<TcpStream> {
        let stream = self.lock().extract_if(.., |idle| idle.target == *target).next()?.stream;
        // An open connection has nothing to read. Anything else is the target hanging up.
        stream.set_nonblocking(true).ok()?;
        let is_open =
            stream.peek(&mut [0]).is_err_and(|error| error.kind() == ErrorKind::WouldBlock);
        (is_open && stream.set_nonblocking(false).is_ok()).then_some(stream)
    }

    fn keep(&self, target: MigrationTarget, stream: TcpStream) {
        let mut idle = self.lock();
        idle.insert(0, IdleConnection { target, stream, since: Instant::now() });
        idle.truncate(MAX_KEPT);
    }
}

/// Starts a thread for each MIGRATE, and closes connections that are no longer used.
pub fn run(engine: &Arc<Engine>) {
    let idle = Arc::new(IdleConnections::default());
    let mut state = engine.lock();
    while !engine.is_stopping() {
        // Each thread takes its migration itself, so that none is lost if a thread cannot start.
        for _ in 0..state.shared.unstarted_migrations() {
            let idle = idle.clone();
            if let Err(error) = engine.spawn("migrate", move |engine| carry_out_next(engine, &idle))
            {
                engine.logger.warning(format_args!("Cannot start a MIGRATE yet: {error}"));
            }
        }
        idle.lock().retain(|connection| connection.since.elapsed() < KEPT_FOR);
        state = state.wait(Signal::Migration, KEPT_FOR / 4);
    }
}

fn carry_out_next(engine: &Engine, idle: &IdleConnections) {
    let Some(mut migration) = engine.lock().shared.take_unstarted_migration() else { return };
    let mut replies = Vec::new();
    let sent = send(engine, idle, &mut migration, &mut replies);

    let mut state = engine.lock();
    while state.shared.writes_are_paused() && !engine.is_stopping() {
        state = state.wait(Signal::Migration, POLL);
    }
    let mut failure = sent.err();
    for (key, reply) in migration.keys.iter().zip(&replies) {
        let done = check_reply(reply).and_then(|()| remove_if_asked(&mut state, &migration, key));
        failure = failure.or(done.err());
    }
    let (shared, client) = (&mut state.shared, migration.client);
    shared.end_migration(&migration);
    if let Some(failure) = failure {
        shared.resume_with_error(client, &failure);
    } else if shared.clients().get(client).is_some() {
        shared.note_write_by(client);
        shared.resume(client, Reply::ok);
        shared.clients_mut().note_write_reply(client);
    }
    drop(state);
    durability::flush(engine);
}

fn check_reply(reply: &Frame) -> Result<(), String> {
    match reply {
        Frame::Error(text) => Err(format!("ERR Target instance replied with error: {text}")),
        _ => Ok(()),
    }
}

/// Removes a key that has arrived, unless that would lose a write.
fn remove_if_asked(state: &mut State, migration: &Migration, name: &[u8]) -> Result<(), String> {
    let (db, key) = (migration.db, Key::new(name));
    if !migration.removes_keys || !state.store.holds(db, key) {
        return Ok(());
    }
    if state.shared.has_changed_in_flight(db, name) {
        return Err("ERR a key changed while it was being sent, so it stays here too".into());
    }
    if state.shared.shutdown().refuses_writes() || state.shared.is_replica() {
        return Err("ERR the keys were sent, but this server no longer takes writes".into());
    }
    if state.maintain(|store| store.database(db, DueKeys::Remove).remove(key)) {
        state.shared.journal_mut().record(db, ["DEL".into(), name.into()].into_iter());
        state.shared.key_modified(db, name, Some(migration.client));
        state.shared.notify(Events::GENERIC, "del", db, name);
    }
    Ok(())
}

/// Leaves the target's reply for each key in `replies`, as far as it got.
fn send(
    engine: &Engine,
    idle: &IdleConnections,
    migration: &mut Migration,
    replies: &mut Vec<Frame>,
) -> Result<(), String> {
    let Migration { target, timeout, requests, keys, .. } = migration;
    let mut link = match idle.take(target) {
        Some(stream) => Link { engine, stream, timeout: *timeout },
        None => Link::open(engine, target, *timeout)?,
    };
    link.exchange(requests, keys.len(), replies)?;
    idle.keep(target.clone(), link.stream);
    Ok(())
}

/// A connection to the target, whose waits end at the timeout or when the server stops.
struct Link<'a> {
    engine: &'a Engine,
    stream: TcpStream,
    timeout: Duration,
}

impl<'a> Link<'a> {
    fn open(
        engine: &'a Engine,
        target: &MigrationTarget,
        timeout: Duration,
    ) -> Result<Self, String> {
        let stream = connect(target, timeout.min(LONGEST_CONNECT)).ok_or(CANNOT_CONNECT)?;
        let mut link = Self { engine, stream, timeout };
        let mut greeting = Rope::default();
        if !target.credentials.is_empty() {
            let mut words = vec![Bytes::from("AUTH")];
            words.extend(target.credentials.iter().map(|word| Bytes::Plain(word)));
            encode_request(&mut greeting, words.into_iter());
        }
        let db = Decimal::new(target.db);
        encode_request(&mut greeting, ["SELECT".into(), Bytes::Plain(&db)].into_iter());

        // No key goes out before these have succeeded, or it could land in the wrong database.
        let (count, mut replies) = (1 + usize::from(!target.credentials.is_empty()), Vec::new());
        link.exchange(&mut greeting, count, &mut replies)?;
        replies.iter().try_for_each(check_reply)?;
        Ok(link)
    }

    fn exchange(
        &mut self,
        requests: &mut Rope,
        count: usize,
        replies: &mut Vec<Frame>,
    ) -> Result<(), String> {
        while !requests.is_empty() {
            self.retry(|mut stream| requests.write_once(&mut stream)).or(Err(CANNOT_WRITE))?;
        }
        let mut input = BufReader::new(self);
        for _ in 0..count {
            replies.push(Frame::read(&mut input).or(Err(CANNOT_READ))?);
        }
        Ok(())
    }

    fn retry(&self, mut attempt: impl FnMut(&TcpStream) -> io::Result<usize>) -> io::Result<usize> {
        use ErrorKind::{Interrupted, TimedOut, WouldBlock};
        let started = Instant::now();
        self.stream.set_read_timeout(Some(self.timeout.min(POLL)))?;
        self.stream.set_write_timeout(Some(self.timeout.min(POLL)))?;
        while started.elapsed() < self.timeout && !self.engine.is_stopping() {
            match attempt(&self.stream) {
                Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => {}
                result => return result,
            }
        }
        Err(TimedOut.into())
    }
}

impl Read for Link<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(|mut stream| stream.read(buffer))
    }
}

fn connect(target: &MigrationTarget, timeout: Duration) -> Option<TcpStream> {
    let mut addresses =
        (&target.host[..], u16::try_from(target.port).ok()?).to_socket_addrs().ok()?;
    let stream =
        addresses.find_map(|address| TcpStream::connect_timeout(&address, timeout).ok())?;
    stream.set_nodelay(true).ok()?;
    Some(stream)
}

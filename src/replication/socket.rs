//! The socket to the primary. Its reads block, but never for longer than the link is wanted.

use super::acks::{Acks, Checkpoint};
use crate::bytes::Rope;
use crate::engine::{Engine, Locked};
use crate::resp::{Parser, encode_request};
use crate::state::replication::Address;
use crate::state::{ClientId, Peer, Signal};
use crate::sys::socket;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::os::fd::{AsFd, AsRawFd};
use std::time::{Duration, Instant};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// How soon a blocked read notices that the link is no longer wanted.
const POLL: Duration = Duration::from_millis(50);
const MAX_LINE_BYTES: u64 = 1024;

pub type Input<'a> = BufReader<PrimarySocket<'a>>;

/// The next line that is not blank: a primary sends blank ones while it prepares a snapshot.
pub fn read_line(input: &mut Input) -> io::Result<String> {
    let mut line = Vec::new();
    while line.trim_ascii().is_empty() {
        line.clear();
        input.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line)?;
    }
    Ok(String::from_utf8_lossy(line.trim_ascii()).into_owned())
}

pub struct PrimarySocket<'a> {
    engine: &'a Engine,
    generation: u64,
    stream: TcpStream,
    /// Once its commands flow: the primary as a client, and what it is told of them.
    streaming: Option<(ClientId, Acks)>,
    timeout: Duration,
    locked_at: Instant,
    heard_at: Instant,
    lock_wait: Duration,
}

impl<'a> PrimarySocket<'a> {
    pub fn connect(engine: &'a Engine, primary: &Address, generation: u64) -> io::Result<Self> {
        let mut stream = Err(ErrorKind::AddrNotAvailable.into());
        for address in (primary.host.as_str(), primary.port).to_socket_addrs()? {
            stream = stream.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_TIMEOUT));
        }
        let (stream, now) = (stream?, Instant::now());
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(POLL))?;
        stream.set_write_timeout(Some(CONNECT_TIMEOUT))?;
        Ok(Self {
            engine,
            generation,
            stream,
            streaming: None,
            timeout: Duration::MAX,
            locked_at: now,
            heard_at: now,
            lock_wait: Duration::ZERO,
        })
    }

    pub fn engine(&self) -> &'a Engine {
        self.engine
    }

    pub fn peer(&self) -> io::Result<Peer> {
        let (remote, local) = (self.stream.peer_addr()?, self.stream.local_addr()?);
        let (address, local_address) = (remote.to_string(), local.to_string());
        Ok(Peer { socket: Some(remote), address, local_address, fd: self.stream.as_raw_fd() })
    }

    /// Takes the lock, unless the link was replaced or killed.
    pub fn lock(&mut self) -> io::Result<Locked<'a>> {
        let (asked_at, mut state) = (Instant::now(), self.engine.lock_politely());
        self.locked_at = Instant::now();
        self.lock_wait += self.locked_at - asked_at;
        let shared = &mut state.shared;
        let client = self.streaming.as_ref().map(|(id, _)| &shared.clients()[*id]);
        if client.is_some_and(|client| client.closing().is_some())
            || self.engine.is_stopping()
            || shared.replication().link().generation() != self.generation
        {
            return Err(io::Error::other("the link was closed from this side"));
        }
        self.timeout = Duration::from_secs(shared.config().repl_timeout);
        shared.link_mut().note_input(self.heard_at);
        if let Some((_, acks)) = &mut self.streaming {
            acks.review(shared);
        }
        Ok(state)
    }

    /// [`Self::lock`], for a change to the data. The link is kept alive during a pause.
    pub fn lock_when_unpaused(&mut self) -> io::Result<Locked<'a>> {
        loop {
            let state = self.lock()?;
            if !state.shared.pauses_primary() {
                return Ok(state);
            }
            drop(state.wait(Signal::Replication, POLL));
            // The primary reads a blank line as a sign of life, and as nothing else.
            self.stream.write_all(b"\n")?;
        }
    }

    /// How long [`Self::lock`] has waited since the last call.
    pub fn take_lock_wait(&mut self) -> Duration {
        std::mem::take(&mut self.lock_wait)
    }

    pub fn send(&mut self, words: &[impl AsRef<[u8]>]) -> io::Result<()> {
        let mut request = Rope::default();
        encode_request(&mut request, words.iter().map(|word| word.as_ref().into()));
        self.engine.traffic.count(0, request.len());
        self.stream.write_all(request.tail())
    }

    /// From now on it sends ACKs, and ends when `client` is killed.
    pub fn begin_streaming(&mut self, client: ClientId, start: Checkpoint) {
        self.streaming = Some((client, Acks::starting_at(start)));
    }

    pub fn note_applied(&mut self, checkpoint: Checkpoint) {
        if let Some((_, acks)) = &mut self.streaming {
            acks.note_applied(checkpoint);
        }
    }

    pub fn send_ack(&mut self) -> io::Result<()> {
        let ack = self.streaming.as_mut().map(|(_, acks)| acks.take());
        ack.map_or(Ok(()), |ack| self.send(&ack.words()))
    }

    /// Waits for more of the stream.
    pub fn receive(&mut self, parser: &mut Parser) -> io::Result<()> {
        self.wait_for(|stream| receive_once(stream, parser)).map(drop)
    }

    /// Takes what has arrived, if anything. A failure is left for [`Self::receive`] to find.
    pub fn receive_without_waiting(&mut self, parser: &mut Parser) -> io::Result<bool> {
        self.stream.set_nonblocking(true)?;
        let count = receive_once(&self.stream, parser).unwrap_or(0);
        self.stream.set_nonblocking(false)?;
        if count > 0 {
            self.note_received(count);
        }
        Ok(count > 0)
    }

    fn note_received(&mut self, count: usize) {
        self.heard_at = Instant::now();
        self.engine.traffic.count_from_primary(count);
    }

    /// Repeats `read` until it brings bytes, and keeps the link alive meanwhile.
    fn wait_for(
        &mut self,
        mut read: impl FnMut(&TcpStream) -> io::Result<usize>,
    ) -> io::Result<usize> {
        let mut is_idle = false;
        loop {
            if is_idle || self.locked_at.elapsed() >= POLL {
                drop(self.lock()?);
            }
            if self.streaming.as_ref().is_some_and(|(_, acks)| acks.is_due(is_idle)) {
                self.send_ack()?;
            }
            match read(&self.stream) {
                Ok(0) => return Err(io::Error::other("the primary closed the connection")),
                Ok(count) => {
                    self.note_received(count);
                    return Ok(count);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if !is_timeout(&error) => return Err(error),
                // Only after a read that found nothing, so that a stall of our own never counts.
                Err(_) if self.heard_at.elapsed() > self.timeout => {
                    let cause = "the primary was silent for longer than repl-timeout";
                    return Err(io::Error::other(cause));
                }
                Err(_) => is_idle = true,
            }
        }
    }
}

fn receive_once(stream: &TcpStream, parser: &mut Parser) -> io::Result<usize> {
    parser.receive(|buffer, room| socket::receive(stream.as_fd(), buffer, room))
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}

impl Read for PrimarySocket<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.wait_for(|mut stream| stream.read(buffer))
    }
}

//! The socket to the primary. Its reads block, but never for longer than the link is wanted.

use crate::bytes::Rope;
use crate::engine::{Engine, Locked};
use crate::resp::encode_request;
use crate::state::{ClientId, Peer};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// How soon a blocked read notices that the link is no longer wanted.
const POLL: Duration = Duration::from_millis(100);
const CONFIRM_INTERVAL: Duration = Duration::from_secs(1);

pub struct Wire<'a> {
    engine: &'a Engine,
    generation: u64,
    stream: TcpStream,
    /// The primary as a client, once its commands flow.
    pub client: Option<ClientId>,
    /// The offset that is applied and logged, once there is one to confirm.
    pub applied: Option<u64>,
    confirmed_at: Instant,
    checked_at: Instant,
    heard_at: Instant,
}

impl<'a> Wire<'a> {
    pub fn connect(
        engine: &'a Engine,
        (host, port): &(String, u16),
        generation: u64,
    ) -> io::Result<Self> {
        let mut stream = Err(ErrorKind::AddrNotAvailable.into());
        for address in (host.as_str(), *port).to_socket_addrs()? {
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
            client: None,
            applied: None,
            confirmed_at: now,
            checked_at: now,
            heard_at: now,
        })
    }

    pub fn peer(&self) -> io::Result<Peer> {
        let (remote, local) = (self.stream.peer_addr()?, self.stream.local_addr()?);
        let (address, local_address) = (remote.to_string(), local.to_string());
        Ok(Peer { socket: Some(remote), address, local_address, fd: self.stream.as_raw_fd() })
    }

    /// Takes the lock, unless the link was replaced or killed.
    pub fn lock(&self) -> io::Result<Locked<'a>> {
        let mut state = self.engine.lock_politely();
        let shared = &mut state.shared;
        let killed = self.client.is_some_and(|id| shared.clients()[id].closing().is_some());
        if killed
            || self.engine.is_stopping()
            || shared.replication().link.generation != self.generation
        {
            return Err(io::Error::other("the link was closed from this side"));
        }
        shared.replication_mut().link.heard_at = Some(self.heard_at);
        Ok(state)
    }

    pub fn send(&mut self, words: &[&[u8]]) -> io::Result<()> {
        let mut request = Rope::default();
        encode_request(&mut request, words.iter().map(|&word| word.into()));
        self.stream.write_all(request.tail())
    }

    pub fn confirm(&mut self) -> io::Result<()> {
        self.confirmed_at = Instant::now();
        self.applied.map_or(Ok(()), |offset| {
            self.send(&[b"REPLCONF", b"ACK", offset.to_string().as_bytes()])
        })
    }
}

impl Read for Wire<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let waiting_since = Instant::now();
        loop {
            if self.checked_at.elapsed() >= POLL / 2 {
                self.checked_at = Instant::now();
                if waiting_since.elapsed().as_secs() > self.lock()?.shared.config().repl_timeout {
                    return Err(io::Error::other(
                        "the primary was silent for longer than repl-timeout",
                    ));
                }
            }
            if self.confirmed_at.elapsed() >= CONFIRM_INTERVAL {
                self.confirm()?;
            }
            match self.stream.read(buffer) {
                Ok(0) => return Err(io::Error::other("the primary closed the connection")),
                Ok(count) => {
                    self.heard_at = Instant::now();
                    return Ok(count);
                }
                Err(error)
                    if matches!(
                        error.kind(),
                        ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
                    ) => {}
                Err(error) => return Err(error),
            }
        }
    }
}

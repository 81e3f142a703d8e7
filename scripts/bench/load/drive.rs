//! The two ways to drive many connections from one thread, neither of which needs `epoll`.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::time::{Duration, Instant};

use crate::replies::Replies;
use crate::requests::Requests;
use crate::{Plan, Result};

const READ_SIZE: usize = 256 * 1024;
const HANG: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Outcome {
    pub requests: usize,
    pub nulls: u64,
    pub elapsed: Duration,
    /// One for each batch.
    pub latencies: Vec<Duration>,
}

struct Connection {
    socket: TcpStream,
    replies: Replies,
    sent_at: Instant,
}

impl Connection {
    fn open(plan: &Plan) -> Result<Connection> {
        let socket = TcpStream::connect((Ipv4Addr::LOCALHOST, plan.port))?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(HANG))?;
        socket.set_write_timeout(Some(HANG))?;
        socket.set_nonblocking(plan.rate.is_some())?;
        Ok(Connection { socket, replies: Replies::default(), sent_at: Instant::now() })
    }

    fn send(&mut self, batch: &[u8], count: usize, at: Instant) -> Result<()> {
        self.sent_at = at;
        self.replies.awaited += count;
        Ok(self.socket.write_all(batch)?)
    }

    /// Reads once, and says whether every reply is now in.
    fn receive(&mut self, buffer: &mut [u8]) -> Result<bool> {
        match self.socket.read(buffer) {
            Ok(0) => return Err("the server closed the connection".into()),
            Ok(length) => self.replies.feed(&buffer[..length])?,
            Err(e) if e.kind() == ErrorKind::WouldBlock && self.sent_at.elapsed() < HANG => {}
            Err(error) => return Err(error.into()),
        }
        Ok(self.replies.are_complete())
    }
}

fn connect(plan: &Plan) -> Result<VecDeque<Connection>> {
    (0..plan.clients).map(|_| Connection::open(plan)).collect()
}

/// Keeps a batch in flight on every connection. Visiting them in the order of sending means that
/// the oldest batch, the likeliest to be answered, is read next; so blocking reads rarely block,
/// and a batch costs one `read` and one `write`.
pub fn flat_out(plan: &Plan, mut requests: Requests) -> Result<Outcome> {
    let mut ring = connect(plan)?;
    let (mut batch, mut buffer) = (Vec::new(), vec![0; READ_SIZE]);
    let mut outcome = Outcome::default();
    let start = Instant::now();
    while let Some(mut connection) = ring.pop_front() {
        if !connection.replies.are_complete() {
            while !connection.receive(&mut buffer)? {}
            outcome.latencies.push(connection.sent_at.elapsed());
        }
        let now = Instant::now();
        let is_over = (plan.passes == 0 && now - start >= plan.seconds)
            || (plan.until_zero && connection.replies.saw_zero);
        let count = if is_over { 0 } else { requests.next_batch(&mut batch, plan.pipeline) };
        if count == 0 {
            outcome.nulls += connection.replies.nulls;
        } else {
            connection.send(&batch, count, now)?;
            outcome.requests += count;
            ring.push_back(connection);
        }
    }
    outcome.elapsed = start.elapsed();
    Ok(outcome)
}

/// Sends single requests on a fixed schedule, and spins over the few connections that await a
/// reply. Latency counts from when a request was due, so a stall is charged for all it delays.
pub fn at_rate(plan: &Plan, mut requests: Requests, rate: u32) -> Result<Outcome> {
    let (mut idle, mut busy) = (connect(plan)?, VecDeque::new());
    let (mut batch, mut buffer) = (Vec::new(), vec![0; READ_SIZE]);
    let mut outcome = Outcome::default();
    let start = Instant::now();
    let (mut due, end) = (start, start + plan.seconds);
    while due < end || !busy.is_empty() {
        if due < end
            && due <= Instant::now()
            && let Some(mut connection) = idle.pop_front()
        {
            let count = requests.next_batch(&mut batch, 1);
            connection.send(&batch, count, due)?;
            busy.push_back(connection);
            outcome.requests += count;
            due += Duration::from_secs(1) / rate;
        }
        if let Some(mut connection) = busy.pop_front() {
            if connection.receive(&mut buffer)? {
                outcome.latencies.push(connection.sent_at.elapsed());
                idle.push_back(connection);
            } else {
                busy.push_back(connection);
            }
        }
    }
    outcome.nulls = idle.iter().map(|connection| connection.replies.nulls).sum();
    outcome.elapsed = start.elapsed();
    Ok(outcome)
}

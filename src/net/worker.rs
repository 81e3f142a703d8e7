//! A pool thread. Each round it reads every ready socket, runs their requests in batches under
//! the lock, hands the log to the kernel once, and only then replies.

use super::connection::{Connection, Phase, Tally};
use crate::config::Config;
use crate::engine::{Engine, Locked, TURN_REQUESTS, durability};
use crate::state::{ClientId, Route};
use crate::sys::{Interest, Poller};
use std::io;
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

const WAKER: usize = usize::MAX;
/// How often timeouts are checked and idle buffers given back.
const TICK: Duration = Duration::from_secs(1);

pub struct Worker {
    number: usize,
    poller: Poller,
    arrivals: Receiver<Connection>,
    /// A copy, refreshed whenever the lock is held.
    config: Arc<Config>,
    /// By token.
    connections: Vec<Option<Box<Connection>>>,
    free_tokens: Vec<usize>,
    /// The tokens of this round's connections.
    round: Vec<usize>,
    /// Those of them whose requests run under the next hold of the lock.
    batch: Vec<usize>,
    /// Clients to unregister under the next hold of the lock.
    departed: Vec<(ClientId, Option<&'static str>)>,
    /// The log position that this round's replies depend on, if it took the lock.
    position: Option<u64>,
    hashes: Vec<u32>,
    tally: Tally,
}

impl Worker {
    pub fn new(engine: &Engine, number: usize, arrivals: Receiver<Connection>) -> io::Result<Self> {
        let mut poller = Poller::new()?;
        poller.add(engine.worker_wakers[number].as_raw_fd(), WAKER, Interest::READ)?;
        Ok(Self {
            number,
            poller,
            arrivals,
            config: engine.lock().shared.config.clone(),
            connections: Vec::new(),
            free_tokens: Vec::new(),
            round: Vec::new(),
            batch: Vec::new(),
            departed: Vec::new(),
            position: None,
            hashes: Vec::new(),
            tally: Tally::default(),
        })
    }

    pub fn run(mut self, engine: &Engine) {
        let (mut ready, mut now) = (Vec::new(), Instant::now());
        let mut next_tick = now + TICK;
        while !engine.is_stopping() {
            let timeout = if self.round.is_empty() && self.departed.is_empty() {
                (self.free_tokens.len() < self.connections.len()).then(|| next_tick - now)
            } else {
                Some(Duration::ZERO)
            };
            self.poller.wait(&mut ready, timeout).expect("the poller is valid");
            now = Instant::now();
            let mut woken = false;
            for ready in ready.drain(..) {
                if ready.token == WAKER {
                    woken = true;
                } else if let Some(connection) = &mut self.connections[ready.token] {
                    if ready.readable {
                        connection.receive(now, &mut self.tally);
                    }
                    self.schedule(ready.token);
                }
            }
            if woken {
                engine.worker_wakers[self.number].reset();
                self.welcome(engine);
            }
            if now >= next_tick {
                next_tick = now + TICK;
                self.tick(now);
            }
            self.execute(engine, woken, now);
            self.reply(engine, now);
        }
    }

    #[inline]
    fn connection(&mut self, token: usize) -> &mut Connection {
        self.connections[token].as_mut().expect("tokens in a round are in use")
    }

    #[inline]
    fn schedule(&mut self, token: usize) {
        if !std::mem::replace(&mut self.connection(token).scheduled, true) {
            self.round.push(token);
        }
    }

    fn welcome(&mut self, engine: &Engine) {
        while let Ok(mut connection) = self.arrivals.try_recv() {
            let token = self.free_tokens.pop().unwrap_or_else(|| {
                self.connections.push(None);
                self.connections.len() - 1
            });
            if self.poller.add(connection.fd(), token, Interest::READ).is_err() {
                connection.drop_with("the system would not watch its socket");
            }
            let (mut state, id) = (engine.lock(), connection.session.id);
            state.shared.clients[id].route = Some(Route { worker: self.number, token });
            // It may have been killed on its way here.
            state.shared.clients.alert(id);
            self.connections[token] = Some(Box::new(connection));
        }
    }

    fn tick(&mut self, now: Instant) {
        for token in 0..self.connections.len() {
            if self.connections[token]
                .as_mut()
                .is_some_and(|connection| connection.tick(&self.config, now))
            {
                self.schedule(token);
            }
        }
    }

    fn execute(&mut self, engine: &Engine, woken: bool, now: Instant) {
        // A blocked client that hung up must be gone before another's push can serve it.
        for index in 0..self.round.len() {
            let token = self.round[index];
            if self.connection(token).phase == Phase::Closed {
                self.batch.push(token);
            }
        }
        let mut requests = 0;
        for index in 0..self.round.len() {
            let token = self.round[index];
            let prepared =
                self.connections[token].as_mut().map_or(0, |c| c.prepare(&self.config, now));
            if prepared > 0 {
                self.batch.push(token);
                requests += prepared;
            }
            if requests >= TURN_REQUESTS {
                self.run_batch(engine);
                requests = 0;
            }
        }
        if woken || !self.batch.is_empty() || !self.departed.is_empty() {
            self.run_batch(engine);
        }
    }

    fn run_batch(&mut self, engine: &Engine) {
        let mut state = engine.lock();
        let locked_at = Instant::now();
        self.unregister_departed(&mut state);
        let batch = self.batch.iter().filter_map(|&token| self.connections[token].as_ref());
        state.warm(batch.map(|connection| &connection.session), &mut self.hashes);
        let mut hints = self.hashes.iter();
        for &token in &self.batch {
            self.connections[token].iter_mut().for_each(|c| c.session.take_hints(&mut hints));
        }
        for index in 0..self.batch.len() {
            self.run_turn(&mut state, self.batch[index], locked_at);
        }
        self.batch.clear();

        state.shared.flush_feed();
        while let Some(id) = state.shared.clients.next_alerted(self.number) {
            if let Some(Route { token, .. }) = state.shared.clients[id].route {
                state.deliver(&mut self.connection(token).session);
                self.connection(token).account(&engine.traffic);
                self.schedule(token);
            }
        }
        if !Arc::ptr_eq(&self.config, &state.shared.config) {
            self.config = state.shared.config.clone();
        }
        self.position = Some(state.shared.journal.log.position());
        state.shared.stats.counts.lock_held += locked_at.elapsed();
    }

    #[inline]
    fn run_turn(&mut self, state: &mut Locked, token: usize, locked_at: Instant) {
        let connection = self.connection(token);
        if connection.phase == Phase::Closed {
            state.shared.clients.kill(connection.session.id);
        } else {
            state.run_turn(&mut connection.session, locked_at);
            connection.account(&state.shared.stats.traffic);
        }
    }

    #[inline]
    fn unregister_departed(&mut self, state: &mut Locked) {
        for (id, complaint) in self.departed.drain(..) {
            if let Some(complaint) = complaint {
                let address = &state.shared.clients[id].peer.address;
                state
                    .shared
                    .log
                    .warning(format_args!("Dropped the client at {address}: {complaint}"));
            }
            state.shared.remove_client(id);
        }
    }

    fn reply(&mut self, engine: &Engine, now: Instant) {
        let logged =
            self.position.take().map_or(Ok(()), |position| durability::commit(engine, position));
        let (mut round, limit) = (std::mem::take(&mut self.round), self.config.maxmemory_clients);
        let is_over =
            |limit: usize| (1..engine.traffic.buffer_bytes.load(Relaxed)).contains(&limit);
        round.retain(|&token| {
            let Some(connection) = &mut self.connections[token] else { return false };
            connection.finish(&self.config, &logged, now, &mut self.tally);
            // Empty buffers are only kept while memory is plentiful, so they never cost anyone a connection.
            connection.trim(!is_over(limit / 2));
            let interest = connection.interest();
            if std::mem::replace(&mut connection.registered, interest) != interest
                && self.poller.modify(connection.fd(), token, interest).is_err()
            {
                connection.phase = Phase::Closed;
            }
            let closed = connection.phase == Phase::Closed;
            connection.account(&engine.traffic);
            connection.scheduled = connection.has_work();
            if closed {
                self.poller.remove(connection.fd());
                self.departed.push((connection.session.id, connection.complaint));
                self.connections[token] = None;
                self.free_tokens.push(token);
            }
            self.connections[token].as_ref().is_some_and(|connection| connection.scheduled)
        });
        self.round = round;

        let Tally { received, sent } = std::mem::take(&mut self.tally);
        engine.traffic.bytes_in.fetch_add(received as u64, Relaxed);
        engine.traffic.bytes_out.fetch_add(sent as u64, Relaxed);
        if is_over(limit) {
            let closed = engine.lock().shared.clients.shed();
            if closed > 0 {
                engine.log.warning(format_args!("Dropped the {closed} largest clients: all buffers together passed maxmemory-clients"));
            }
        }
    }
}

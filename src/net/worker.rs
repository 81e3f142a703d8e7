//! A pool thread. Each round it reads every ready socket, runs their requests in batches under
//! the lock, hands the AOF to the kernel once, and only then replies. It never waits for a sync:
//! the connections that must are set aside until theirs has ended.

use super::connection::{Complaint, Connection, Phase, Tally};
use super::sync_waiters::SyncWaiters;
use crate::config::Config;
use crate::engine::{Engine, HOLD_TIME, Locked, TURN_REQUESTS, durability};
use crate::limit::Limit;
use crate::state::{ClientId, Counter, Route};
use crate::store::Hint;
use crate::sys::{Interest, Poller, Ready};
use std::collections::VecDeque;
use std::io;
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

const WAKER: usize = usize::MAX;
/// How often timeouts are checked and idle buffers given back.
const TICK: Duration = Duration::from_secs(1);

pub struct Worker {
    number: usize,
    poller: Poller,
    arrivals: Receiver<Connection>,
    /// Copies, refreshed whenever the lock is held.
    config: Arc<Config>,
    password_required: bool,
    /// By token. A connection is out of its place during its turn, so that a long script can run
    /// rounds for the others.
    connections: Vec<Option<Box<Connection>>>,
    free_tokens: Vec<usize>,
    ready: Vec<Ready>,
    /// The tokens of this round's connections.
    round: Vec<usize>,
    /// Those of them whose requests run under the next hold of the lock.
    batch: VecDeque<usize>,
    /// Clients to unregister under the next hold of the lock.
    departed: Vec<(ClientId, Option<Complaint>)>,
    /// The AOF position that this round's replies depend on, if it took the lock.
    position: Option<u64>,
    sync_waiters: SyncWaiters,
    /// The last hold of the lock was long, so others go first next time.
    held_long: bool,
    next_tick: Instant,
    hints: Vec<Hint>,
    tally: Tally,
}

impl Worker {
    pub fn new(engine: &Engine, number: usize, arrivals: Receiver<Connection>) -> io::Result<Self> {
        let mut poller = Poller::new()?;
        poller.add(engine.worker_wakers[number].as_raw_fd(), WAKER, Interest::READ)?;
        let shared = &engine.lock().shared;
        Ok(Self {
            number,
            poller,
            arrivals,
            config: shared.config().clone(),
            password_required: shared.acl().requires_password(),
            connections: Vec::new(),
            free_tokens: Vec::new(),
            ready: Vec::new(),
            round: Vec::new(),
            batch: VecDeque::new(),
            departed: Vec::new(),
            position: None,
            sync_waiters: SyncWaiters::default(),
            held_long: false,
            next_tick: Instant::now() + TICK,
            hints: Vec::new(),
            tally: Tally::default(),
        })
    }

    pub fn run(mut self, engine: &Engine) {
        let mut now = Instant::now();
        while !engine.is_stopping() {
            let has_connections = self.free_tokens.len() < self.connections.len();
            let is_idle = self.round.is_empty()
                && self.departed.is_empty()
                && !self.sync_waiters.need_a_round();
            let timeout = if is_idle {
                has_connections.then(|| self.next_tick - now)
            } else {
                Some(Duration::ZERO)
            };
            now = self.serve_round(engine, timeout);
        }
        // Writes that have run still get their replies.
        while !self.sync_waiters.is_empty() {
            self.release_synced(engine, now);
        }
    }

    /// Gives the time at which the wait for sockets ended.
    fn serve_round(&mut self, engine: &Engine, timeout: Option<Duration>) -> Instant {
        self.poller.wait(&mut self.ready, timeout).expect("the poller is valid");
        let now = Instant::now();
        let woken = self.receive(now);
        if woken {
            engine.worker_wakers[self.number].reset();
            self.welcome(engine);
        }
        if now >= self.next_tick {
            self.next_tick = now + TICK;
            self.tick(now);
        }
        self.execute(engine, woken, now);
        self.reply(engine, now);
        now
    }

    /// Reads from every ready socket. True if another thread has woken this one.
    #[inline]
    fn receive(&mut self, now: Instant) -> bool {
        let (mut ready, mut woken) = (std::mem::take(&mut self.ready), false);
        for Ready { token, readable, .. } in ready.drain(..) {
            if token == WAKER {
                woken = true;
            } else if let Some(connection) = &mut self.connections[token] {
                if readable {
                    connection.receive(now, &mut self.tally);
                }
                self.schedule(token);
            }
        }
        self.ready = ready;
        woken
    }

    #[inline]
    fn schedule(&mut self, token: usize) {
        if let Some(connection) = &mut self.connections[token]
            && !std::mem::replace(&mut connection.scheduled, true)
        {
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
                connection.drop_with(Complaint::Unwatchable);
            }
            let (id, route) = (connection.session.id, Route { worker: self.number, token });
            engine.lock_even_if_busy().shared.clients_mut().set_route(id, route);
            self.connections[token] = Some(Box::new(connection));
        }
    }

    fn tick(&mut self, now: Instant) {
        for token in 0..self.connections.len() {
            if let Some(connection) = &mut self.connections[token]
                && connection.tick(&self.config, now)
            {
                self.schedule(token);
            }
        }
    }

    fn execute(&mut self, engine: &Engine, woken: bool, now: Instant) {
        // A blocked client that hung up must be gone before another's push can serve it.
        let is_closed = |token: &&usize| {
            self.connections[**token].as_ref().is_some_and(|it| it.phase == Phase::Closed)
        };
        self.batch.extend(self.round.iter().filter(is_closed));
        let mut requests = 0;
        for index in 0..self.round.len() {
            // Rounds inside a long script may have shortened this one.
            let Some(&token) = self.round.get(index) else { break };
            let Some(connection) = &mut self.connections[token] else { continue };
            let prepared = connection.prepare(&self.config, self.password_required, now);
            if prepared > 0 {
                self.batch.push_back(token);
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
        if self.held_long {
            engine.yield_to_a_waiter();
        }
        let mut state = engine.lock_even_if_busy();
        let locked_at = Instant::now();
        state.shared.stats_mut().restart_stopwatch(locked_at);
        self.unregister_departed(&mut state);
        self.warm_batch(&state);
        while let Some(token) = self.batch.pop_front() {
            self.run_turn(&mut state, token, locked_at);
        }

        state.shared.flush_feed();
        while let Some(token) = state.shared.clients_mut().next_alerted(self.number) {
            if let Some(connection) = &mut self.connections[token] {
                connection.session.refresh(&mut state.shared);
                connection.account(&engine.traffic);
                self.schedule(token);
            }
        }
        if !Arc::ptr_eq(&self.config, state.shared.config()) {
            self.config = state.shared.config().clone();
        }
        self.password_required = state.shared.acl().requires_password();
        self.position = Some(state.shared.journal().aof_buffer().position());
        let held = locked_at.elapsed();
        self.held_long = held > HOLD_TIME;
        state.shared.stats_mut().add(Counter::LockHeldNanos, held.as_nanos() as u64);
    }

    #[inline]
    fn warm_batch(&mut self, state: &Locked) {
        let batch = self.batch.iter().filter_map(|&token| self.connections[token].as_ref());
        state.warm(batch.map(|connection| &connection.session), &mut self.hints);
        let mut hints = self.hints.iter();
        for &token in &self.batch {
            if let Some(connection) = &mut self.connections[token] {
                connection.session.take_hints(&mut hints);
            }
        }
    }

    #[inline]
    fn run_turn(&mut self, state: &mut Locked, token: usize, locked_at: Instant) {
        let Some(mut connection) = self.connections[token].take() else { return };
        let engine = state.engine();
        if connection.phase == Phase::Closed {
            state.shared.clients_mut().kill(connection.session.id);
        } else {
            let mut serve_own_clients = || {
                // They are all in the round, from which the next batch is made.
                self.batch.clear();
                // Those that ran before the script must not be answered before they are logged.
                self.run_batch(engine);
                self.serve_round(engine, Some(Duration::ZERO));
            };
            state.run_turn(&mut connection.session, locked_at, &mut serve_own_clients);
            connection.account(&engine.traffic);
        }
        self.connections[token] = Some(connection);
    }

    #[inline]
    fn unregister_departed(&mut self, state: &mut Locked) {
        for (id, complaint) in self.departed.drain(..) {
            if let Some(complaint) = complaint {
                let address = &state.shared.clients()[id].peer().address;
                let message = format!("Dropped the client at {address}: {}", complaint.text());
                state.shared.logger().warning(message);
                complaint.count(state.shared.stats_mut());
            }
            state.shared.remove_client(id);
        }
    }

    fn reply(&mut self, engine: &Engine, now: Instant) {
        let position = self.position.take();
        let logged = position.map_or(Ok(()), |position| durability::write(engine, position));
        let must_sync = logged.is_ok() && durability::replies_wait_for_sync(engine);
        let mut round = std::mem::take(&mut self.round);
        round.retain(|&token| {
            !self.set_aside_for_sync(token, position, must_sync)
                && self.finish_turn(engine, token, &logged, now)
        });
        self.round = round;
        self.release_synced(engine, now);

        let Tally { received, sent, sent_to_replicas } = std::mem::take(&mut self.tally);
        engine.traffic.count(received, sent);
        engine.traffic.note_sent_to_replicas(sent_to_replicas);
        if Limit::new(self.config.maxmemory_clients).is_exceeded_by(engine.traffic.buffer_bytes()) {
            evict_clients(engine);
        }
    }

    /// True if the connection's replies wait for a sync, as of this round or an earlier one.
    #[inline]
    fn set_aside_for_sync(&mut self, token: usize, position: Option<u64>, must_sync: bool) -> bool {
        let Some(connection) = &mut self.connections[token] else { return false };
        let was_waiting = connection.awaits_sync();
        if !(must_sync || was_waiting) || connection.phase == Phase::Closed {
            return false;
        }
        if let Some(position) = position.filter(|&position| connection.await_sync(position)) {
            self.sync_waiters.add(token, position);
        }
        // Its socket is ready and nothing can be done about it, so it would wake every round.
        const NOTHING: Interest = Interest { read: false, write: false };
        if was_waiting && self.poller.modify(connection.fd(), token, NOTHING).is_ok() {
            connection.registered = NOTHING;
        }
        connection.scheduled = !connection.awaits_sync();
        connection.awaits_sync()
    }

    /// Asks for the next sync, or sends the replies that waited for one that has ended.
    #[inline]
    fn release_synced(&mut self, engine: &Engine, now: Instant) {
        let Some((group, synced)) = self.sync_waiters.advance(engine, self.number) else { return };
        for token in group.tokens {
            let connection = self.connections[token].as_mut();
            if connection.is_some_and(|connection| connection.end_sync_wait(group.position))
                && self.finish_turn(engine, token, &synced, now)
            {
                self.round.push(token);
            }
        }
    }

    /// Sends a connection's replies. True if it belongs in the next round too.
    #[inline]
    fn finish_turn(
        &mut self,
        engine: &Engine,
        token: usize,
        logged: &Result<(), String>,
        now: Instant,
    ) -> bool {
        // One that is away is running the script that this round is inside of.
        let Some(connection) = &mut self.connections[token] else { return true };
        connection.finish(&self.config, logged, now, &mut self.tally);
        // Empty buffers are only kept while memory is plentiful, so they cost nobody a connection.
        let plenty = Limit::new(self.config.maxmemory_clients / 2);
        connection.trim(!plenty.is_exceeded_by(engine.traffic.buffer_bytes()));
        let interest = connection.interest();
        if std::mem::replace(&mut connection.registered, interest) != interest
            && self.poller.modify(connection.fd(), token, interest).is_err()
        {
            connection.phase = Phase::Closed;
        }
        connection.account(&engine.traffic);
        connection.scheduled = connection.has_work();
        if connection.phase != Phase::Closed {
            return connection.scheduled;
        }
        self.poller.remove(connection.fd());
        self.departed.push((connection.session.id, connection.complaint));
        self.connections[token] = None;
        self.free_tokens.push(token);
        false
    }
}

fn evict_clients(engine: &Engine) {
    let mut state = engine.lock_even_if_busy();
    let closed = state.shared.clients_mut().evict_largest();
    state.shared.stats_mut().add(Counter::EvictedClients, closed as u64);
    drop(state);
    if closed > 0 {
        engine.logger.warning(format_args!(
            "Dropped the {closed} largest clients: all buffers together passed maxmemory-clients"
        ));
    }
}

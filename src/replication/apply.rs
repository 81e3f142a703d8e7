//! Applying the primary's stream, and passing it on.

use super::acks::Checkpoint;
use super::follower::Stop;
use super::socket::{Input, PrimarySocket};
use crate::bytes::Rope;
use crate::command::is_known;
use crate::engine::{Locked, Replayer, TURN_REQUESTS, durability};
use crate::resp::{Limits, Parser, Request, encode_request, quoted};
use crate::state::{Counter, Role, Shared, Signal};
use std::convert::Infallible;
use std::time::{Duration, Instant};

const STREAM_LIMITS: Limits = Limits { bulk_len: u32::MAX as usize, authenticated: true };
/// Empty buffers are kept up to this size.
const KEPT_BUFFER_BYTES: usize = 1 << 20;
/// While the stream has more, the lock is kept for this many times as long as it was waited for.
/// One batch for each turn would let slow reads hold a replica ever further behind its primary.
const HOLD_PER_WAIT: u32 = 2;
const LONGEST_HOLD: Duration = Duration::from_secs(1);
const AOF_RETRY_INTERVAL: Duration = Duration::from_millis(500);
const MAX_QUOTED_NAME_LEN: usize = 64;

struct Applier<'a> {
    socket: PrimarySocket<'a>,
    parser: Parser,
    replayer: Replayer,
    relay: Relay,
    is_ack_requested: bool,
    has_warned_of_skipping: bool,
}

/// Returns when the link ends.
pub fn follow_stream(input: Input) -> Result<Infallible, Stop> {
    let parser = parser_with(input.buffer());
    let mut socket = input.into_inner();
    let (peer, mut state) = (socket.peer()?, socket.lock()?);
    let replayer = Replayer::new(&mut state, Role::Primary, peer);
    let (client, db) = (replayer.id(), state.shared.replication().link().db());
    state.shared.client_mut(client).select(db);
    state.shared.link_mut().come_up();
    socket.begin_streaming(client, Checkpoint::of(&state.shared));
    drop(state);

    let mut applier = Applier {
        socket,
        parser,
        replayer,
        relay: Relay::default(),
        is_ack_requested: false,
        has_warned_of_skipping: false,
    };
    let ended = applier.run();
    applier.socket.engine().lock().shared.remove_client(client);
    ended
}

fn parser_with(mut arrived: &[u8]) -> Parser {
    let mut parser = Parser::default();
    while !arrived.is_empty() {
        parser.receive(|buffer, room| {
            let (taken, rest) = arrived.split_at(room.min(arrived.len()));
            buffer.extend_from_slice(taken);
            arrived = rest;
        });
    }
    parser
}

impl Applier<'_> {
    fn run(&mut self) -> Result<Infallible, Stop> {
        self.socket.send_ack()?;
        loop {
            while !self.parse_batch()? {
                self.socket.receive(&mut self.parser)?;
            }
            let checkpoint = self.apply_batches()?;
            self.acknowledge(checkpoint)?;
        }
    }

    /// False if no whole command has arrived.
    fn parse_batch(&mut self) -> Result<bool, Stop> {
        self.parser.recycle();
        self.parser.trim(KEPT_BUFFER_BYTES);
        if self.parser.parse(TURN_REQUESTS, STREAM_LIMITS).is_err() {
            return Err(Stop::Garbled("the primary's stream is not RESP".into()));
        }
        for request in (0..self.parser.count()).map(|index| self.parser.request(index)) {
            self.is_ack_requested |= is_named(request, "replconf");
            self.relay.add(request);
        }
        Ok(self.parser.count() > 0)
    }

    fn parse_batch_without_waiting(&mut self) -> Result<bool, Stop> {
        while !self.parse_batch()? {
            if !self.socket.receive_without_waiting(&mut self.parser)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// One hold of the lock: the batch that is parsed, and more if the lock was hard to get.
    fn apply_batches(&mut self) -> Result<Checkpoint, Stop> {
        let mut state = self.socket.lock_when_unpaused()?;
        let until =
            Instant::now() + (HOLD_PER_WAIT * self.socket.take_lock_wait()).min(LONGEST_HOLD);
        self.apply_batch(&mut state)?;
        while Instant::now() < until && self.parse_batch_without_waiting()? {
            state.read_clock();
            self.apply_batch(&mut state)?;
        }
        Ok(Checkpoint::of(&state.shared))
    }

    fn apply_batch(&mut self, state: &mut Locked) -> Result<(), Stop> {
        let (parser, skips_unknown) = (&self.parser, state.shared.config().skip_unsupported_values);
        let mut next = 0;
        while next < parser.count() {
            // An unknown command must not even be queued, or its whole transaction would fail.
            let is_skipped = |&index: &usize| skips_unknown && !is_known(parser.request(index));
            let end = (next..parser.count()).find(is_skipped).unwrap_or(parser.count());
            let requests = (next..end).map(|index| parser.request(index));
            let (failed, error) = match self.replayer.run(state, requests) {
                Ok(()) if end == parser.count() => break,
                Ok(()) => (end, "ERR unknown command".to_owned()),
                Err((position, error)) => (next + position, error),
            };
            let shared = &mut state.shared;
            skip(shared, parser.request(failed), &error, &mut self.has_warned_of_skipping)?;
            next = failed + 1;
        }
        let db = state.shared.clients()[self.replayer.id()].db();
        state.shared.relay(&self.relay.whole, db);
        self.relay.whole.clear();
        self.relay.whole.trim(KEPT_BUFFER_BYTES);
        Ok(())
    }

    /// What the AOF lacks is not acknowledged, and no more is taken on until it has it.
    fn acknowledge(&mut self, checkpoint: Checkpoint) -> Result<(), Stop> {
        let engine = self.socket.engine();
        while durability::commit(engine, checkpoint.aof_position).is_err() {
            drop(self.socket.lock()?.wait(Signal::Replication, AOF_RETRY_INTERVAL));
            self.socket.send_ack()?;
        }
        self.socket.note_applied(checkpoint);
        if std::mem::take(&mut self.is_ack_requested) {
            if durability::replies_wait_for_sync(engine) {
                // It is synced already, which the ACK learns under the lock.
                drop(self.socket.lock()?);
            }
            self.socket.send_ack()?;
        }
        Ok(())
    }
}

/// Steps over a command that failed, if this server is not meant to be an exact copy.
fn skip(
    shared: &mut Shared,
    request: Request,
    error: &str,
    has_warned: &mut bool,
) -> Result<(), Stop> {
    let name = quoted(&request.get(0)[..request.get(0).len().min(MAX_QUOTED_NAME_LEN)]);
    // The arguments are data, which stays out of the log.
    let cause = error.split(", with args").next().unwrap_or_default();
    let may_skip = shared.config().skip_unsupported_values
        || (shared.may_differ_from_primary() && is_known(request));
    if !may_skip {
        shared.leave_history();
        return Err(Stop::Unsupported(format!("cannot apply {name}: {cause}")));
    }
    shared.stats_mut().add(Counter::SkippedFromPrimary, 1);
    if !std::mem::replace(has_warned, true) {
        shared.logger().warning(format_args!(
            "Skipped {name} from the primary: {cause}. INFO's unexpected_error_replies counts any more"
        ));
    }
    Ok(())
}

fn is_named(request: Request, name: &str) -> bool {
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
        if is_named(request, "multi") {
            self.transaction.get_or_insert_default();
        }
        encode_request(self.transaction.as_mut().unwrap_or(&mut self.whole), request.words());
        if let Some(transaction) = self.transaction.take_if(|_| is_named(request, "exec")) {
            self.whole.append(&transaction);
        }
    }
}

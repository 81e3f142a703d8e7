//! Accepting connections, and handing each to a pool thread or turning it away.

use super::connection::Connection;
use super::listener::{Listeners, Protocol};
use super::stream::Stream;
use super::worker::Worker;
use crate::config::Config;
use crate::engine::Engine;
use crate::log::Logger;
use crate::state::{Counter, Peer, Role};
use crate::sys::{Interest, Poller, Waker, process, socket};
use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

const TOO_MANY: &str = "ERR max number of clients reached";
const PROTECTED: &str = "DENIED Mayfly is in protected mode: with no password, it only serves \
    loopback clients. Set requirepass, or turn protected-mode off if the network is trusted.";
/// `ENFILE` and `EMFILE`.
const OUT_OF_DESCRIPTORS: [i32; 2] = [23, 24];
/// Connections accepted from one listener before the others get their turn.
const BURST: usize = 256;
/// The highest descriptors are never left with a client, so that files can always be opened.
const DESCRIPTORS_FOR_FILES: usize = 12;
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(50);
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

pub struct Acceptor {
    engine: Arc<Engine>,
    listeners: Listeners,
    poller: Poller,
    signals: Option<&'static Waker>,
    workers: Vec<Sender<Connection>>,
    accepted: usize,
    /// Given up when descriptors run out, so that a client can still be accepted and told.
    spare_descriptor: Option<File>,
    failures: Failures,
}

impl Acceptor {
    /// Starts the pool.
    pub fn start(
        engine: Arc<Engine>,
        listeners: Listeners,
        signals: Option<&'static Waker>,
    ) -> io::Result<Self> {
        let mut poller = Poller::new()?;
        for (index, listener) in listeners.all.iter().enumerate() {
            poller.add(listener.as_fd().as_raw_fd(), index, Interest::READ)?;
        }
        for waker in signals.into_iter().chain([&engine.supervisor_waker]) {
            poller.add(waker.as_raw_fd(), usize::MAX, Interest::READ)?;
        }
        let mut workers = Vec::new();
        for number in 0..engine.worker_wakers.len() {
            let (sender, arrivals) = channel();
            let worker = Worker::new(&engine, number, arrivals)?;
            engine.spawn("worker", move |engine| worker.run(engine))?;
            workers.push(sender);
        }
        let spare_descriptor = File::open("/dev/null").ok();
        Ok(Self {
            engine,
            listeners,
            poller,
            signals,
            workers,
            accepted: 0,
            spare_descriptor,
            failures: Failures::default(),
        })
    }

    /// Waits for connections and hands them on. Returns early when the supervisor is signalled.
    pub fn accept_for(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        let mut ready = Vec::new();
        self.poller.wait(&mut ready, timeout)?;
        for ready in ready {
            if ready.token == usize::MAX {
                self.signals
                    .into_iter()
                    .chain([&self.engine.supervisor_waker])
                    .for_each(Waker::reset);
            } else {
                _ = (0..BURST).all(|_| self.accept_one(ready.token));
            }
        }
        Ok(())
    }

    /// False if there is nothing more to accept for now.
    fn accept_one(&mut self, index: usize) -> bool {
        let protocol = self.listeners.all[index].protocol;
        let accepted = match self.listeners.accept(index) {
            Ok((stream, peer)) => {
                self.admit(stream, peer, protocol);
                Ok(())
            }
            Err(error) if OUT_OF_DESCRIPTORS.contains(&error.raw_os_error().unwrap_or(0)) => {
                self.spare_descriptor = None;
                let accepted = self.listeners.accept(index);
                let refused = accepted.map(|(stream, _)| self.refuse(stream, protocol, TOO_MANY));
                self.spare_descriptor = File::open("/dev/null").ok();
                refused
            }
            Err(error) => Err(error),
        };
        match accepted {
            Ok(()) => true,
            Err(error) if error.kind() == ErrorKind::WouldBlock => false,
            Err(error) => {
                let pause = self.failures.note(&error, &self.engine.logger);
                std::thread::sleep(pause.unwrap_or_default());
                pause.is_none()
            }
        }
    }

    fn admit(&mut self, stream: Stream, peer: Peer, protocol: Protocol) {
        // The system hands out the lowest free number, so a high one means that few are left.
        let needed = stream.as_fd().as_raw_fd() as usize + DESCRIPTORS_FOR_FILES;
        let is_short_of_descriptors =
            process::descriptor_limit().is_some_and(|limit| needed >= limit);
        let state = self.engine.lock_even_if_busy();
        let config = state.shared.config().clone();
        let refusal = if is_short_of_descriptors
            || state.shared.clients().len() >= config.maxclients
        {
            Some(TOO_MANY)
        } else {
            is_shut_out(&config, state.shared.acl().requires_password(), &peer).then_some(PROTECTED)
        };
        drop(state);
        if let Some(refusal) = refusal {
            return self.refuse(stream, protocol, refusal);
        }

        // These only fail on a connection that is already broken, which its worker will find.
        let _ = stream.set_nonblocking();
        if let Stream::Tcp(stream) = &stream {
            let _ = stream.set_nodelay(true);
            if config.tcp_keepalive > 0 {
                let _ = socket::keep_alive(stream.as_fd(), config.tcp_keepalive);
            }
        }
        let worker = self.accepted % self.workers.len();
        self.accepted += 1;
        let mut state = self.engine.lock_even_if_busy();
        let id = state.shared.add_client(Role::Normal, peer);
        if protocol == Protocol::Http {
            state.shared.client_mut(id).take_any_user_name();
        }
        state.shared.stats_mut().add(Counter::Connections, 1);
        let connection = Connection::new(stream, protocol.translator(), id, &state.shared);
        drop(state);
        if self.workers[worker].send(connection).is_ok() {
            self.engine.worker_wakers[worker].wake();
        }
    }

    fn refuse(&self, mut stream: Stream, protocol: Protocol, error: &str) {
        self.engine.lock_even_if_busy().shared.stats_mut().add(Counter::RejectedConnections, 1);
        let mut message = Vec::new();
        match protocol.translator() {
            Some(mut translator) => translator.refuse(error, &mut message),
            None => message.extend(format!("-{error}\r\n").bytes()),
        }
        // Closing with a request unread would reset the connection, and might lose the message.
        if stream.set_nonblocking().and_then(|()| stream.write(&message)).is_ok() {
            stream.end_output();
            let _ = socket::receive(stream.as_fd(), &mut Vec::with_capacity(16 * 1024), usize::MAX);
        }
    }
}

/// Failures of `accept`.
#[derive(Default)]
struct Failures {
    warned_at: Option<Instant>,
}

impl Failures {
    /// How long to leave the listener alone, unless only one connection was at fault. The listener
    /// stays ready while a fault such as `ENOBUFS` lasts, so trying again at once would spin.
    fn note(&mut self, error: &io::Error, logger: &Logger) -> Option<Duration> {
        use ErrorKind::{ConnectionAborted, ConnectionReset, Interrupted};
        if matches!(error.kind(), ConnectionAborted | ConnectionReset | Interrupted) {
            logger.verbose(format_args!("Could not accept a connection: {error}"));
            return None;
        }
        if self.warned_at.is_none_or(|at| at.elapsed() >= WARNING_INTERVAL) {
            logger.warning(format_args!("Cannot accept connections for now: {error}"));
            self.warned_at = Some(Instant::now());
        }
        Some(PAUSE_AFTER_FAILURE)
    }
}

fn is_shut_out(config: &Config, has_password: bool, peer: &Peer) -> bool {
    peer.is_remote() && config.protected_mode && !has_password
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lasting_failure_to_accept_is_paused_on_and_logged_once() {
        const ENOBUFS: i32 = if cfg!(target_os = "linux") { 105 } else { 55 };
        let (messages, writer) = io::pipe().unwrap();
        let logger = Logger::new(Box::new(writer), crate::log::Level::Notice);
        let mut failures = Failures::default();
        assert_eq!(failures.note(&ErrorKind::ConnectionAborted.into(), &logger), None);
        for _ in 0..3 {
            assert!(failures.note(&io::Error::from_raw_os_error(ENOBUFS), &logger).is_some());
        }
        drop(logger);
        assert_eq!(io::read_to_string(messages).unwrap().matches("Cannot accept").count(), 1);
    }

    #[test]
    fn protected_mode_shuts_out_remote_clients_until_there_is_a_password() {
        let from = |address: &str| Peer { socket: address.parse().ok(), ..Peer::default() };
        let (remote, config) = (from("192.0.2.1:5000"), Config::default());
        assert!(is_shut_out(&config, false, &remote));
        assert!(
            !is_shut_out(&config, false, &from("127.0.0.1:5000"))
                && !is_shut_out(&config, false, &from("[::1]:5000"))
        );
        assert!(!is_shut_out(&Config { protected_mode: false, ..config.clone() }, false, &remote));
        assert!(!is_shut_out(&config, true, &remote));
    }
}

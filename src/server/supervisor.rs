//! The thread that accepts connections until a shutdown is asked for, and then carries it out.

use super::systemd::Systemd;
use crate::engine::{Engine, durability};
use crate::log::Logger;
use crate::net::{Acceptor, Listeners};
use crate::state::ShutdownRequest;
use crate::sys::allocator::REMEDY;
use crate::sys::memory_bound::MemoryBound;
use crate::sys::{Waker, process};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// A load takes a few megabytes in this time.
const MEASURING_INTERVAL: Duration = Duration::from_millis(4);

/// Removed on drop.
pub struct PidFile(PathBuf);

impl PidFile {
    /// As in Redis, a failure is no reason not to serve.
    pub fn create(path: PathBuf, log: &Logger) -> Option<Self> {
        let written = std::fs::write(&path, format!("{}\n", std::process::id()));
        let warn = |error: &io::Error| {
            log.warning(format_args!("Cannot write pidfile {}: {error}", path.display()))
        };
        written.inspect_err(warn).ok().map(|()| Self(path))
    }
}

impl Drop for PidFile {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

/// SIGINT and SIGTERM, for a server that handles them.
pub struct StopSignals {
    waker: &'static Waker,
    /// How many have been acted on.
    seen: u64,
}

impl StopSignals {
    pub fn catch() -> io::Result<Self> {
        let seen = process::stop_signals();
        Ok(Self { waker: process::catch_stop_signals()?, seen })
    }

    /// Whether one has arrived since the last call.
    fn take(&mut self) -> bool {
        let arrived = process::stop_signals();
        std::mem::replace(&mut self.seen, arrived) != arrived
    }
}

pub struct Supervisor {
    engine: Arc<Engine>,
    acceptor: Acceptor,
    signals: Option<StopSignals>,
}

impl Supervisor {
    pub fn start(
        engine: &Arc<Engine>,
        listeners: Listeners,
        signals: Option<StopSignals>,
        systemd: Systemd,
        pidfile: Option<PidFile>,
    ) -> io::Result<JoinHandle<io::Result<()>>> {
        let waker = signals.as_ref().map(|signals| signals.waker);
        let acceptor = Acceptor::start(engine.clone(), listeners, waker)?;
        let (engine, supervisor) =
            (engine.clone(), Self { engine: engine.clone(), acceptor, signals });
        std::thread::Builder::new().name("mayfly-accept".into()).spawn(move || {
            let mut served = Ok(());
            engine.stop_on_panic("accept", || served = supervisor.serve());
            // Not sooner: a shutdown can be called off, but what systemd was told cannot.
            systemd.stopping();
            let was_asked = engine.lock_even_if_busy().shared.shutdown().request().is_some();
            let result = engine.finish().and(served);
            drop(pidfile);
            if result.is_ok() && was_asked {
                engine.logger.notice("Stopped");
            }
            engine.logger.flush();
            result
        })
    }

    fn serve(mut self) -> io::Result<()> {
        self.serve_while_loading()?;
        while !self.engine.is_stopping() {
            if self.pending_shutdown().is_none() {
                // Servers in one process share the signal waker, so another may take the wake-up.
                self.acceptor.accept_for(self.signals.as_ref().map(|_| Duration::from_secs(1)))?;
                continue;
            }
            self.engine.logger.notice("Shutting down");
            self.wait_for_script_and_replicas()?;
            let committed = self.engine.lock_even_if_busy().shared.commit_to_shutdown();
            let Some(request) = committed else { continue };
            let Err(error) = durability::prepare_shutdown(&self.engine, request.save) else {
                break;
            };
            let mut state = self.engine.lock();
            if state.shared.shutdown().request().is_some_and(|request| request.force) {
                return Err(error);
            }
            let logger = &self.engine.logger;
            logger.warning(format_args!("Not shutting down, since data would be lost: {error}"));
            state.shared.cancel_shutdown();
        }
        Ok(())
    }

    /// Ends a load that is about to have the process killed without a word.
    fn serve_while_loading(&mut self) -> io::Result<()> {
        let bound = MemoryBound::of_process();
        while !self.engine.is_stopping()
            && self.pending_shutdown().is_none()
            && self.engine.lock_even_if_busy().shared.persistence().is_loading()
        {
            if bound.is_about_to_kill() {
                let reason = format!("out of memory: the data does not fit in {bound}; {REMEDY}");
                return Err(io::Error::new(io::ErrorKind::OutOfMemory, reason));
            }
            self.acceptor.accept_for(Some(MEASURING_INTERVAL))?;
        }
        Ok(())
    }

    /// The shutdown that a client, the handle or a signal has asked for.
    fn pending_shutdown(&mut self) -> Option<ShutdownRequest> {
        let shared = &mut self.engine.lock_even_if_busy().shared;
        if self.signals.as_mut().is_some_and(StopSignals::take) {
            // A second signal says not to wait.
            let now = shared.shutdown().request().is_some();
            shared.request_shutdown(ShutdownRequest { now, ..ShutdownRequest::default() });
        }
        shared.shutdown().request()
    }

    /// Also returns when the shutdown is aborted, is made urgent or has waited long enough.
    fn wait_for_script_and_replicas(&mut self) -> io::Result<()> {
        let started = Instant::now();
        while let Some(request) = self.pending_shutdown() {
            let mut state = self.engine.lock_even_if_busy();
            let timeout = Duration::from_secs(state.shared.config().shutdown_timeout);
            let must_wait = state.shared.is_busy()
                || started.elapsed() < timeout && state.shared.ask_lagging_replicas();
            if request.now || !must_wait {
                break;
            }
            drop(state);
            self.acceptor.accept_for(Some(Duration::from_millis(10)))?;
        }
        Ok(())
    }
}

//! The thread that accepts connections until a shutdown is asked for, and then carries it out.

use crate::engine::{Engine, durability};
use crate::log::Logger;
use crate::net::{Acceptor, Listeners};
use crate::state::Shutdown;
use crate::sys::process;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// How long a shutdown waits for replicas to catch up.
const REPLICA_PATIENCE: Duration = Duration::from_secs(10);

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

pub struct Supervisor {
    engine: Arc<Engine>,
    acceptor: Acceptor,
    /// How many stop signals have been acted on, if this server handles them.
    signals_seen: Option<u64>,
}

impl Supervisor {
    pub fn start(
        engine: &Arc<Engine>,
        listeners: Listeners,
        handles_signals: bool,
        pidfile: Option<PidFile>,
    ) -> io::Result<JoinHandle<io::Result<()>>> {
        let signals_seen = handles_signals.then(process::stop_signals);
        let signals = handles_signals.then(process::catch_stop_signals).transpose()?;
        crate::replication::start(engine)?;
        let acceptor = Acceptor::start(engine.clone(), listeners, signals)?;
        let (engine, supervisor) =
            (engine.clone(), Self { engine: engine.clone(), acceptor, signals_seen });
        std::thread::Builder::new().name("mayfly-accept".into()).spawn(move || {
            let mut served = Ok(());
            engine.stop_on_panic("accept", || served = supervisor.serve());
            let result = engine.finish().and(served);
            drop(pidfile);
            result.inspect(|()| engine.log.notice("Stopped"))
        })
    }

    fn serve(mut self) -> io::Result<()> {
        while !self.engine.is_stopping() {
            // Servers in one process share the signal waker, so another may take the wake-up.
            self.acceptor.accept_for(self.signals_seen.map(|_| Duration::from_secs(1)))?;
            if self.pending_shutdown().is_none() {
                continue;
            }
            self.engine.log.notice("Shutting down");
            let Some(shutdown) = self.let_replicas_catch_up()? else { continue };
            let Err(error) = durability::prepare_shutdown(&self.engine, shutdown.save) else {
                break;
            };
            let mut state = self.engine.lock();
            if state.shared.shutdown.is_some_and(|shutdown| shutdown.force) {
                return Err(error);
            }
            self.engine
                .log
                .warning(format_args!("Not shutting down, since data would be lost: {error}"));
            state.shared.cancel_shutdown();
        }
        Ok(())
    }

    /// The shutdown that a client, the handle or a signal has asked for.
    fn pending_shutdown(&mut self) -> Option<Shutdown> {
        let shutdown = &mut self.engine.lock().shared.shutdown;
        let arrived = process::stop_signals();
        if self
            .signals_seen
            .as_mut()
            .is_some_and(|seen| std::mem::replace(seen, arrived) != arrived)
        {
            // A second signal says not to wait.
            *shutdown = Some(Shutdown { now: shutdown.is_some(), ..shutdown.unwrap_or_default() });
        }
        *shutdown
    }

    /// `None` if the shutdown was aborted meanwhile.
    fn let_replicas_catch_up(&mut self) -> io::Result<Option<Shutdown>> {
        let (started, mut state) = (Instant::now(), self.engine.lock());
        let offset = state.shared.stream_offset();
        state.shared.request_confirmations();
        drop(state);
        while let Some(shutdown) = self.pending_shutdown() {
            let state = self.engine.lock();
            let lagging =
                state.shared.replication.online().any(|r| r.confirms && r.confirmed < offset);
            drop(state);
            if shutdown.now || !lagging || started.elapsed() > REPLICA_PATIENCE {
                return Ok(Some(shutdown));
            }
            self.acceptor.accept_for(Some(Duration::from_millis(10)))?;
        }
        Ok(None)
    }
}

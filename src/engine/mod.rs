//! The mutex, the turns that clients take under it, and the background threads.

pub mod durability;
mod janitor;
mod lock;
mod migration;
mod replay;
mod session;
mod sweeper;

pub use lock::Locked;
pub use replay::Replayer;
pub use session::{HOLD_TIME, Session, TURN_REQUESTS};

use crate::clock::Clock;
use crate::config::Config;
use crate::log::Logger;
use crate::state::{Signal, State, Traffic};
use crate::sys::Waker;
use durability::Durability;
use janitor::{Chore, Janitor};
use lock::StateMutex;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::thread::JoinHandle;

pub struct Engine {
    mutex: StateMutex,
    /// By [`Signal`].
    conditions: [Condvar; Signal::ALL.len()],
    janitor: Janitor,
    threads: Mutex<Vec<JoinHandle<()>>>,
    stopping: AtomicBool,
    /// The name of the first thread that panicked.
    panicked: OnceLock<String>,

    pub worker_wakers: Vec<Waker>,
    pub supervisor_waker: Waker,
    pub durability: Durability,
    pub clock: Arc<Clock>,
    pub traffic: Arc<Traffic>,
    pub logger: Logger,
}

impl Engine {
    /// Claims the files and starts the background threads, which [`Engine::finish`] ends. The data
    /// comes in with [`durability::load`].
    pub fn start(config: Config, logger: Logger) -> io::Result<Arc<Self>> {
        let durability = Durability::open(&config)?;
        let engine = Arc::new(Self::new(config, logger, durability)?);
        let started = engine
            .spawn("janitor", |engine| engine.janitor.run())
            .and_then(|()| engine.spawn("sweeper", |engine| sweeper::run(engine)))
            .and_then(|()| engine.spawn("migration", migration::run));
        if started.is_err() {
            engine.join_threads();
        }
        started.map(|()| engine)
    }

    /// An engine with no data and no threads.
    fn new(config: Config, logger: Logger, durability: Durability) -> io::Result<Self> {
        let worker_wakers = (0..config.threads).map(|_| Waker::new()).collect::<Result<_, _>>()?;
        let clock = Arc::new(Clock::default());
        let mut state = State::new(config, logger.clone(), clock.clone());
        if let Some(progress) = durability.progress() {
            state.shared.begin_loading(progress);
        }
        Ok(Self {
            traffic: state.shared.stats().traffic().clone(),
            janitor: Janitor::new(state.shared.stats().lazy_frees().clone()),
            mutex: StateMutex::new(state),
            conditions: Default::default(),
            threads: Mutex::default(),
            stopping: AtomicBool::new(false),
            panicked: OnceLock::new(),
            worker_wakers,
            supervisor_waker: Waker::new()?,
            durability,
            clock,
            logger,
        })
    }

    /// Starts a thread, which must return soon after [`Engine::is_stopping`] turns true.
    pub fn spawn(
        self: &Arc<Self>,
        name: &str,
        work: impl FnOnce(&Arc<Self>) + Send + 'static,
    ) -> io::Result<()> {
        let (engine, label) = (self.clone(), name.to_owned());
        let builder = std::thread::Builder::new().name(format!("mayfly-{name}"));
        let thread = builder.spawn(move || engine.stop_on_panic(&label, || work(&engine)))?;
        let mut threads = self.threads.lock().unwrap_or_else(PoisonError::into_inner);
        threads.retain(|thread| !thread.is_finished());
        threads.push(thread);
        Ok(())
    }

    /// After a panic the keyspace may disagree with the AOF. The AOF is right, so the server stops
    /// rather than go on, and a restart recovers.
    pub fn stop_on_panic(&self, name: &str, work: impl FnOnce()) {
        if catch_unwind(AssertUnwindSafe(work)).is_err() {
            self.panicked.get_or_init(|| name.to_owned());
            self.stop();
        }
    }

    fn has_panicked(&self) -> bool {
        self.panicked.get().is_some()
    }

    #[inline]
    pub fn is_stopping(&self) -> bool {
        self.stopping.load(SeqCst)
    }

    /// Tells every thread to return.
    pub fn stop(&self) {
        self.stopping.store(true, SeqCst);
        self.lock_even_if_busy().shared.wake_everyone();
        self.janitor.ask(Chore::Stop);
        self.durability.wake_syncer();
    }

    fn join_threads(&self) {
        self.stop();
        let next = || self.threads.lock().unwrap_or_else(PoisonError::into_inner).pop();
        while let Some(thread) = next() {
            // Panics were caught inside the thread.
            let _ = thread.join();
        }
    }

    /// Stops and joins every thread, then closes the AOF.
    pub fn finish(&self) -> io::Result<()> {
        self.join_threads();
        let closed = durability::close(self);
        match self.panicked.get() {
            Some(name) => Err(io::Error::other(format!(
                "stopped after an internal error in the {name} thread"
            ))),
            None => closed,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_under_the_lock_stops_every_thread() {
        let config =
            Config { uses_files: false, appendonly: false, save: Vec::new(), ..Config::default() };
        let engine = Engine::start(config, Logger::default()).unwrap();
        let faulty = |engine: &Arc<Engine>| {
            let _state = engine.lock();
            std::panic::resume_unwind(Box::new("a bug"));
        };
        engine.spawn("faulty", faulty).unwrap();
        while !engine.is_stopping() {
            std::thread::yield_now();
        }
        assert!(engine.finish().unwrap_err().to_string().contains("in the faulty thread"));
    }
}

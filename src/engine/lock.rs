//! Taking and releasing the mutex. Whatever can wait until it is released does.

use super::Engine;
use super::janitor::{Chore, WORTH_TRIMMING};
use crate::state::{Signal, State, Wakeups};
use crate::store::{ExpiryMode, Garbage};
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::{MutexGuard, PoisonError, TryLockError};
use std::time::{Duration, Instant};

/// How long a background thread waits for contenders to get in.
const COURTESY: Duration = Duration::from_millis(2);

pub struct Locked<'a> {
    /// Only `None` on the way out.
    guard: Option<MutexGuard<'a, State>>,
    pub(super) engine: &'a Engine,
}

impl Engine {
    /// Takes the mutex and reads the clock.
    #[inline]
    pub fn lock(&self) -> Locked<'_> {
        let guard = match self.state.try_lock() {
            Ok(guard) => guard,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => {
                self.contenders.fetch_add(1, Relaxed);
                let guard = self.state.lock().unwrap_or_else(PoisonError::into_inner);
                self.contenders.fetch_sub(1, Relaxed);
                guard
            }
        };
        let mut locked = Locked { guard: Some(guard), engine: self };
        locked.read_clock();
        locked
    }

    /// [`Engine::lock`] for a thread that takes it in a loop. The mutex is not fair, and would
    /// otherwise come straight back before a sleeping worker could wake.
    pub fn lock_politely(&self) -> Locked<'_> {
        let started = Instant::now();
        while self.contenders.load(Relaxed) > 0 && started.elapsed() < COURTESY {
            std::thread::yield_now();
        }
        self.lock()
    }

    fn follow_up(&self, (wakeups, garbage): (Wakeups, Vec<Garbage>)) {
        wakeups.workers.iter().for_each(|&worker| self.worker_wakers[worker].wake());
        for signal in wakeups.signals() {
            match signal {
                Signal::Supervisor => self.supervisor_waker.wake(),
                _ => self.conditions[signal as usize].notify_all(),
            }
        }
        garbage
            .into_iter()
            .filter(|item| item.is_heavy)
            .for_each(|item| self.janitor.ask(Chore::Free(item)));
    }
}

impl Locked<'_> {
    #[inline]
    pub fn read_clock(&mut self) {
        self.store.now = self.engine.clock.now_us() / 1000;
    }

    /// Sleeps until `signal` or the timeout. No signal sent after the caller's last look at the
    /// state is lost, since the mutex is held from that look until the sleep begins.
    pub fn wait(mut self, signal: Signal, timeout: Duration) -> Self {
        if let Some(chores) = self.take_chores() {
            self.engine.follow_up(chores);
        }
        if !self.engine.is_stopping() {
            let condition = &self.engine.conditions[signal as usize];
            let sleep = |guard| {
                condition.wait_timeout(guard, timeout).unwrap_or_else(PoisonError::into_inner).0
            };
            self.guard = self.guard.take().map(sleep);
        }
        self.read_clock();
        self
    }

    #[inline]
    fn take_chores(&mut self) -> Option<(Wakeups, Vec<Garbage>)> {
        let engine = self.engine;
        let State { store, shared } = &mut **self;
        shared.flush_feed();
        let earliest = std::mem::replace(&mut store.earliest_new_deadline, u64::MAX);
        if earliest < shared.sweeper_wakes_at && shared.config.expiry_mode == ExpiryMode::Ordered {
            shared.sweeper_wakes_at = earliest;
            shared.signal(Signal::Sweeper);
        }
        let limit = shared.config.maxmemory;
        if limit > 0 && store.freed_bytes > WORTH_TRIMMING.max(limit / 128) {
            store.freed_bytes = 0;
            engine.janitor.ask(Chore::KeepNear(limit));
        }
        (!shared.clients.wakeups.is_empty() || !store.garbage.is_empty()).then(|| {
            (std::mem::take(&mut shared.clients.wakeups), std::mem::take(&mut store.garbage))
        })
    }
}

impl Drop for Locked<'_> {
    #[inline]
    fn drop(&mut self) {
        if std::thread::panicking() {
            // Before the next thread gets in, so that none builds on a half-made change.
            self.engine.stopping.store(true, SeqCst);
        } else if let Some(chores) = self.take_chores() {
            self.guard = None;
            self.engine.follow_up(chores);
        }
    }
}

impl Deref for Locked<'_> {
    type Target = State;

    #[inline]
    fn deref(&self) -> &State {
        self.guard.as_ref().expect("the mutex is held")
    }
}

impl DerefMut for Locked<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut State {
        self.guard.as_mut().expect("the mutex is held")
    }
}

//! Taking and releasing the mutex. Whatever can wait until it is released does.

use super::Engine;
use super::janitor::{Chore, Cleanup};
use crate::command::{OtherClients, serve_blocked_clients};
use crate::state::{Shared, Signal, State, Wakeups};
use crate::store::Store;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::{Duration, Instant};

/// The longest that a thread stands back for one that is waiting.
const LONGEST_YIELD: Duration = Duration::from_millis(2);

/// Whoever holds the mutex takes the state out of it, and puts it back before letting go. A script
/// can thus let go for a moment while its handler still borrows the state: see [`Lender`].
type Guard<'a> = MutexGuard<'a, Option<Box<State>>>;

pub(super) struct StateMutex {
    state: Mutex<Option<Box<State>>>,
    /// Threads that found the mutex taken, and how often one of them has got it.
    waiters: AtomicUsize,
    handovers: AtomicU64,
    /// Where threads that may not see a script's half-done work wait for its end.
    script_resumed: Condvar,
}

impl StateMutex {
    pub fn new(state: State) -> Self {
        Self {
            state: Mutex::new(Some(Box::new(state))),
            waiters: AtomicUsize::new(0),
            handovers: AtomicU64::new(0),
            script_resumed: Condvar::new(),
        }
    }

    #[inline]
    fn acquire(&self) -> Guard<'_> {
        match self.state.try_lock() {
            Ok(guard) => guard,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => {
                self.waiters.fetch_add(1, Relaxed);
                let guard = self.state.lock().unwrap_or_else(PoisonError::into_inner);
                self.waiters.fetch_sub(1, Relaxed);
                self.handovers.fetch_add(1, Relaxed);
                guard
            }
        }
    }

    /// Std's mutex is not fair: it would come straight back to a thread that takes it in a loop,
    /// before a sleeping one could wake. This lets one waiter in first.
    fn yield_to_a_waiter(&self) {
        let (started, handovers) = (Instant::now(), self.handovers.load(Relaxed));
        while self.waiters.load(Relaxed) > 0
            && self.handovers.load(Relaxed) == handovers
            && started.elapsed() < LONGEST_YIELD
        {
            std::thread::yield_now();
        }
    }
}

pub struct Locked<'a> {
    /// These two are only `None` on the way out, and while the state is lent.
    state: Option<Box<State>>,
    guard: Option<Guard<'a>>,
    engine: &'a Engine,
}

impl Engine {
    /// Takes the mutex, at a moment when no script is halfway, and reads the clock.
    #[inline]
    pub fn lock(&self) -> Locked<'_> {
        Locked::new(self, self.wait_out_script(self.mutex.acquire()))
    }

    /// [`Engine::lock`] for a thread that takes it in a loop.
    pub fn lock_politely(&self) -> Locked<'_> {
        self.yield_to_a_waiter();
        self.lock()
    }

    /// For what must go on while a script is past `busy-reply-threshold`: accepting, answering and
    /// stopping. The caller leaves the keyspace alone while [`Shared::is_busy`].
    #[inline]
    pub fn lock_even_if_busy(&self) -> Locked<'_> {
        Locked::new(self, self.mutex.acquire())
    }

    /// Call between two long holds of the lock.
    pub fn yield_to_a_waiter(&self) {
        self.mutex.yield_to_a_waiter();
    }

    #[inline]
    fn wait_out_script<'a>(&'a self, mut guard: Guard<'a>) -> Guard<'a> {
        // After a panic in the script's thread, the state may never be taken back.
        let is_busy = |guard: &Guard| guard.as_ref().is_some_and(|state| state.shared.is_busy());
        while is_busy(&guard) && !self.has_panicked() {
            if guard.as_ref().is_some_and(|state| state.shared.scripting().has_abandoned_writes()) {
                // That script never ends. Stopping keeps its half-done work out of any snapshot.
                self.stopping.store(true, SeqCst);
                break;
            }
            let woken = self.mutex.script_resumed.wait_timeout(guard, Duration::from_secs(1));
            guard = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
        guard
    }

    fn follow_up(&self, (wakeups, cleanup): (Wakeups, Cleanup)) {
        wakeups.workers().iter().for_each(|&worker| self.worker_wakers[worker].wake());
        for signal in wakeups.signals() {
            match signal {
                Signal::Supervisor => self.supervisor_waker.wake(),
                _ => self.conditions[signal as usize].notify_all(),
            }
        }
        if wakeups.purges() {
            self.janitor.ask(Chore::Trim);
        }
        wakeups.into_garbage().into_iter().for_each(|it| self.janitor.ask(Chore::Free(it)));
        self.janitor.clean_up(cleanup);
    }
}

impl<'a> Locked<'a> {
    #[inline]
    fn new(engine: &'a Engine, mut guard: Guard<'a>) -> Self {
        let mut locked = Self { state: guard.take(), guard: Some(guard), engine };
        locked.read_clock();
        locked
    }

    #[inline]
    pub fn engine(&self) -> &'a Engine {
        self.engine
    }

    /// Sleeps until `signal` or the timeout. No signal sent after the caller's last look at the
    /// state is lost, since the mutex is held from that look until the sleep begins.
    pub fn wait(mut self, signal: Signal, timeout: Duration) -> Self {
        let engine = self.engine;
        if let Some(follow_up) = self.end_hold() {
            engine.follow_up(follow_up);
        }
        let mut guard = self.put_state_back();
        if !engine.is_stopping() {
            let woken = engine.conditions[signal as usize].wait_timeout(guard, timeout);
            guard = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
        Self::new(engine, engine.wait_out_script(guard))
    }

    /// The state, and the means for a script that runs on it to lend it.
    /// `serve_own_clients` is one round of the calling worker.
    #[inline]
    pub(super) fn with_lender<'s>(
        &'s mut self,
        serve_own_clients: &'s mut dyn FnMut(),
    ) -> (&'s mut State, Lender<'s, 'a>) {
        let lender =
            Lender { engine: self.engine, guard: &mut self.guard, serve_own_clients, spare: None };
        (self.state.as_mut().expect("the mutex is held"), lender)
    }

    #[inline]
    fn put_state_back(&mut self) -> Guard<'a> {
        let mut guard = self.guard.take().expect("the mutex is held");
        *guard = self.state.take();
        guard
    }

    /// Finishes what the holder left to do under the lock, and gives what is to be done after it.
    #[inline]
    fn end_hold(&mut self) -> Option<(Wakeups, Cleanup)> {
        serve_blocked_clients(self);
        self.shared.flush_aof_buffer();
        self.shared.send_gathered_invalidations();
        self.shared.flush_feed();
        let cleanup = Cleanup::take_from(self);
        let wakeups = self.shared.take_wakeups();
        (!wakeups.is_empty() || !cleanup.is_empty()).then_some((wakeups, cleanup))
    }
}

impl Drop for Locked<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.guard.is_none() {
            return;
        }
        let follow_up = if std::thread::panicking() {
            // Before the next thread gets in, so that none builds on a half-made change.
            self.engine.stopping.store(true, SeqCst);
            None
        } else {
            self.end_hold()
        };
        drop(self.put_state_back());
        if let Some(follow_up) = follow_up {
            self.engine.follow_up(follow_up);
        }
    }
}

impl Deref for Locked<'_> {
    type Target = State;

    #[inline]
    fn deref(&self) -> &State {
        self.state.as_ref().expect("the mutex is held")
    }
}

impl DerefMut for Locked<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut State {
        self.state.as_mut().expect("the mutex is held")
    }
}

/// Lets go of the mutex in the middle of a long script, with the state marked as busy. Every other
/// client then goes through the usual checks, which answer `BUSY` to all but a few commands.
/// Snapshots, expiry and replication stay out, since [`Engine::lock`] waits for the script's end.
pub(super) struct Lender<'s, 'a> {
    engine: &'a Engine,
    guard: &'s mut Option<Guard<'a>>,
    serve_own_clients: &'s mut dyn FnMut(),
    /// What the script's references point to while the real state is away.
    spare: Option<Box<State>>,
}

impl OtherClients for Lender<'_, '_> {
    fn serve(&mut self, store: &mut Store, shared: &mut Shared) {
        let mutex = &self.engine.mutex;
        let mut lent = self.spare.take().unwrap_or_else(|| State::placeholder_for(shared).into());
        exchange(&mut lent, store, shared);
        lent.shared.set_busy(true);
        *self.guard.take().expect("the mutex is held") = Some(lent);

        (self.serve_own_clients)();
        mutex.yield_to_a_waiter();

        let mut returned = self.guard.insert(mutex.acquire()).take().expect("it was put back");
        returned.shared.set_busy(false);
        exchange(&mut returned, store, shared);
        self.spare = Some(returned);
        mutex.script_resumed.notify_all();
    }
}

fn exchange(state: &mut State, store: &mut Store, shared: &mut Shared) {
    std::mem::swap(&mut state.store, store);
    std::mem::swap(&mut state.shared, shared);
}

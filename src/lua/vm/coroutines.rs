//! Resuming and yielding.

use super::calls::MAX_NATIVE_DEPTH;
use super::{Error, MAX_NATIVE_VALUES, Result, Thread, Vm};
use crate::lua::bytecode::{Count, Prototype};
use crate::lua::heap::{Arena, CoroutineId, Object};
use crate::lua::value::Value;

#[derive(Default)]
pub struct Coroutine {
    /// While the coroutine runs, this is the thread that resumed it.
    thread: Thread,
    status: Status,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Status {
    Suspended,
    Resumed,
    #[default]
    Dead,
}

impl Coroutine {
    pub fn live_values(&mut self, prototypes: &Arena<Prototype>) -> &[Value] {
        self.thread.trim(prototypes);
        &self.thread.stack
    }
}

impl Object for Coroutine {
    fn owned_bytes(&self) -> usize {
        self.thread.owned_bytes()
    }
}

impl Vm<'_> {
    /// `function` is written in Lua.
    pub(in crate::lua) fn new_coroutine(&mut self, function: Value) -> CoroutineId {
        let thread = Thread { stack: vec![function], frames: Vec::new(), top: 1 };
        self.heap.new_coroutine(Coroutine { thread, status: Status::Suspended })
    }

    pub(in crate::lua) fn running_coroutine(&self) -> Option<CoroutineId> {
        self.resumed.last().copied()
    }

    pub(in crate::lua) fn coroutine_status(&self, coroutine: CoroutineId) -> &'static str {
        match self.heap[coroutine].status {
            Status::Suspended => "suspended",
            Status::Resumed if self.running_coroutine() == Some(coroutine) => "running",
            Status::Resumed => "normal",
            Status::Dead => "dead",
        }
    }

    /// Hands over the last `count` values pushed. Pushes what the coroutine yields or returns and
    /// tells how many they are, or else returns what it threw.
    pub(in crate::lua) fn resume(
        &mut self,
        coroutine: CoroutineId,
        count: usize,
    ) -> Result<std::result::Result<usize, Value>> {
        if self.heap[coroutine].status != Status::Suspended {
            let message = format!("cannot resume {} coroutine", self.coroutine_status(coroutine));
            return Ok(Err(self.heap.string(message)));
        }
        if self.native_depth + 1 >= MAX_NATIVE_DEPTH {
            return Ok(Err(self.heap.string("C stack overflow")));
        }
        let mut thread = std::mem::take(&mut self.heap[coroutine].thread);
        self.discard(count);
        for &argument in &self.thread.stack[self.thread.top..][..count] {
            thread.push(self.heap, argument);
        }
        let (outcome, thread) = self.run_as(coroutine, thread, count);
        let has_yielded = outcome == Err(Error::Yield);
        self.heap[coroutine].status = if has_yielded { Status::Suspended } else { Status::Dead };
        let results = match outcome {
            Ok(()) => &thread.stack[..thread.top],
            Err(Error::Yield) => &thread.stack[thread.frame().base..thread.top],
            Err(Error::Thrown(thrown)) => return Ok(Err(thrown)),
            Err(error) => return Err(error),
        };
        results.iter().for_each(|&result| self.push(result));
        let count = results.len();
        if has_yielded {
            self.heap[coroutine].thread = thread;
        }
        if count > MAX_NATIVE_VALUES {
            return Err(self.error("too many results to resume"));
        }
        Ok(Ok(count))
    }

    /// Runs `thread` in place of the current one until it stops.
    fn run_as(
        &mut self,
        coroutine: CoroutineId,
        thread: Thread,
        arguments: usize,
    ) -> (Result<()>, Thread) {
        let resumer = std::mem::replace(&mut self.thread, thread);
        self.heap[coroutine] = Coroutine { thread: resumer, status: Status::Resumed };
        self.resumed.push(coroutine);
        self.native_depth += 1;
        let outer_yield_depth = self.yield_depth.replace(self.native_depth);

        let started = if self.thread.frames.is_empty() {
            self.begin_call(0, arguments, Count::ALL, None)
        } else {
            self.finish_call(self.thread.top - arguments, arguments);
            Ok(())
        };
        let outcome = started.and_then(|()| self.run(0));

        self.yield_depth = outer_yield_depth;
        self.native_depth -= 1;
        self.resumed.pop();
        let resumer = std::mem::take(&mut self.heap[coroutine].thread);
        (outcome, std::mem::replace(&mut self.thread, resumer))
    }

    /// What a native function returns to yield its arguments.
    pub(in crate::lua) fn yield_arguments(&mut self) -> Error {
        if self.yield_depth == Some(self.native_depth) {
            Error::Yield
        } else {
            self.bare_error("attempt to yield across metamethod/C-call boundary")
        }
    }
}

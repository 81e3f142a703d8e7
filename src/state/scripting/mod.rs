//! What the server keeps of scripts and functions. Each kind has an interpreter of its own, so
//! flushing one leaves the other alone.

pub mod api;
mod cache;
mod flags;
mod interpreter;
mod libraries;
mod registration;
mod sha1;

pub use cache::{Retention, ScriptCache};
pub use flags::ScriptFlags;
pub use interpreter::{CallBuffers, InterpreterSlot, Names, OUT_OF_MEMORY};
pub use libraries::{Function, Libraries, Library, LoadOptions, OnConflict};
pub use sha1::Sha1;

use super::{Shared, ShutdownRequest};
use std::time::Instant;

/// Why a script or library was refused, without an error code.
pub type Refusal = Vec<u8>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ScriptKind {
    Eval,
    Function,
}

#[derive(Default)]
pub struct Scripting {
    pub cache: ScriptCache,
    pub libraries: Libraries,
    busy: Option<BusyScript>,
    /// The running script was declared `allow-oom`, or has begun to write.
    ignores_maxmemory: bool,
    /// A script was cut off after it wrote, so the keyspace holds half of its work.
    has_abandoned_writes: bool,
}

/// A script that is past `busy-reply-threshold`.
pub struct BusyScript {
    pub kind: ScriptKind,
    pub name: Vec<u8>,
    pub request: Vec<Vec<u8>>,
    pub started: Instant,
    pub has_written: bool,
    pub is_killed: bool,
}

impl Scripting {
    pub fn interpreter_slot(&mut self, kind: ScriptKind) -> &mut InterpreterSlot {
        match kind {
            ScriptKind::Eval => self.cache.interpreter_slot(),
            ScriptKind::Function => self.libraries.interpreter_slot(),
        }
    }

    pub fn busy_script(&self) -> Option<&BusyScript> {
        self.busy.as_ref()
    }

    pub fn busy_script_mut(&mut self) -> Option<&mut BusyScript> {
        self.busy.as_mut()
    }

    pub fn report_busy(&mut self, script: BusyScript) {
        self.busy = Some(script);
    }

    /// Lets the running script's writes go past `maxmemory`, since failing would leave it half done.
    pub fn ignore_maxmemory(&mut self) {
        self.ignores_maxmemory = true;
    }

    #[inline]
    pub fn ignores_maxmemory(&self) -> bool {
        self.ignores_maxmemory
    }

    #[inline]
    pub fn end_script(&mut self) {
        (self.busy, self.ignores_maxmemory) = (None, false);
    }

    /// If so, the server is about to stop, and nothing may read or save the keyspace.
    #[inline]
    pub fn has_abandoned_writes(&self) -> bool {
        self.has_abandoned_writes
    }

    /// What other clients are told while a script is past `busy-reply-threshold`.
    pub fn busy_error(&self) -> &'static str {
        if self.busy.as_ref().is_some_and(|script| script.kind == ScriptKind::Function) {
            "BUSY Redis is busy running a script. You can only call FUNCTION KILL or SHUTDOWN NOSAVE."
        } else {
            "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."
        }
    }
}

impl Shared {
    #[inline]
    pub fn scripting_mut(&mut self) -> &mut Scripting {
        &mut self.scripting
    }

    /// Gives up the running script's writes: none of them is logged whole, and the server stops
    /// without a snapshot. It stays busy until then, so no client sees them.
    pub fn abandon_script(&mut self) {
        self.scripting.has_abandoned_writes = true;
        self.is_busy = true;
        self.journal.abandon_atomic();
        self.request_shutdown(ShutdownRequest { save: Some(false), now: true, force: true });
        self.commit_to_shutdown();
    }
}

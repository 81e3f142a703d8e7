//! The compiled scripts of EVAL and SCRIPT LOAD.

use super::interpreter::{Interpreter, InterpreterSlot};
use super::{Refusal, ScriptFlags, ScriptKind, Sha1};
use crate::limit::Limit;
use crate::lua::Root;
use std::collections::HashMap;

/// How many scripts that only EVAL has sent are kept, as in Redis.
const MAX_EVICTABLE: usize = 500;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Retention {
    /// Until SCRIPT FLUSH.
    Kept,
    /// Until newer ones need the room.
    Evictable,
}

pub struct Script {
    pub function: Root,
    pub flags: Option<ScriptFlags>,
    /// Its place in [`ScriptCache::evictable`].
    eviction_slot: Option<usize>,
}

#[derive(Default)]
pub struct ScriptCache {
    interpreter: InterpreterSlot,
    scripts: HashMap<Sha1, Script>,
    /// Each with the count of `uses` when it last ran.
    evictable: Vec<(u64, Sha1)>,
    uses: u64,
    has_flagged_scripts: bool,
}

impl ScriptCache {
    pub(super) fn interpreter_slot(&mut self) -> &mut InterpreterSlot {
        &mut self.interpreter
    }

    pub fn len(&self) -> usize {
        self.scripts.len()
    }

    pub fn interpreter_bytes(&self) -> usize {
        self.interpreter.used_bytes()
    }

    pub fn index_bytes(&self) -> usize {
        self.scripts.capacity() * size_of::<(Sha1, Script)>() + size_of_val(&self.evictable[..])
    }

    pub fn contains(&self, sha1: &Sha1) -> bool {
        self.scripts.contains_key(sha1)
    }

    /// `None` for a script that is unknown or has no `#!` line.
    #[inline]
    pub fn flags_of(&self, word: &[u8]) -> Option<ScriptFlags> {
        if self.has_flagged_scripts {
            self.scripts.get(&Sha1::from_word(word)?)?.flags
        } else {
            None
        }
    }

    /// A script that is about to run.
    #[inline]
    pub fn use_script(&mut self, sha1: &Sha1) -> Option<&Script> {
        let script = self.scripts.get(sha1)?;
        if let Some(slot) = script.eviction_slot {
            self.uses += 1;
            self.evictable[slot].0 = self.uses;
        }
        Some(script)
    }

    /// Makes sure that the script is there. Returns how many others had to go.
    pub fn load(
        &mut self,
        sha1: Sha1,
        source: &[u8],
        retention: Retention,
        memory_limit: Limit,
    ) -> Result<usize, Refusal> {
        let count_before = self.len();
        if !self.contains(&sha1) {
            let mut interpreter = self.interpreter.take(ScriptKind::Eval, memory_limit);
            let added = self.add(&mut interpreter, sha1, source, retention, memory_limit);
            self.interpreter.put_back(interpreter);
            return added.map(|()| count_before + 1 - self.len());
        }
        if retention == Retention::Kept
            && let Some(slot) =
                self.scripts.get_mut(&sha1).and_then(|kept| kept.eviction_slot.take())
        {
            self.free_eviction_slot(slot);
        }
        Ok(0)
    }

    fn add(
        &mut self,
        interpreter: &mut Interpreter,
        sha1: Sha1,
        source: &[u8],
        retention: Retention,
        memory_limit: Limit,
    ) -> Result<(), Refusal> {
        let (flags, code) = ScriptFlags::split_from(source)?;
        while interpreter.is_crowded(memory_limit) {
            if self.evictable.is_empty() {
                return Err(
                    "the loaded scripts fill half of script-memory-limit: see SCRIPT FLUSH".into(),
                );
            }
            (0..self.evictable.len().div_ceil(2)).for_each(|_| self.evict_oldest(interpreter));
        }
        let function = interpreter.compile(code, "@user_script").map_err(|message| {
            [b"Error compiling script (new function): ", &message[..]].concat()
        })?;
        let function = interpreter.lua.heap_mut().pin(function);

        let eviction_slot = (retention == Retention::Evictable).then(|| {
            if self.evictable.len() == MAX_EVICTABLE {
                self.evict_oldest(interpreter);
            }
            self.evictable.push((self.uses, sha1));
            self.evictable.len() - 1
        });
        self.has_flagged_scripts |= flags.is_some();
        self.scripts.insert(sha1, Script { function, flags, eviction_slot });
        Ok(())
    }

    fn evict_oldest(&mut self, interpreter: &mut Interpreter) {
        let oldest = (0..self.evictable.len()).min_by_key(|&slot| self.evictable[slot].0);
        let sha1 = self.free_eviction_slot(oldest.expect("a script is evictable"));
        if let Some(script) = self.scripts.remove(&sha1) {
            interpreter.lua.heap_mut().unpin(script.function);
        }
    }

    fn free_eviction_slot(&mut self, slot: usize) -> Sha1 {
        let (_, freed) = self.evictable.swap_remove(slot);
        if let Some(moved) =
            self.evictable.get(slot).and_then(|(_, sha1)| self.scripts.get_mut(sha1))
        {
            moved.eviction_slot = Some(slot);
        }
        freed
    }
}

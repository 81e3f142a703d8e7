//! The libraries of FUNCTION LOAD. A snapshot holds only their source, so a set of them can be
//! built away from the lock and then put in place whole.

use super::interpreter::{Interpreter, InterpreterSlot};
use super::registration::{self, LibrarySource};
use super::{Refusal, ScriptFlags, ScriptKind};
use crate::config::Config;
use crate::limit::Limit;
use crate::log::Logger;
use crate::lua::Root;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

/// How long the code of a client's library may take to register its functions, as in Redis.
const CLIENT_TIME_LIMIT: Duration = Duration::from_millis(500);
/// The same for a library that was accepted before, perhaps on a faster or idler machine.
const STORED_TIME_LIMIT: Duration = Duration::from_secs(60);

pub struct Function {
    pub name: Arc<str>,
    pub description: Option<Vec<u8>>,
    pub flags: ScriptFlags,
    pub callback: Root,
}

pub struct Library {
    pub name: Arc<str>,
    pub source: Arc<[u8]>,
    pub functions: Vec<Function>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnConflict {
    Refuse,
    /// The same, in the words of FUNCTION RESTORE.
    RefuseRestore,
    /// A library of the same name goes. A function of the same name in another is still refused.
    Replace,
}

pub struct LoadOptions {
    pub(super) logger: Logger,
    pub(super) memory_limit: Limit,
    pub(super) time_limit: Duration,
}

impl LoadOptions {
    pub fn for_client(config: &Config, logger: &Logger) -> Self {
        let memory_limit = Limit::new(config.script_memory_limit);
        Self { logger: logger.clone(), memory_limit, time_limit: CLIENT_TIME_LIMIT }
    }

    /// For libraries from a snapshot, the AOF or a primary, which a lowered limit must not lose.
    pub fn for_stored(logger: &Logger) -> Self {
        Self { logger: logger.clone(), memory_limit: Limit::NONE, time_limit: STORED_TIME_LIMIT }
    }
}

#[derive(Default)]
pub struct Libraries {
    interpreter: InterpreterSlot,
    by_name: BTreeMap<Arc<str>, Arc<Library>>,
    /// By name in lower case: the library, and the function's position in it.
    functions: HashMap<Vec<u8>, (Arc<Library>, usize)>,
    source_bytes: usize,
}

fn lookup_key(function: &Function) -> Vec<u8> {
    function.name.as_bytes().to_ascii_lowercase()
}

impl Libraries {
    /// The libraries of a snapshot. The error is for the operator.
    pub fn from_stored(sources: &[impl AsRef<[u8]>], logger: &Logger) -> Result<Self, String> {
        let mut libraries = Self::default();
        for source in sources {
            let added = libraries.add_stored(source.as_ref(), logger);
            added.map_err(|refusal| format!("a function library does not load: {refusal}"))?;
        }
        Ok(libraries)
    }

    /// Adds one library of a snapshot.
    pub fn add_stored(&mut self, source: &[u8], logger: &Logger) -> Result<(), String> {
        let loaded = self.load(&[source], OnConflict::Refuse, &LoadOptions::for_stored(logger));
        loaded.map(drop).map_err(|refusal| String::from_utf8_lossy(&refusal).into())
    }

    /// What a snapshot holds. No text is copied.
    pub fn sources(&self) -> Vec<Arc<[u8]>> {
        self.iter().map(|library| library.source.clone()).collect()
    }

    pub(super) fn interpreter_slot(&mut self) -> &mut InterpreterSlot {
        &mut self.interpreter
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Library> {
        self.by_name.values().map(|library| &**library)
    }

    pub fn function_count(&self) -> usize {
        self.functions.len()
    }

    pub fn interpreter_bytes(&self) -> usize {
        self.interpreter.used_bytes()
    }

    /// The sources, and the records of libraries and functions.
    pub fn index_bytes(&self) -> usize {
        self.source_bytes
            + self.by_name.len() * size_of::<Library>()
            + self.functions.len() * (size_of::<Function>() + size_of::<(Vec<u8>, Arc<Library>)>())
    }

    /// In any letter case.
    #[inline]
    pub fn function(&self, name: &[u8]) -> Option<&Function> {
        let found = match self.functions.get(name) {
            None => self.functions.get(&name.to_ascii_lowercase()),
            found => found,
        };
        found.map(|(library, position)| &library.functions[*position])
    }

    /// Adds all of the libraries or none, and returns their names.
    pub fn load(
        &mut self,
        sources: &[impl AsRef<[u8]>],
        on_conflict: OnConflict,
        options: &LoadOptions,
    ) -> Result<Vec<Arc<str>>, Refusal> {
        if sources.is_empty() {
            return Ok(Vec::new());
        }
        let mut interpreter = self.interpreter.take(ScriptKind::Function, options.memory_limit);
        let mut staged = Vec::new();
        let outcome = self
            .stage(&mut interpreter, sources, on_conflict, options, &mut staged)
            .and_then(|()| self.check_function_names(&staged))
            .map(|()| staged.iter().map(|library| library.name.clone()).collect());
        for library in staged {
            if outcome.is_ok() {
                self.remove(&mut interpreter, &library.name);
                self.insert(library);
            } else {
                registration::release(&mut interpreter, library.functions);
            }
        }
        self.interpreter.put_back(interpreter);
        outcome
    }

    /// Runs the code of each library, without making its functions known yet.
    fn stage(
        &self,
        interpreter: &mut Interpreter,
        sources: &[impl AsRef<[u8]>],
        on_conflict: OnConflict,
        options: &LoadOptions,
        staged: &mut Vec<Library>,
    ) -> Result<(), Refusal> {
        let (mut names, mut source_bytes) = (HashSet::new(), self.source_bytes);
        let mut time_left = options.time_limit;
        for source in sources {
            let source = LibrarySource::parse(source.as_ref())?;
            let name = &source.name;
            match (on_conflict, self.by_name.contains_key(name), names.insert(name.clone())) {
                (OnConflict::RefuseRestore, true, _) => {
                    return Err(format!("Library {name} already exists").into());
                }
                (OnConflict::Refuse, true, _) | (_, _, false) => {
                    return Err(format!("Library '{name}' already exists").into());
                }
                _ => {}
            }
            source_bytes += source.text.len();
            if interpreter.is_crowded(options.memory_limit)
                || options.memory_limit.is_exceeded_by(2 * source_bytes)
            {
                return Err(
                    "the libraries fill half of script-memory-limit: see FUNCTION DELETE".into()
                );
            }
            staged.push(source.register(interpreter, &options.logger, &mut time_left)?);
        }
        Ok(())
    }

    fn check_function_names(&self, staged: &[Library]) -> Result<(), Refusal> {
        let replaced: HashSet<_> = staged.iter().map(|library| &library.name).collect();
        let mut new_keys = HashSet::new();
        for function in staged.iter().flat_map(|library| &library.functions) {
            let key = lookup_key(function);
            let owner = self.functions.get(&key).map(|(library, _)| &library.name);
            if owner.is_some_and(|owner| !replaced.contains(owner)) || !new_keys.insert(key) {
                return Err(format!("Function {} already exists", function.name).into());
            }
        }
        Ok(())
    }

    fn insert(&mut self, library: Library) {
        let library = Arc::new(library);
        for (position, function) in library.functions.iter().enumerate() {
            self.functions.insert(lookup_key(function), (library.clone(), position));
        }
        self.source_bytes += library.source.len();
        self.by_name.insert(library.name.clone(), library);
    }

    fn remove(&mut self, interpreter: &mut Interpreter, name: &str) {
        let Some(library) = self.by_name.remove(name) else { return };
        self.source_bytes -= library.source.len();
        for key in library.functions.iter().map(lookup_key) {
            // A library of the same load may have taken the name over.
            if self.functions.get(&key).is_some_and(|(owner, _)| Arc::ptr_eq(owner, &library)) {
                self.functions.remove(&key);
            }
        }
        let library = Arc::into_inner(library).expect("only the two maps share it");
        registration::release(interpreter, library.functions);
    }

    /// Whether there was such a library.
    pub fn delete(&mut self, name: &[u8]) -> bool {
        let Some(name) = str::from_utf8(name).ok().filter(|name| self.by_name.contains_key(*name))
        else {
            return false;
        };
        let mut interpreter = self.interpreter.take(ScriptKind::Function, Limit::NONE);
        self.remove(&mut interpreter, name);
        self.interpreter.put_back(interpreter);
        true
    }
}

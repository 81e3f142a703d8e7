//! Reading and changing settings by name.

use super::compound::SIZE;
use super::foreign::Foreign;
use super::kinds::{Kind, Parsed, Path, Syntax};
use super::table::{Change, EXPIRY_MODE, SETTINGS, Setting};
use super::{Config, users};
use std::fmt::{self, Display};

const IMMUTABLE: &str = "can't set immutable config";

/// Anything that has a name in a configuration file.
#[derive(Clone, Copy)]
pub enum Directive {
    Own(&'static Setting),
    Foreign(Foreign),
    /// `user`, which may be repeated. `CONFIG GET` and `CONFIG SET` do not know it.
    User,
}

impl Directive {
    /// Every directive that has one value.
    pub fn all() -> impl Iterator<Item = Self> {
        SETTINGS.iter().map(Self::Own).chain(Foreign::all().map(Self::Foreign))
    }

    /// Letter case is ignored, and `_` is `-`, since variable names have no `-`.
    pub fn find(name: &[u8]) -> Option<Self> {
        let fold = |&byte: &u8| if byte == b'_' { b'-' } else { byte.to_ascii_lowercase() };
        let is_it = |known: &&str| known.as_bytes().iter().map(fold).eq(name.iter().map(fold));
        Self::all().chain([Self::User]).find(|directive| directive.names().iter().any(is_it))
    }

    pub fn names(self) -> Vec<&'static str> {
        match self {
            Self::Own(setting) => setting.names.to_vec(),
            Self::Foreign(foreign) => foreign.names(),
            Self::User => vec!["user"],
        }
    }

    pub fn name(self) -> &'static str {
        self.names()[0]
    }

    pub fn syntax(self) -> Syntax {
        match self {
            Self::Own(setting) => (setting.syntax)(),
            Self::Foreign(_) => Syntax::Words("value ..."),
            Self::User => Syntax::Words("name rule ..."),
        }
    }

    /// A valid line, worded to follow a complaint. Empty where a complaint says enough.
    pub fn example(self) -> String {
        let Self::Own(setting) = self else { return String::new() };
        let value = match self.name() {
            "replicaof" => "10.0.0.1 6379",
            "replica-announce-ip" => "10.0.0.2",
            "notify-keyspace-events" => "Ex",
            "maxkeys" => "100000",
            "maxmemory" => "1536mb",
            "maxmemory-policy" => "allkeys-lru",
            "http-port" => "8080",
            "unixsocketperm" => "770",
            _ if setting.default.is_empty() => return String::new(),
            _ => setting.default,
        };
        format!("; for example, {} {value}", self.name())
    }

    pub fn write(self, config: &mut Config, text: &[u8]) -> Parsed<()> {
        self.store(config, text)?;
        config.given.insert(self.name());
        Ok(())
    }

    fn store(self, config: &mut Config, text: &[u8]) -> Parsed<()> {
        match self {
            Self::Own(setting) if self.is_expiry_mode() => {
                (setting.write)(
                    config,
                    if text.is_empty() { setting.default.as_bytes() } else { text },
                )?;
                config.expiry_mode_is_chosen = !text.is_empty();
                Ok(())
            }
            Self::Own(setting) if matches!(self.name(), "maxmemory" | "maxmemory-clients") => {
                (setting.write)(config, text).map(|()| config.resolve_amounts())
            }
            Self::Own(setting) => (setting.write)(config, text),
            Self::User => users::parse(text).map(|line| users::add(&mut config.users, line)),
            Self::Foreign(foreign) => {
                config.inert.insert(self.name(), foreign.parse(text)?);
                Ok(())
            }
        }
    }

    /// The value as it was chosen, in a form that [`Self::write`] takes back.
    pub fn read(self, config: &Config) -> Vec<u8> {
        match self {
            Self::Own(_) if self.is_expiry_mode() && !config.expiry_mode_is_chosen => Vec::new(),
            Self::Own(setting) => (setting.read)(config),
            Self::User => Vec::new(),
            Self::Foreign(foreign) => {
                config.inert.get(self.name()).cloned().unwrap_or_else(|| foreign.default.into())
            }
        }
    }

    /// The one setting whose type cannot say that it is unset.
    fn is_expiry_mode(self) -> bool {
        self.name() == "expiry-mode"
    }

    /// The value in force, which for a few settings says more than the one chosen.
    fn show(self, config: &Config) -> Vec<u8> {
        match self.name() {
            "expiry-mode" => EXPIRY_MODE.print(&config.expiry_mode),
            "maxmemory" => SIZE.print(&config.maxmemory),
            "maxmemory-clients" if config.chosen_maxmemory_clients.is_none() => {
                SIZE.print(&config.maxmemory_clients)
            }
            "maxmemory-policy" => config.policy().name().into(),
            "dir" => Path.print(&std::path::absolute(&config.dir).unwrap_or(config.dir.clone())),
            _ => self.read(config),
        }
    }
}

/// Why a setting was not changed.
#[derive(Debug, PartialEq)]
pub enum SetError {
    Unknown { name: String },
    Refused { name: String, reason: String },
}

impl SetError {
    fn unknown(name: &[u8]) -> Self {
        Self::Unknown { name: String::from_utf8_lossy(&name[..name.len().min(128)]).into_owned() }
    }

    fn refused(name: &[u8], reason: impl Into<String>) -> Self {
        Self::Refused { name: String::from_utf8_lossy(name).into_owned(), reason: reason.into() }
    }
}

impl Display for SetError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown { name } => {
                let nearest = nearest_name(name).0;
                write!(formatter, "unknown setting '{name}'; the nearest is '{nearest}'")
            }
            Self::Refused { name, reason } => write!(formatter, "{name}: {reason}"),
        }
    }
}

impl std::error::Error for SetError {}

impl Config {
    /// Changes any setting, as is allowed before the server starts.
    pub fn set(&mut self, name: &str, value: &[u8]) -> Result<(), SetError> {
        let name = name.as_bytes();
        let directive = Directive::find(name).ok_or_else(|| SetError::unknown(name))?;
        let other_file = match directive.name() {
            "dbfilename" => Some(&self.appendfilename),
            "appendfilename" => Some(&self.dbfilename),
            _ => None,
        };
        if other_file.is_some_and(|other| other.as_bytes().eq_ignore_ascii_case(value)) {
            return Err(SetError::refused(name, "the snapshot and the AOF need different names"));
        }
        directive.write(self, value).map_err(|mut reason| {
            match directive.syntax() {
                Syntax::Choice(choices) if choices.len() > 2 => {
                    let value = String::from_utf8_lossy(value);
                    reason += &format!("; the nearest is '{}'", nearest(&value, &choices).0);
                }
                _ if reason.contains("such as") => {}
                _ => reason += &directive.example(),
            }
            SetError::refused(directive.name().as_bytes(), reason)
        })
    }

    pub fn get(&self, name: &str) -> Option<Vec<u8>> {
        Directive::find(name.as_bytes()).map(|directive| directive.show(self))
    }

    /// Every name that `CONFIG GET` knows, older ones included, with its value.
    pub fn entries(&self) -> impl Iterator<Item = (&'static str, Vec<u8>)> {
        Directive::all().flat_map(move |directive| {
            directive.names().into_iter().map(move |name| (name, directive.show(self)))
        })
    }

    /// A copy with all of `changes` made, under the rules of `CONFIG SET`.
    pub fn with_changes<'a>(
        &self,
        changes: impl IntoIterator<Item = (&'a [u8], &'a [u8])>,
    ) -> Result<Self, SetError> {
        let mut checked: Vec<(&[u8], Directive, &[u8])> = Vec::new();
        for (name, value) in changes {
            let directive = Directive::find(name).ok_or_else(|| SetError::unknown(name))?;
            let obstacle = match directive {
                Directive::User => return Err(SetError::unknown(name)),
                Directive::Own(Setting { change: Change::SameOnly, .. })
                    if directive.read(self) == value =>
                {
                    continue;
                }
                Directive::Own(Setting { change: Change::Fixed | Change::SameOnly, .. }) => {
                    IMMUTABLE
                }
                Directive::Foreign(foreign) if foreign.is_immutable() => IMMUTABLE,
                Directive::Own(Setting { change: Change::Protected, .. }) => {
                    "can't set protected config"
                }
                _ if checked.iter().any(|seen| seen.0.eq_ignore_ascii_case(name)) => {
                    "duplicate parameter"
                }
                _ => {
                    checked.push((name, directive, value));
                    continue;
                }
            };
            return Err(SetError::refused(name, obstacle));
        }
        let mut changed = self.clone();
        for (name, directive, value) in checked {
            directive
                .write(&mut changed, value)
                .map_err(|reason| SetError::refused(name, reason))?;
        }
        Ok(changed)
    }
}

/// The valid name most like `name`, and how many edits away it is.
pub fn nearest_name(name: &str) -> (&'static str, usize) {
    if ["password", "pass", "auth"].iter().any(|word| name.eq_ignore_ascii_case(word)) {
        // As near as a slip, so that it stops start-up rather than leave the server open.
        return ("requirepass", 1);
    }
    let names: Vec<_> =
        Directive::all().chain([Directive::User]).flat_map(Directive::names).collect();
    nearest(&name.replace('_', "-"), &names)
}

fn nearest(word: &str, candidates: &[&'static str]) -> (&'static str, usize) {
    let word: Vec<u8> = word.bytes().take(64).map(|byte| byte.to_ascii_lowercase()).collect();
    let scored = candidates.iter().map(|&known| (known, edit_distance(&word, known.as_bytes())));
    scored.min_by_key(|scored| scored.1).unwrap_or_default()
}

/// Insertions and deletions only, so that `prot` is nearer to `port` than to a shorter stranger.
fn edit_distance(from: &[u8], to: &[u8]) -> usize {
    let mut row: Vec<usize> = (0..=to.len()).collect();
    for letter in from {
        let mut diagonal = row[0];
        row[0] += 1;
        for (at, other) in to.iter().enumerate() {
            let best = if letter == other { diagonal } else { row[at].min(row[at + 1]) + 1 };
            diagonal = std::mem::replace(&mut row[at + 1], best);
        }
    }
    row[to.len()]
}

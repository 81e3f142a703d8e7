//! Where settings come from: defaults, then the file, `.env`, the environment and flags.

use super::access::{Directive, SetError};
use super::kinds::Syntax;
use super::variables::{self, PREFIX};
use super::{Config, dotenv, file, users};
use crate::resp::split_words;
use std::ffi::OsString;
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// One line, variable or flag.
pub struct Assignment {
    /// Where a person would go to correct it.
    place: String,
    name: String,
    values: Vec<Vec<u8>>,
}

impl Assignment {
    pub fn new(place: String, name: &[u8], values: Vec<Vec<u8>>) -> Self {
        Self { place, name: String::from_utf8_lossy(name).into_owned(), values }
    }

    pub fn setting(&self) -> Option<&'static str> {
        Directive::find(self.name.as_bytes()).map(Directive::name)
    }
}

/// The settings of this process, from its arguments after the program's name, and warnings to log.
pub fn load(arguments: &[OsString]) -> Result<(Config, Vec<String>), String> {
    load_from(arguments, std::env::vars_os().collect(), Path::new(".env"))
}

pub(super) fn load_from(
    arguments: &[OsString],
    variables: Vec<(OsString, OsString)>,
    dotenv_path: &Path,
) -> Result<(Config, Vec<String>), String> {
    let (mut config, mut warnings) = (Config::default(), Vec::new());
    let (path, flags) = parse_arguments(arguments)?;
    if let Some(path) = path {
        apply(&mut config, file::read(path)?)?;
        config.file = Some(std::path::absolute(path).unwrap_or(path.into()));
    }
    match file::read_text(dotenv_path) {
        Ok(text) => apply(&mut config, dotenv::parse(&text, &mut warnings)?)?,
        // A folder of that name is someone's Python environment.
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::IsADirectory) => {}
        Err(error) if file::mentions(dotenv_path, PREFIX) => {
            return Err(format!("cannot read .env, which holds {PREFIX} settings: {error}"));
        }
        Err(error) => warnings.push(format!("Cannot read .env, so it is not used: {error}")),
    }
    // A variable may be meant for another program, so one that a flag overrules need not be valid.
    let mut variables = variables::parse(variables, &mut warnings);
    variables.retain(|variable| !flags.iter().any(|flag| flag.setting() == variable.setting()));
    apply(&mut config, variables)?;
    apply(&mut config, flags)?;
    Ok((config, warnings))
}

/// Applies one source. Its `save` rules add up, and together replace those of earlier sources.
pub fn apply(config: &mut Config, assignments: Vec<Assignment>) -> Result<(), String> {
    let mut has_saves = false;
    for Assignment { place, name, values } in assignments {
        let directive = Directive::find(name.as_bytes());
        if matches!(directive, Some(Directive::User)) && !values.is_empty() {
            let line = match &values[..] {
                [text] => users::parse(text).map_err(|reason| format!("{place}: {reason}"))?,
                _ => values,
            };
            config.user_places.insert(line[0].clone(), place);
            users::add(&mut config.users, line);
            continue;
        }
        let has_comment = values.iter().skip(1).any(|value| value.starts_with(b"#"));
        let hint = if has_comment { "; a comment needs a line of its own" } else { "" };
        let mut value = values.join(&b' ');
        if let Some(directive) = directive {
            let name = directive.name();
            let takes_several = matches!(directive.syntax(), Syntax::Words(_));
            if values.is_empty() && name != "save" {
                return Err(format!("{place}: {name} needs a value{}", directive.example()));
            } else if values.len() > 1 && !takes_several {
                let hint = if has_comment { hint } else { "; put quotes around one with spaces" };
                return Err(format!("{place}: {name} takes one value{hint}"));
            }
            if name == "save" && std::mem::replace(&mut has_saves, true) && !value.is_empty() {
                value = [directive.read(config), value].join(&b' ');
            }
        }
        config.set(&name, &value).map_err(|error| match error {
            // A flag is its own place.
            SetError::Refused { reason, .. } if place.starts_with("--") => {
                format!("{place}: {reason}")
            }
            error => format!("{place}: {error}{hint}"),
        })?;
    }
    Ok(())
}

/// `[FILE] [--name value... | --name=value | "--name value..."]...`
fn parse_arguments(arguments: &[OsString]) -> Result<(Option<&Path>, Vec<Assignment>), String> {
    let (mut path, mut flags) = (None, Vec::<Assignment>::new());
    for argument in arguments {
        let bytes = argument.as_bytes();
        // A password may start with dashes, so a known flag alone ends one that has no value yet.
        let is_value = |flag: &[u8]| {
            flags.last().is_some_and(|last| last.values.is_empty())
                && Directive::find(split_flag(flag).0).is_none()
        };
        if let Some(flag) = bytes.strip_prefix(b"--").filter(|flag| !is_value(flag)) {
            flags.push(parse_flag(flag)?);
        } else if let Some(flag) = flags.last_mut() {
            flag.values.push(bytes.to_vec());
        } else if path.is_none() && !bytes.starts_with(b"-") {
            path = Some(Path::new(argument));
        } else {
            let argument = argument.display();
            return Err(format!("unexpected '{argument}'; settings are given as --name value"));
        }
    }
    Ok((path, flags))
}

/// A flag's name, and the rest of its argument.
fn split_flag(flag: &[u8]) -> (&[u8], &[u8]) {
    let ends_name = |byte: &u8| byte.is_ascii_whitespace() || b"=:".contains(byte);
    flag.split_at(flag.iter().position(ends_name).unwrap_or(flag.len()))
}

/// No message shows what follows the name, which may be a password.
fn parse_flag(flag: &[u8]) -> Result<Assignment, String> {
    let (name, rest) = split_flag(flag);
    let place = format!("--{}", String::from_utf8_lossy(name));
    let values = match rest {
        [b'=', value @ ..] => vec![value.to_vec()],
        [b':', ..] => return Err(format!("{place}: give the value after a space or '='")),
        // Compose's argument lists often hold a name and its value as one argument.
        _ => split_words(rest).ok_or_else(|| format!("{place}: unbalanced quotes"))?,
    };
    Ok(Assignment::new(place, name, values))
}

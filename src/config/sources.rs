//! Where settings come from: defaults, then the file, `.env`, the environment and flags.

use super::access::{Directive, SetError, nearest_name};
use super::kinds::Syntax;
use super::{Config, dotenv, file, users};
use std::ffi::{OsStr, OsString};
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

pub const PREFIX: &str = "MAYFLY_";
/// Variables that are read without the prefix, and their settings. The prefixed form wins.
pub const PLAIN_VARIABLES: [(&str, &str); 2] = [("PORT", "port"), ("MAX_KEYS", "maxkeys")];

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

    fn setting(&self) -> Option<&'static str> {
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
    let mut variables = parse_variables(variables, &mut warnings);
    variables.retain(|variable| !flags.iter().any(|flag| flag.setting() == variable.setting()));
    apply(&mut config, variables)?;
    apply(&mut config, flags)?;

    let inert: Vec<&str> = config.inert.keys().copied().collect();
    if !inert.is_empty() {
        warnings.push(format!("These Redis directives have no effect here: {}", inert.join(", ")));
    }
    Ok((config, warnings))
}

/// Applies one source. Its `save` rules add up, and together replace those of earlier sources.
pub fn apply(config: &mut Config, assignments: Vec<Assignment>) -> Result<(), String> {
    let mut has_saves = false;
    for Assignment { place, name, values } in assignments {
        let directive = Directive::find(name.as_bytes());
        if matches!(directive, Some(Directive::User)) && values.len() > 1 {
            users::add(&mut config.users, values);
            continue;
        }
        let has_comment = values.iter().skip(1).any(|value| value.starts_with(b"#"));
        let hint = if has_comment { "; a comment needs a line of its own" } else { "" };
        let mut value = values.join(&b' ');
        if let Some(directive) = directive {
            let name = directive.name();
            let takes_several = matches!(directive.syntax(), Syntax::Words(_));
            if values.is_empty() && name != "save" {
                return Err(format!("{place}: {name} needs a value"));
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

/// `[FILE] [--name value... | --name=value]...`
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
            let (name, value) = split_flag(flag);
            if let Some(end) = name.iter().position(|byte| b" :".contains(byte)) {
                // The rest may be a password, so it is not shown.
                let name = String::from_utf8_lossy(&name[..end]);
                return Err(format!("--{name}: give the value as the next argument, or after '='"));
            }
            let place = format!("--{}", String::from_utf8_lossy(name));
            flags.push(Assignment::new(place, name, value.into_iter().map(Vec::from).collect()));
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

fn split_flag(flag: &[u8]) -> (&[u8], Option<&[u8]>) {
    let mut parts = flag.splitn(2, |&byte| byte == b'=');
    (parts.next().unwrap_or_default(), parts.next())
}

pub fn without_prefix(variable: &[u8]) -> Option<&[u8]> {
    let (prefix, name) = variable.split_at_checked(PREFIX.len())?;
    prefix.eq_ignore_ascii_case(PREFIX.as_bytes()).then_some(name)
}

fn parse_variables(
    mut variables: Vec<(OsString, OsString)>,
    warnings: &mut Vec<String>,
) -> Vec<Assignment> {
    let assignment = |variable: &OsStr, name: &[u8], value: &OsStr| {
        let place = format!("{} in the environment", variable.display());
        Assignment::new(place, name, vec![value.as_bytes().to_vec()])
    };
    variables.sort();
    let mut assignments = Vec::new();
    for (variable, value) in &variables {
        let plain = PLAIN_VARIABLES.iter().find(|plain| variable == plain.0 && !value.is_empty());
        if let Some((_, name)) = plain {
            assignments.insert(0, assignment(variable, name.as_bytes(), value));
        } else if let Some(name) = without_prefix(variable.as_bytes()) {
            // Tools make up names with our prefix (MAYFLY_SERVICE_HOST). Only a slip stops start-up.
            let (nearest, edits) = nearest_name(&String::from_utf8_lossy(name));
            if edits <= 1 + nearest.len() / 4 {
                assignments.push(assignment(variable, name, value));
            } else {
                let variable = variable.display();
                warnings.push(format!("{variable} is not a setting; the nearest is '{nearest}'"));
            }
        }
    }
    assignments
}

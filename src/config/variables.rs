//! Settings in the environment, among the variables that other tools put there.

use super::access::nearest_name;
use super::sources::Assignment;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

pub const PREFIX: &str = "MAYFLY_";
/// Variables that are read without the prefix, and their settings. The prefixed form wins.
const PLAIN_VARIABLES: [(&str, &str); 2] = [("PORT", "port"), ("MAX_KEYS", "maxkeys")];
const TRANSPORTS: [&str; 3] = ["tcp", "udp", "sctp"];

pub fn without_prefix(variable: &[u8]) -> Option<&[u8]> {
    let (prefix, name) = variable.split_at_checked(PREFIX.len())?;
    prefix.eq_ignore_ascii_case(PREFIX.as_bytes()).then_some(name)
}

pub fn parse(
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
        } else if let Some(name) = without_prefix(variable.as_bytes())
            && !describes_a_service(variable, value)
        {
            // Other tools may use our prefix, so only a slip stops start-up.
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

/// Whether this is one of the variables that Kubernetes and Docker's links set for each service:
/// `X_PORT=tcp://…`, `X_SERVICE_HOST`, `X_SERVICE_PORT…` and `X_PORT_6379_TCP…`.
fn describes_a_service(variable: &OsStr, value: &OsStr) -> bool {
    let variable = variable.to_string_lossy().to_ascii_lowercase();
    let parts: Vec<&str> = variable.split('_').collect();
    let value = value.to_string_lossy();
    let is_address = value.split_once("://").is_some_and(|url| TRANSPORTS.contains(&url.0));
    (0..parts.len()).any(|start| match parts[start..] {
        ["port"] => is_address,
        ["service", "host"] | ["service", "port", ..] => true,
        ["port", number, transport, ..] => {
            number.parse::<u16>().is_ok() && TRANSPORTS.contains(&transport)
        }
        _ => false,
    })
}

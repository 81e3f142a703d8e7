//! CONFIG.

use crate::command::prelude::*;
use crate::config::{self, SetError};
use crate::glob;

pub const FAMILY: Family = Family {
    group: "server",
    categories: Categories::NONE,
    commands: &[Command::container(
        "config",
        "Read and change settings.",
        &[
            Command::new("get", -3, MANAGES, NO_KEYS, get)
                .doc("pattern [pattern ...]", "The settings whose names match, with their values."),
            Command::new("set", -4, MANAGES, NO_KEYS, set)
                .secrets(is_secret_value)
                .doc("name value [name value ...]", "Change settings: all of them, or none."),
            Command::new("resetstat", 2, MANAGES, NO_KEYS, reset_statistics)
                .doc("", "Set the counters of INFO back to zero."),
            Command::new("rewrite", 2, MANAGES, NO_KEYS, rewrite)
                .doc("", "Write the settings in force to the configuration file."),
            Command::HELP,
        ],
    )],
};

/// Every pattern is tried on every name, under the lock. All names together fit in this.
const MAX_PATTERN_BYTES: usize = 16 << 10;

fn get(call: &mut Call, args: Args) -> Result {
    if args.from(2).map(|pattern| pattern.len() + 1).sum::<usize>() > MAX_PATTERN_BYTES {
        return Err(Error::new(format_args!("patterns are limited to {MAX_PATTERN_BYTES} bytes")));
    }
    let patterns: Vec<_> = args.from(2).map(|given| (given, given.to_ascii_lowercase())).collect();
    let matching = call.shared.config().entries().filter_map(|(name, value)| {
        let name = name.as_bytes();
        let (given, lower) = patterns.iter().find(|(_, lower)| glob::matches(lower, name))?;
        // Redis echoes a whole name in the client's letter case.
        Some((if lower == name { *given } else { name }, value))
    });
    let found: Vec<_> = matching.collect();
    call.reply.map(found.len());
    for (name, value) in found {
        call.reply.bulk(name);
        call.reply.bulk(&value[..]);
    }
    Ok(())
}

/// By parts of the setting's name, so that a misspelt one hides its value too.
fn is_secret_value(args: Args, position: usize) -> bool {
    const LONGEST_NAME: usize = 128;
    let is_value = position >= 3 && position % 2 == 1;
    let name = args.get(position - 1);
    let name = String::from_utf8_lossy(&name[..name.len().min(LONGEST_NAME)]).to_lowercase();
    is_value && ["pas", "auth", "user"].iter().any(|part| name.contains(part))
}

fn set(call: &mut Call, args: Args) -> Result {
    if !args.len().is_multiple_of(2) {
        return Err(Error::SYNTAX);
    }
    let failed = |name: &str, reason: &str| {
        Error::new(format_args!(
            "CONFIG SET failed (possibly related to argument '{name}') - {reason}"
        ))
    };
    let changes = args.from(2).step_by(2).zip(args.from(3).step_by(2));
    let config = call.shared.config().with_changes(changes).map_err(|error| match error {
        SetError::Unknown { name } => Error::about(
            "Unknown option or number of arguments for CONFIG SET - '",
            name.as_bytes(),
            "'",
        ),
        SetError::Refused { name, reason } => failed(&name, &reason),
    })?;
    if !config.uses_files && (config.appendonly || !config.save.is_empty()) {
        let name = if config.appendonly { "appendonly" } else { "save" };
        return Err(failed(name, "this embedded server was given no folder"));
    }
    let before = call.shared.config();
    if config.maxclients > before.maxclients
        && let Err(most) = config.reserve_descriptors()
    {
        let reason = "The operating system is not able to handle the specified number of clients";
        return Err(failed("maxclients", &format!("{reason}, try with {most}")));
    }
    let known = before.warnings();
    for warning in config.warnings().iter().filter(|warning| !known.contains(warning)) {
        call.shared.logger().warning(warning);
    }
    let names = |setting| args.from(2).step_by(2).any(|name| name.eq_ignore_ascii_case(setting));
    let turns_aof_on = config.appendonly && names(b"appendonly");
    call.shared.reconfigure(call.db.store_mut(), config);
    if names(b"requirepass") {
        call.shared.restore_requirepass();
    }
    if turns_aof_on {
        super::persistence::confirm_aof_is_on(call);
    } else {
        call.reply.ok();
    }
    Ok(())
}

fn reset_statistics(call: &mut Call, _: Args) -> Result {
    call.shared.stats_mut().reset();
    call.shared.reset_refusal_counts();
    call.db.store_mut().reset_counters();
    call.reply.ok();
    Ok(())
}

fn rewrite(call: &mut Call, _: Args) -> Result {
    let config = &super::acl::config_with_users(call.shared);
    let path = config.file.as_ref();
    let path = path.ok_or(Error::fixed("ERR The server is running without a config file"))?;
    config::rewrite(config, path)
        .map_err(|error| Error::new(format_args!("Rewriting config file: {error}")))?;
    call.reply.ok();
    Ok(())
}

//! COMMAND and the guide's command reference, both made from the table.

use crate::command::machinery::table::{self, Listed};
use crate::command::prelude::*;
use crate::glob;
use crate::resp::Reply;

pub const FAMILY: Family = Family {
    group: "server",
    categories: Categories::CONNECTION,
    commands: &[Command::new("command", -1, ANY_TIME, NO_KEYS, info)
        .doc("", "Describe every command.")
        .subcommands(&[
            Command::new("count", 2, ANY_TIME, NO_KEYS, count).doc("", "Count the commands."),
            Command::new("list", -2, ANY_TIME, NO_KEYS, list).doc(
                "[FILTERBY MODULE name|ACLCAT category|PATTERN pattern]",
                "Name the commands.",
            ),
            Command::new("info", -2, ANY_TIME, NO_KEYS, info)
                .doc("[name ...]", "Give the arity, flags and key positions of commands."),
            Command::new("docs", -2, ANY_TIME, NO_KEYS, docs)
                .doc("[name ...]", "Give the summary and arguments of commands."),
            Command::new("getkeys", -3, ANY_TIME, NO_KEYS, getkeys)
                .doc("command [arg ...]", "Pick out the keys of a request."),
            Command::new("getkeysandflags", -3, ANY_TIME, NO_KEYS, getkeysandflags).doc(
                "command [arg ...]",
                "Pick out the keys of a request, with what it does to each.",
            ),
            Command::HELP,
        ])],
};

fn count(call: &mut Call, _: Args) -> Result {
    call.reply.count(table::commands().len());
    Ok(())
}

fn list(call: &mut Call, args: Args) -> Result {
    let mut cursor = args.cursor(2);
    let filtered = cursor.remaining() == 3 && cursor.take("FILTERBY");
    type Filter = fn(&Listed, &[u8]) -> bool;
    let filters: [(&str, Filter); 3] = [
        ("MODULE", |_, _| false),
        ("ACLCAT", |command, wanted| {
            command.acl_categories.names().any(|name| name.as_bytes() == wanted)
        }),
        ("PATTERN", |command, pattern| glob::matches(pattern, command.full_name.as_bytes())),
    ];
    let filter = match filtered {
        true => Some((
            cursor.take_one_of(&filters).ok_or(Error::SYNTAX)?,
            cursor.word()?.to_ascii_lowercase(),
        )),
        false => cursor.finish().map(|()| None)?,
    };
    let commands = table::with_subcommands()
        .filter(|command| filter.as_ref().is_none_or(|(passes, word)| passes(command, word)));
    call.reply.counted_array(|reply| {
        commands.map(|command| reply.bulk(command.full_name.as_str())).count()
    });
    Ok(())
}

/// The commands that the request names, or all of them.
fn chosen(args: Args) -> Vec<Option<&'static Listed>> {
    if args.len() > 2 {
        args.from(2).map(table::with_full_name).collect()
    } else {
        table::commands().iter().map(Some).collect()
    }
}

fn info(call: &mut Call, args: Args) -> Result {
    let commands = chosen(args);
    call.reply.array(commands.len());
    for command in commands {
        match command.filter(|_| !call.reply.has_overflowed()) {
            Some(command) => write_info(call.reply, command),
            None => call.reply.null(),
        }
    }
    Ok(())
}

fn write_names<S: AsRef<[u8]>>(reply: &mut Reply, names: &[S]) {
    reply.set(names.len());
    names.iter().for_each(|name| reply.status(name));
}

fn write_info(reply: &mut Reply, command: &Listed) {
    let range = command.key_range;
    let flags = command.flags | if range.is_partial { MOVABLE_KEYS } else { NO_FLAGS };
    let shown = FLAG_NAMES.iter().filter(|(flag, _)| flags.has(*flag));
    let categories = command.acl_categories.names().map(|name| format!("@{name}"));
    reply.array(10);
    reply.bulk(command.full_name.as_str());
    reply.integer(command.arity.into());
    write_names(reply, &shown.map(|(_, name)| name).collect::<Vec<_>>());
    reply.count(range.first);
    reply.integer(range.last as i64);
    reply.count(range.step);
    write_names(reply, &categories.collect::<Vec<_>>());
    // Tips, which say how to spread a command over a cluster.
    reply.set(0);
    reply.set(command.key_specs.len());
    command.key_specs.iter().for_each(|spec| write_key_spec(reply, spec));
    reply.array(command.children.len());
    command.children.iter().for_each(|child| write_info(reply, child));
}

fn write_key_spec(reply: &mut Reply, spec: &KeySpec) {
    let start = |reply: &mut Reply, step: &str, kind: &str, fields: usize| {
        reply.field(step).map(2);
        reply.field("type").bulk(kind);
        reply.field("spec").map(fields);
    };
    reply.map(3);
    write_names(reply.field("flags"), &key_flag_names(spec.flags));
    match spec.begin {
        BeginSearch::Index(index) => {
            start(reply, "begin_search", "index", 1);
            reply.field("index").count(index);
        }
        BeginSearch::Keyword { keyword, start_from } => {
            start(reply, "begin_search", "keyword", 2);
            reply.field("keyword").bulk(keyword);
            reply.field("startfrom").integer(start_from as i64);
        }
        BeginSearch::Unknown => start(reply, "begin_search", "unknown", 0),
    }
    match spec.find {
        FindKeys::Range { last_key, step, limit } => {
            start(reply, "find_keys", "range", 3);
            reply.field("lastkey").integer(last_key as i64);
            reply.field("keystep").count(step);
            reply.field("limit").count(limit);
        }
        FindKeys::Counted { step } => {
            start(reply, "find_keys", "keynum", 3);
            reply.field("keynumidx").count(0);
            reply.field("firstkey").count(1);
            reply.field("keystep").count(step);
        }
        FindKeys::Unknown => start(reply, "find_keys", "unknown", 0),
    }
}

fn docs(call: &mut Call, args: Args) -> Result {
    let mut commands: Vec<_> = chosen(args).into_iter().flatten().collect();
    commands.sort_unstable_by_key(|command| command.number);
    commands.dedup_by_key(|command| command.number);
    write_docs(call.reply, commands.into_iter());
    Ok(())
}

/// Splits a syntax line at the spaces outside brackets.
fn arguments(syntax: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0;
    let boundary = move |character| {
        depth += i32::from(character == '[') - i32::from(character == ']');
        character == ' ' && depth == 0
    };
    syntax.split(boundary).filter(|argument| !argument.is_empty())
}

fn write_docs<'a>(reply: &mut Reply, commands: impl ExactSizeIterator<Item = &'a Listed>) {
    reply.map(commands.len());
    for command in commands {
        let arguments: Vec<_> = arguments(command.syntax).collect();
        reply.bulk(command.full_name.as_str());
        reply.map(
            2 + usize::from(!arguments.is_empty()) + usize::from(!command.children.is_empty()),
        );
        ["summary", command.summary, "group", command.group]
            .into_iter()
            .for_each(|word| reply.bulk(word));
        if !arguments.is_empty() {
            reply.bulk("arguments");
            reply.array(arguments.len());
        }
        for argument in arguments {
            let optional = argument.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
            let (name, kind) =
                (optional.unwrap_or(argument), if argument == "key" { "key" } else { "string" });
            reply.map(3);
            ["name", name, "type", kind, "flags"].into_iter().for_each(|word| reply.bulk(word));
            reply.set(optional.iter().len());
            optional.iter().for_each(|_| reply.status("optional"));
        }
        if !command.children.is_empty() {
            reply.bulk("subcommands");
            write_docs(reply, command.children.iter());
        }
    }
}

/// The keys of the request that starts at word 2.
fn keys_of_request<'a>(args: Args<'a>) -> Result<Vec<(&'a [u8], KeyFlags)>> {
    let inner = Args::new(args.request.skip(2));
    let command =
        table::lookup(inner.request).ok_or(Error::fixed("ERR Invalid command specified"))?;
    if !command.takes_keys() {
        return Err(Error::new("The command has no key arguments"));
    }
    if !command.accepts(inner.len()) {
        return Err(Error::new("Invalid number of arguments specified for command"));
    }
    let found = command.keys_in(inner).unwrap_or_default();
    if found.is_empty() && !command.has(NO_MANDATORY_KEYS) {
        return Err(Error::new("Invalid arguments specified for command"));
    }
    Ok(found.into_iter().map(|key| (inner.get(key.position), key.flags)).collect())
}

fn getkeys(call: &mut Call, args: Args) -> Result {
    call.reply.bulks(keys_of_request(args)?.into_iter().map(|(key, _)| key));
    Ok(())
}

fn getkeysandflags(call: &mut Call, args: Args) -> Result {
    let keys = keys_of_request(args)?;
    call.reply.array(keys.len());
    for (key, flags) in keys {
        call.reply.array(2);
        call.reply.bulk(key);
        write_names(call.reply, &key_flag_names(flags));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fmt::Write;

    const MARKER: &str =
        "<!-- Generated from the command table: UPDATE_GUIDE=1 cargo test --lib guide -->\n";

    #[test]
    fn the_guide_lists_the_table() {
        let mut groups: Vec<&str> = Vec::new();
        for command in table::commands() {
            if !groups.contains(&command.group) {
                groups.push(command.group);
            }
        }
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/src/guide/commands.md");
        let page = std::fs::read_to_string(path).unwrap();
        let mut expected = format!("{}{MARKER}", page.split(MARKER).next().unwrap());
        for group in groups {
            let title = if group == "generic" { "keys".into() } else { group.replace('-', " ") };
            let title = title[..1].to_uppercase() + &title[1..];
            write!(expected, "\n## {title}\n\n| Command | What it does |\n|---|---|\n").unwrap();
            let runnable = |command: &&Listed| match group {
                // Its many subcommands all give one answer.
                "cluster" => !command.full_name.contains('|'),
                _ => command.children.is_empty() || command.accepts(1),
            };
            for command in table::with_subcommands().filter(runnable).filter(|c| c.group == group) {
                let usage = command.usage().replace('|', "\\|");
                writeln!(expected, "| `{usage}` | {} |", command.summary).unwrap();
            }
        }
        if std::env::var_os("UPDATE_GUIDE").is_some() {
            std::fs::write(path, &expected).unwrap();
        } else {
            assert!(page == expected, "the command reference is out of date: {MARKER}");
        }
    }
}

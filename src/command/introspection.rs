//! COMMAND, HELP and the guide's command reference, all made from the table.

use super::prelude::*;
use super::row::FLAG_NAMES;
use super::table::{self, Listed};
use crate::glob;
use crate::resp::Reply;

pub const FAMILY: Family = Family {
    group: "server",
    commands: &[Command {
        subcommands: &[
            Command::new("count", 2, STALE, Keys::NONE, count).doc("", "Count the commands."),
            Command::new("list", -2, STALE, Keys::NONE, list).doc(
                "[FILTERBY MODULE name|ACLCAT category|PATTERN pattern]",
                "Name the commands.",
            ),
            Command::new("info", -2, STALE, Keys::NONE, info)
                .doc("[name ...]", "Give the arity, flags and key positions of commands."),
            Command::new("docs", -2, STALE, Keys::NONE, docs)
                .doc("[name ...]", "Give the summary and arguments of commands."),
            Command::new("getkeys", -4, STALE, Keys::NONE, getkeys)
                .doc("command arg [arg ...]", "Pick out the keys of a request."),
            Command::HELP,
        ],
        ..Command::new("command", -1, STALE, Keys::NONE, info).doc("", "Describe every command.")
    }],
};

fn usage(command: &Listed) -> String {
    format!("{} {}", command.full_name.replace('|', " ").to_uppercase(), command.syntax)
        .trim_end()
        .into()
}

pub fn help(call: &mut Call, args: Args) -> Result {
    let siblings = table::named(args.get(0)).map_or(&[][..], |parent| &parent.children);
    call.reply.array(2 * siblings.len());
    for sibling in siblings {
        call.reply.status(&usage(sibling));
        call.reply.status(&format!("    {}", sibling.summary));
    }
    Ok(())
}

/// For a subcommand with more arguments than it takes.
pub fn subcommand_syntax(args: Args) -> Error {
    let hint = format!("'. Try {} HELP.", String::from_utf8_lossy(args.get(0)).to_uppercase());
    Error::about("unknown subcommand or wrong number of arguments for '", args.get(1), &hint)
}

fn count(call: &mut Call, _: Args) -> Result {
    call.reply.count(table::commands().len());
    Ok(())
}

fn categories(command: &Listed) -> Vec<&'static str> {
    let of_group = match command.group {
        "generic" => "keyspace",
        "sorted-set" => "sortedset",
        "transactions" => "transaction",
        "server" => "",
        group => group,
    };
    let of_flags = [
        (WRITE, "write"),
        (READONLY, "read"),
        (ADMIN, "admin"),
        (ADMIN, "dangerous"),
        (BLOCKING, "blocking"),
    ];
    let of_flags =
        of_flags.into_iter().filter(|(flag, _)| command.has(*flag)).map(|(_, name)| name);
    let speed = if command.has(FAST) { "fast" } else { "slow" };
    of_flags.chain([of_group, speed]).filter(|name| !name.is_empty()).collect()
}

fn list(call: &mut Call, args: Args) -> Result {
    let mut cursor = args.cursor(2);
    let filtered = cursor.remaining() == 3 && cursor.take("FILTERBY");
    type Filter = fn(&Listed, &[u8]) -> bool;
    let filters: [(&str, Filter); 3] = [
        ("MODULE", |_, _| false),
        ("ACLCAT", |command, wanted| {
            categories(command).iter().any(|name| name.as_bytes() == wanted)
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
    let find = |name: &[u8]| {
        let parent = table::named(name.split(|&byte| byte == b'|').next()?)?;
        let mut candidates = std::iter::once(parent).chain(&parent.children);
        candidates.find(|command| command.full_name.as_bytes().eq_ignore_ascii_case(name))
    };
    if args.len() > 2 {
        args.from(2).map(find).collect()
    } else {
        table::commands().iter().map(Some).collect()
    }
}

fn info(call: &mut Call, args: Args) -> Result {
    let commands = chosen(args);
    call.reply.array(commands.len());
    for command in commands {
        match command.filter(|_| !call.reply.overflowed) {
            Some(command) => write_info(call.reply, command),
            None => call.reply.null(),
        }
    }
    Ok(())
}

fn write_info(reply: &mut Reply, command: &Listed) {
    let Keys { first, last, step, more } = command.keys;
    let flags = FLAG_NAMES.iter().filter(|(flag, _)| command.has(*flag)).map(|(_, name)| *name);
    let flags: Vec<_> = flags.chain(more.map(|_| "movablekeys")).collect();
    reply.array(10);
    reply.bulk(command.full_name.as_str());
    reply.integer(command.arity.into());
    reply.set(flags.len());
    flags.iter().for_each(|flag| reply.status(flag));
    [first as i64, last as i64, step as i64].into_iter().for_each(|number| reply.integer(number));
    let categories = categories(command);
    reply.set(categories.len());
    categories.iter().for_each(|category| reply.status(&format!("@{category}")));
    // Tips and key specifications, which only cluster clients read.
    reply.set(0);
    reply.set(0);
    reply.array(command.children.len());
    command.children.iter().for_each(|child| write_info(reply, child));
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

fn getkeys(call: &mut Call, args: Args) -> Result {
    let inner = Args::new(args.request.skip(2));
    let command =
        table::lookup(inner.request).ok_or(Error::fixed("ERR Invalid command specified"))?;
    if (command.keys.step == 0 && command.keys.more.is_none()) || command.has(PUBSUB) {
        return Err(Error::new("The command has no key arguments"));
    }
    if !command.accepts(inner.len()) {
        return Err(Error::new("Invalid number of arguments specified for command"));
    }
    let positions = command.keys.positions(inner);
    let positions = positions.ok_or(Error::fixed("ERR Invalid arguments specified for command"))?;
    call.reply.bulks(positions.into_iter().map(|position| inner.get(position)));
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
            let runnable = |command: &&Listed| command.children.is_empty() || command.accepts(1);
            for command in table::with_subcommands().filter(runnable).filter(|c| c.group == group) {
                let usage = usage(command).replace('|', "\\|");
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

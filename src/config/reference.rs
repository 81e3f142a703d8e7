//! The table in words: `--help`, and the reference in the guide.

use super::kinds::Syntax;
use super::table::{SETTINGS, Setting};
use super::variables::PREFIX;

const USAGE: &str = "\
A Redis-compatible cache server whose keys expire on time and whose data survives a crash.

Usage:
  mayfly [FILE] [--name value]...   Serve. FILE is in the syntax of redis.conf
  mayfly --check DIR [--repair]     Report on a data folder; cut a damaged log back
  mayfly --help | --version
";

fn sections() -> impl Iterator<Item = &'static [Setting]> {
    SETTINGS.chunk_by(|one, next| one.section == next.section)
}

fn accepts(setting: &Setting, between_choices: &str) -> String {
    match (setting.syntax)() {
        Syntax::Word(text) => text,
        Syntax::Words(text) => text.into(),
        Syntax::Choice(names) => names.join(between_choices),
    }
}

pub fn help() -> String {
    let mut text = format!(
        "{USAGE}\nEach setting is also {PREFIX}<NAME> in the environment or in ./.env.\n\
        MAX_KEYS is read from both too, and PORT from the environment.\nFlags beat the environment, then .env, then FILE. Sizes take kb, mb and gb.\n"
    );
    for section in sections() {
        text += &format!("\n{}:\n", section[0].section);
        for setting @ Setting { names, default, summary, .. } in section {
            text += &format!("  --{} <{}>", names[0], accepts(setting, "|"));
            if !default.is_empty() {
                text += &format!("  [default: {default}]");
            }
            text += &format!("\n      {summary}\n");
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::table::Change;

    const MARK: &str =
        "<!-- Generated from src/config/table.rs: UPDATE_GUIDE=1 cargo test guide -->\n";

    fn tables() -> String {
        let mut text = String::new();
        for section in sections() {
            text += &format!("\n## {}\n\n", section[0].section);
            text +=
                "| Setting | Default | Accepts | `CONFIG SET` | Meaning |\n|---|---|---|---|---|\n";
            for setting @ Setting { names, default, summary, change, .. } in section {
                let (names, accepts) = (names.join("`, `"), accepts(setting, ", "));
                let default =
                    if default.is_empty() { "none".into() } else { format!("`{default}`") };
                let live = if *change == Change::Live { "yes" } else { "no" };
                text += &format!("| `{names}` | {default} | {accepts} | {live} | {summary} |\n");
            }
        }
        text
    }

    #[test]
    fn the_guide_lists_the_table() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/src/guide/settings.md");
        let page = std::fs::read_to_string(path).unwrap();
        let (prose, listed) = page.split_once(MARK).expect("the mark above the tables");
        if std::env::var_os("UPDATE_GUIDE").is_some() {
            return std::fs::write(path, [prose, MARK, &tables()].concat()).unwrap();
        }
        assert!(listed == tables(), "settings.md has drifted. {MARK}");
    }
}

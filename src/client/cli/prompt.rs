//! The session with a person at a terminal.

use super::docs::Docs;
use super::editor::{CLEAR_SCREEN, Editor};
use super::shell::{Shell, is_quit, starts_with};
use super::{Outcome, Stop, complain, show, unreadable};
use crate::resp::split_words;
use std::io::{self, BufRead, IsTerminal};

pub fn run(mut shell: Shell) -> Outcome {
    let can_draw =
        io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb");
    let mut editor = can_draw.then(Editor::new);
    let mut docs = Docs::default();
    let mut may_have_access = true;
    loop {
        if can_draw && may_have_access && docs.is_empty() {
            docs = shell.fetch_docs().unwrap_or_default();
        }
        may_have_access = false;
        let line = match &mut editor {
            Some(editor) => editor.read_line(&shell.prompt(), &docs)?,
            None => read_plain_line(&shell.prompt())?,
        };
        let Some(line) = line else { return Ok(true) };
        match split_words(&line) {
            None => complain("unbalanced quotes"),
            Some(words) if words.is_empty() => {}
            Some(words) if is_quit(&words) => return Ok(true),
            Some(words) if starts_with(&words, &["clear"]) => show(CLEAR_SCREEN)?,
            Some(words) => match shell.run(&words) {
                Err(Stop::Failed(reason)) => complain(&reason),
                outcome => {
                    let logs_in = starts_with(&words, &["auth"]) || starts_with(&words, &["hello"]);
                    may_have_access = outcome? && logs_in;
                }
            },
        }
    }
}

fn read_plain_line(prompt: &str) -> Result<Option<Vec<u8>>, Stop> {
    show(prompt)?;
    io::stdin().lock().split(b'\n').next().transpose().map_err(unreadable)
}

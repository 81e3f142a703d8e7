//! Reading one line from a terminal, with editing, history, hints and completion.

use super::docs::Docs;
use super::history::History;
use super::keys::{self, Key, Motion};
use super::line::Line;
use super::{Stop, show, unreadable};
use crate::resp::split_words;
use crate::sys::terminal::{self, RawMode};
use std::io::{self, BufReader, ErrorKind, Stdin};

pub const CLEAR_SCREEN: &str = "\x1b[H\x1b[2J";
const DEFAULT_COLUMNS: usize = 80;
/// More completions than this would push the session off the screen.
const MAX_LISTED: usize = 120;

pub struct Editor {
    input: BufReader<Stdin>,
    history: History,
    line: Line,
    /// How far back in the history the line came from, or 0.
    age: usize,
    /// What was being typed before the history was entered.
    draft: Vec<u8>,
}

impl Editor {
    pub fn new() -> Self {
        let input = BufReader::new(io::stdin());
        Self { input, history: History::load(), line: Line::default(), age: 0, draft: Vec::new() }
    }

    /// `None` at the end of input. A line that was dropped with Ctrl-C is empty.
    pub fn read_line(&mut self, prompt: &str, docs: &Docs) -> Result<Option<Vec<u8>>, Stop> {
        let _raw_mode = RawMode::enter().map_err(unreadable)?;
        (self.line, self.age) = (Line::default(), 0);
        loop {
            // A paste is drawn once, not after each of its bytes.
            if self.input.buffer().is_empty() {
                show(self.line.draw(prompt, &docs.hint(self.line.bytes()), columns()))?;
            }
            let key = match keys::read(&mut self.input) {
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(None),
                key => key.map_err(unreadable)?,
            };
            match key {
                Key::Enter => {
                    self.leave_line(prompt, "")?;
                    self.history.add(self.line.bytes());
                    return Ok(Some(self.line.bytes().to_vec()));
                }
                Key::ControlC => return self.leave_line(prompt, "^C").map(|()| Some(Vec::new())),
                Key::ControlD if self.line.bytes().is_empty() => {
                    return self.leave_line(prompt, "").map(|()| None);
                }
                Key::ControlD => self.line.erase(Motion::Right),
                Key::Byte(byte) => self.line.insert(&[byte]),
                Key::Move(motion) => self.line.go(motion),
                Key::Erase(motion) => self.line.erase(motion),
                Key::Up => self.recall(self.age + 1),
                Key::Down => self.recall(self.age.saturating_sub(1)),
                Key::Tab => self.complete(prompt, docs)?,
                Key::ClearScreen => show(CLEAR_SCREEN)?,
                Key::Other => {}
            }
        }
    }

    fn leave_line(&self, prompt: &str, ending: &str) -> Result<(), Stop> {
        show(format!("{}{ending}\r\n", self.line.draw_in_full(prompt)))
    }

    fn recall(&mut self, age: usize) {
        if self.age == 0 {
            self.draft = self.line.bytes().to_vec();
        }
        let recalled = if age == 0 { Some(&self.draft[..]) } else { self.history.recall(age) };
        if let Some(bytes) = recalled {
            (self.line, self.age) = (Line::new(bytes.to_vec()), age);
        }
    }

    /// Extends the word before the cursor as far as is certain, or else lists what it could be.
    fn complete(&mut self, prompt: &str, docs: &Docs) -> Result<(), Stop> {
        let typed = self.line.before_cursor();
        if split_words(typed).is_none() {
            // Inside quotes, a tab is part of the value.
            self.line.insert(b"\t");
            return Ok(());
        }
        let length = typed.iter().rev().take_while(|&&byte| byte != b' ').count();
        let (before, start) = typed.split_at(typed.len() - length);
        let Some(before) = split_words(before) else { return Ok(()) };
        match &docs.completions(&before, &String::from_utf8_lossy(start))[..] {
            [] => {}
            [only] => self.line.replace_before_cursor(length, format!("{only} ").as_bytes()),
            several @ [first, .., last] => {
                // They are sorted, so what these two share, all do.
                let shared = first.bytes().zip(last.bytes()).take_while(|(a, b)| a == b).count();
                if shared > length {
                    self.line.replace_before_cursor(length, &first.as_bytes()[..shared]);
                } else if several.len() <= MAX_LISTED {
                    self.leave_line(prompt, "")?;
                    show(in_columns(several))?;
                }
            }
        }
        Ok(())
    }
}

fn columns() -> usize {
    terminal::columns().unwrap_or(DEFAULT_COLUMNS)
}

fn in_columns(words: &[String]) -> String {
    let width = words.iter().map(String::len).max().unwrap_or(0) + 2;
    let row = |words: &[String]| {
        let padded: String = words.iter().map(|word| format!("{word:width$}")).collect();
        format!("{}\r\n", padded.trim_end())
    };
    words.chunks((columns() / width).max(1)).map(row).collect()
}

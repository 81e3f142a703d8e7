//! The server's log of messages for people. Each server has its own; clones share it.

mod background;
mod date;
mod file;
mod plural;

pub use date::Date;
pub use file::LogFile;
pub use plural::counted;

use background::BackgroundWriter;
use std::fmt::{Display, Write as _};
use std::io::{self, Write};
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

/// Redis's `loglevel` values, most talkative first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Debug,
    Verbose,
    Notice,
    Warning,
    Nothing,
}

/// The default logger prints nothing.
#[derive(Clone, Default)]
pub struct Logger(Option<Arc<Sink>>);

struct Sink {
    level: AtomicU8,
    output: Output,
}

enum Output {
    Direct(Mutex<Box<dyn Write + Send>>),
    Background(BackgroundWriter),
}

impl Logger {
    /// A logger whose callers write each line themselves, and wait for as long as that takes.
    pub fn new(writer: Box<dyn Write + Send>, level: Level) -> Self {
        Self::with_output(Output::Direct(Mutex::new(writer)), level)
    }

    /// A logger whose callers never wait. If the writer falls far behind, lines are lost.
    pub fn in_background(writer: impl Write + Send + 'static, level: Level) -> io::Result<Self> {
        Ok(Self::with_output(Output::Background(BackgroundWriter::start(writer)?), level))
    }

    fn with_output(output: Output, level: Level) -> Self {
        Self(Some(Arc::new(Sink { level: AtomicU8::new(level as u8), output })))
    }

    fn background(&self) -> Option<&BackgroundWriter> {
        match &self.0.as_ref()?.output {
            Output::Background(writer) => Some(writer),
            Output::Direct(_) => None,
        }
    }

    /// Lines that the output was too slow for, or failed to take.
    pub fn lost_lines(&self) -> u64 {
        self.background().map_or(0, BackgroundWriter::lost_lines)
    }

    /// Waits a moment for the lines so far to be written.
    pub fn flush(&self) {
        self.background().map(BackgroundWriter::flush);
    }

    pub fn set_level(&self, level: Level) {
        if let Some(sink) = &self.0 {
            sink.level.store(level as u8, Relaxed);
        }
    }

    pub fn debug(&self, message: impl Display) {
        self.write(Level::Debug, "debug", &message);
    }

    pub fn verbose(&self, message: impl Display) {
        self.write(Level::Verbose, "verbose", &message);
    }

    pub fn notice(&self, message: impl Display) {
        self.write(Level::Notice, "notice", &message);
    }

    pub fn warning(&self, message: impl Display) {
        self.write(Level::Warning, "warning", &message);
    }

    fn write(&self, level: Level, label: &str, message: &dyn Display) {
        let Some(sink) = self.0.as_ref().filter(|sink| level as u8 >= sink.level.load(Relaxed))
        else {
            return;
        };
        let line = format_line(label, message);
        match &sink.output {
            Output::Background(writer) => writer.push(&line),
            Output::Direct(writer) => {
                let mut writer = writer.lock().unwrap_or_else(PoisonError::into_inner);
                // A closed or full output is no reason to stop serving.
                let _ = writer.write_all(line.as_bytes()).and_then(|()| writer.flush());
            }
        }
    }
}

fn format_line(label: &str, message: &dyn Display) -> String {
    let mut line = format!("{} {label:<7} ", Date::now().for_log());
    // One message is one line, whatever a client managed to put in it.
    for character in message.to_string().chars() {
        if character.is_control() {
            let _ = write!(line, "{}", character.escape_default());
        } else {
            line.push(character);
        }
    }
    line + "\n"
}

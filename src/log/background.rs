//! Writing lines from a thread of their own, so that a reader who stops reading stops nobody else.

use super::{counted, format_line};
use std::io::{self, Write};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

/// Lines that would take the queue past this are lost.
const MAX_QUEUED_BYTES: usize = 1 << 20;
/// How long a flush waits for an output that takes nothing.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Default)]
struct Queue {
    lines: String,
    is_writing: bool,
    is_closed: bool,
    lost: u64,
    /// How many of the lost lines the output has been told about.
    reported: u64,
}

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    changed: Condvar,
}

impl Shared {
    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn write_until_closed(&self, mut output: impl Write) {
        let is_idle = |queue: &mut Queue| queue.lines.is_empty() && !queue.is_closed;
        loop {
            let waited = self.changed.wait_while(self.queue(), is_idle);
            let mut queue = waited.unwrap_or_else(PoisonError::into_inner);
            if queue.lines.is_empty() {
                return;
            }
            let mut lines = std::mem::take(&mut queue.lines);
            let (count, lost) = (lines.lines().count() as u64, queue.lost);
            if lost > queue.reported {
                let gap = counted(lost - queue.reported, "line");
                lines += &format_line(
                    "warning",
                    &format_args!("Lost {gap} that the output did not take"),
                );
            }
            queue.is_writing = true;
            drop(queue);

            let written = output.write_all(lines.as_bytes()).and_then(|()| output.flush());

            let mut queue = self.queue();
            match written {
                Ok(()) => queue.reported = lost,
                Err(_) => queue.lost += count,
            }
            queue.is_writing = false;
            self.changed.notify_all();
        }
    }
}

pub struct BackgroundWriter {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl BackgroundWriter {
    pub fn start(output: impl Write + Send + 'static) -> io::Result<Self> {
        let shared = Arc::new(Shared::default());
        let for_thread = shared.clone();
        let builder = std::thread::Builder::new().name("mayfly-logger".into());
        let thread = builder.spawn(move || for_thread.write_until_closed(output))?;
        Ok(Self { shared, thread: Some(thread) })
    }

    pub fn push(&self, line: &str) {
        let mut queue = self.shared.queue();
        if queue.lines.len() + line.len() > MAX_QUEUED_BYTES {
            queue.lost += 1;
        } else {
            queue.lines += line;
            self.shared.changed.notify_all();
        }
    }

    pub fn lost_lines(&self) -> u64 {
        self.shared.queue().lost
    }

    /// Waits until every line is written. False if it gave up.
    pub fn flush(&self) -> bool {
        let is_busy = |queue: &mut Queue| queue.is_writing || !queue.lines.is_empty();
        let waited =
            self.shared.changed.wait_timeout_while(self.shared.queue(), FLUSH_TIMEOUT, is_busy);
        waited.is_ok_and(|(_, wait)| !wait.timed_out())
    }
}

impl Drop for BackgroundWriter {
    fn drop(&mut self) {
        self.shared.queue().is_closed = true;
        self.shared.changed.notify_all();
        // A thread that is stuck in a write cannot be joined. It ends when the write does.
        if let Some(thread) = self.thread.take().filter(|_| self.flush()) {
            let _ = thread.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::{BufRead, BufReader};

    #[test]
    fn every_line_is_either_written_or_counted_as_lost() {
        const LINES: u64 = 50_000;
        let (reader, pipe) = io::pipe().unwrap();
        let writer = BackgroundWriter::start(pipe).unwrap();
        (0..LINES).for_each(|_| writer.push(&format!("{:99}\n", "line")));
        let lost = writer.lost_lines();
        assert!(lost > 0);

        let (mut written, mut reported) = (0, 0);
        let mut lines = BufReader::new(reader).lines();
        while written + reported < LINES {
            match lines.next().unwrap().unwrap().split_once("Lost ") {
                Some((_, rest)) => {
                    reported += rest.split(' ').next().unwrap().parse::<u64>().unwrap()
                }
                None => written += 1,
            }
        }
        assert_eq!((written, reported), (LINES - lost, lost));
    }
}

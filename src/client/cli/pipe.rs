//! `--pipe`: sends standard input as it is, without waiting for replies, and counts them.

use super::shell::{connect, successful};
use super::{Outcome, Stop, lost, show, unreadable, without_byte_order_mark};
use crate::client::options::Options;
use crate::client::{Client, Frame};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufRead, ErrorKind, Read, Write};
use std::sync::mpsc::{TryRecvError, channel};
use std::time::{Duration, Instant};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
/// How often a reader with no replies looks at how the sender is doing.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

pub fn run(options: &Options) -> Outcome {
    let mut client = connect(options)?;
    // The echo of this word marks the last reply. It is tried first, lest it be refused at the end.
    let marker = format!("end-of-pipe-{:x}", RandomState::new().hash_one(()));
    successful("ECHO", client.call(["ECHO", &marker]))?;

    let mut socket = client.socket.get_ref().try_clone().map_err(lost)?;
    let (done, sending) = channel();
    let ending = format!("\r\n*2\r\n$4\r\nECHO\r\n${}\r\n{marker}\r\n", marker.len());
    std::thread::spawn(move || done.send(send_input(&mut socket, &ending)));

    let timeout = options.pipe_timeout.unwrap_or(DEFAULT_TIMEOUT);
    let (mut errors, mut replies) = (0u64, 0u64);
    let mut silent_since = Instant::now();
    loop {
        if !reply_is_arriving(&mut client).map_err(lost)? {
            match sending.try_recv() {
                Ok(Err(stop)) => return Err(stop),
                Ok(Ok(())) | Err(TryRecvError::Empty) => silent_since = Instant::now(),
                Err(TryRecvError::Disconnected) => check_patience(silent_since, timeout)?,
            }
            continue;
        }
        match client.receive().map_err(lost)? {
            Frame::Bulk(echo) if echo == marker.as_bytes() => break,
            Frame::Error(error) => {
                errors += 1;
                let _ = writeln!(io::stderr(), "{error}");
            }
            _ => {}
        }
        replies += 1;
        silent_since = Instant::now();
    }
    show(format!("errors: {errors}, replies: {replies}\n"))?;
    Ok(errors == 0)
}

fn send_input(socket: &mut impl Write, ending: &str) -> Result<(), Stop> {
    let mut input = io::stdin().lock();
    let mut start = Vec::new();
    input.by_ref().take("\u{feff}".len() as u64).read_to_end(&mut start).map_err(unreadable)?;
    socket.write_all(without_byte_order_mark(&start, "the input")?).map_err(lost)?;
    loop {
        let chunk = input.fill_buf().map_err(unreadable)?;
        if chunk.is_empty() {
            return socket.write_all(ending.as_bytes()).map_err(lost);
        }
        socket.write_all(chunk).map_err(lost)?;
        let length = chunk.len();
        input.consume(length);
    }
}

/// Waits a moment for the first byte of a reply, or for the connection to end.
fn reply_is_arriving(client: &mut Client) -> io::Result<bool> {
    if !client.socket.buffer().is_empty() {
        return Ok(true);
    }
    client.socket.get_ref().set_read_timeout(Some(POLL_INTERVAL))?;
    let arrived = match client.socket.fill_buf() {
        Ok(_) => true,
        Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
            false
        }
        Err(error) => return Err(error),
    };
    client.socket.get_ref().set_read_timeout(None).map(|()| arrived)
}

fn check_patience(silent_since: Instant, timeout: Duration) -> Result<(), Stop> {
    if timeout.is_zero() || silent_since.elapsed() < timeout {
        return Ok(());
    }
    Err(Stop::Failed(format!(
        "no reply for {timeout:?}: does the input end inside a command or a transaction? \
        --pipe-timeout sets the wait"
    )))
}

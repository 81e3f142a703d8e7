//! Follows a stream of RESP2 replies just closely enough to know where each ends.

use crate::Result;

#[derive(Default)]
pub struct Replies {
    /// Frames still to come: one a request, and one for each element of an array that has begun.
    pub awaited: usize,
    pub nulls: u64,
    pub saw_zero: bool,
    /// Bytes left of the bulk string being skipped.
    skip: usize,
    /// The start of a line whose end has not arrived.
    partial: Vec<u8>,
}

impl Replies {
    pub fn are_complete(&self) -> bool {
        self.awaited == 0 && self.skip == 0
    }

    /// An error reply is an error: a server that refuses work must not look fast.
    pub fn feed(&mut self, mut bytes: &[u8]) -> Result<()> {
        loop {
            let skipped = self.skip.min(bytes.len());
            self.skip -= skipped;
            bytes = &bytes[skipped..];
            let Some(end) = bytes.iter().position(|&byte| byte == b'\n') else {
                self.partial.extend_from_slice(bytes);
                return Ok(());
            };
            if self.partial.is_empty() {
                self.take_line(&bytes[..end])?;
            } else {
                let line = [&std::mem::take(&mut self.partial), &bytes[..end]].concat();
                self.take_line(&line)?;
            }
            bytes = &bytes[end + 1..];
        }
    }

    fn take_line(&mut self, line: &[u8]) -> Result<()> {
        let number = |digits: &[u8]| digits.iter().fold(0, |n, d| n * 10 + usize::from(d & 15));
        self.awaited = self.awaited.checked_sub(1).ok_or("more replies than requests")?;
        match line {
            b"$-1\r" | b"*-1\r" => self.nulls += 1,
            b":0\r" => self.saw_zero = true,
            [b'+' | b':', ..] => {}
            [b'$', digits @ .., b'\r'] => self.skip = number(digits) + 2,
            [b'*', digits @ .., b'\r'] => self.awaited += number(digits),
            _ => return Err(format!("the server said {}", String::from_utf8_lossy(line)).into()),
        }
        Ok(())
    }
}

//! `--scan`: the names of all keys, without holding up the server as `KEYS` does.

use super::shell::{connect, successful};
use super::{Outcome, Stop, print, show};
use crate::client::Frame;
use crate::client::options::Options;

const DEFAULT_COUNT: u32 = 100;

pub fn run(options: &Options) -> Outcome {
    let mut client = connect(options)?;
    let pattern = options.pattern.as_deref().unwrap_or(b"*");
    let count = options.count.unwrap_or(DEFAULT_COUNT).to_string();
    let mut cursor = b"0".to_vec();
    loop {
        let command: [&[u8]; 6] = [b"SCAN", &cursor, b"MATCH", pattern, b"COUNT", count.as_bytes()];
        let reply = successful("SCAN", client.call(command))?;
        let unexpected = || Stop::Failed("the reply to SCAN is not a cursor and keys".into());
        let Frame::Array(page) = reply else { return Err(unexpected()) };
        let [Frame::Bulk(next), Frame::Array(keys)] = &page[..] else { return Err(unexpected()) };
        let is_raw = options.is_raw();
        show(keys.iter().flat_map(|key| print::line(key, is_raw)).collect::<Vec<u8>>())?;
        if next == b"0" {
            return Ok(true);
        }
        cursor.clone_from(next);
        std::thread::sleep(options.interval.unwrap_or_default());
    }
}

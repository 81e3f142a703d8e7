//! `--stat`: a line of the server's main figures every second.

use super::shell::{connect, successful};
use super::{Outcome, print, show};
use crate::client::options::Options;
use std::time::Duration;

const DEFAULT_INTERVAL: Duration = Duration::from_secs(1);
const ROWS_PER_HEADING: u64 = 20;
const HEADING: [&str; 8] =
    ["keys", "memory", "clients", "blocked", "requests", "expired", "evicted", "connections"];
const WIDTHS: [usize; 8] = [10, 9, 7, 7, 22, 18, 18, 0];

pub fn run(options: &Options) -> Outcome {
    let mut client = connect(options)?;
    let mut previous = None;
    for number in 0..options.repeat.unwrap_or(u64::MAX) {
        if number > 0 {
            std::thread::sleep(options.interval.unwrap_or(DEFAULT_INTERVAL));
        }
        let reply = successful("INFO", client.call(["INFO"]))?;
        let info = Info(String::from_utf8_lossy(&print::raw(&reply)).into_owned());
        if number.is_multiple_of(ROWS_PER_HEADING) {
            show(aligned(HEADING.map(String::from)))?;
        }
        show(aligned(info.cells(previous.as_ref().unwrap_or(&info))))?;
        previous = Some(info);
    }
    Ok(true)
}

fn aligned(cells: [String; 8]) -> String {
    let padded = cells.iter().zip(WIDTHS).map(|(cell, width)| format!("{cell:width$}"));
    padded.collect::<Vec<_>>().join(" ") + "\n"
}

/// The reply to `INFO`.
struct Info(String);

impl Info {
    fn cells(&self, previous: &Self) -> [String; 8] {
        let plain = |name| self.field(name).to_owned();
        let with_growth = |name| {
            let count = self.count(name);
            format!("{count} (+{})", count.saturating_sub(previous.count(name)))
        };
        [
            self.keys().to_string(),
            plain("used_memory_human"),
            plain("connected_clients"),
            plain("blocked_clients"),
            with_growth("total_commands_processed"),
            with_growth("expired_keys"),
            with_growth("evicted_keys"),
            plain("total_connections_received"),
        ]
    }

    fn field(&self, name: &str) -> &str {
        self.0.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':')).unwrap_or("-")
    }

    fn count(&self, name: &str) -> u64 {
        self.field(name).parse().unwrap_or(0)
    }

    /// The sum over lines such as `db0:keys=5,expires=0`.
    fn keys(&self) -> u64 {
        let keys_of = |line: &str| {
            let (_, counts) = line.strip_prefix("db")?.split_once(":keys=")?;
            counts.split(',').next()?.parse::<u64>().ok()
        };
        self.0.lines().filter_map(keys_of).sum()
    }
}

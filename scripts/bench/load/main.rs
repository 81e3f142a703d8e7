//! The benchmark's load generator. It needs std alone: `rustc -O --edition 2024 main.rs`.
//!
//! `load port=N [NAME=VALUE]... -- COMMAND...` sends the command to a server on loopback over and
//! over, and prints what it measured as one line of JSON. `Plan` lists the names, and
//! `Requests` the placeholders that the command may hold.

#![forbid(unsafe_code)]

mod drive;
mod replies;
mod requests;

use std::error::Error;
use std::process::ExitCode;
use std::time::Duration;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

struct Plan {
    port: u16,
    clients: usize,
    pipeline: usize,
    /// How many different keys there are.
    keys: u64,
    /// Go through the keys in order this many times, and stop. At 0, keys are drawn at random.
    passes: u64,
    /// Values have lengths from `size` to `max_size`.
    size: usize,
    max_size: usize,
    /// Stop after this long, unless making passes.
    seconds: Duration,
    /// Stop early, at the first reply that is the integer 0.
    until_zero: bool,
    /// Send this many requests a second, however slow the replies, and record their latencies.
    rate: Option<u32>,
}

impl Plan {
    fn parse(settings: &[String]) -> Result<Plan> {
        let mut plan = Plan {
            port: 0,
            clients: 50,
            pipeline: 1,
            keys: 1,
            passes: 0,
            size: 16,
            max_size: 0,
            seconds: Duration::from_secs(1),
            until_zero: false,
            rate: None,
        };
        for setting in settings {
            match setting.split_once('=') {
                Some(("port", value)) => plan.port = value.parse()?,
                Some(("clients", value)) => plan.clients = value.parse()?,
                Some(("pipeline", value)) => plan.pipeline = value.parse()?,
                Some(("keys", value)) => plan.keys = value.parse()?,
                Some(("passes", value)) => plan.passes = value.parse()?,
                Some(("size", value)) => plan.size = value.parse()?,
                Some(("max_size", value)) => plan.max_size = value.parse()?,
                Some(("seconds", value)) => {
                    plan.seconds = Duration::try_from_secs_f64(value.parse()?)?;
                }
                Some(("until_zero", value)) => plan.until_zero = value.parse()?,
                Some(("rate", value)) => plan.rate = Some(value.parse()?),
                _ => return Err(format!("unknown setting '{setting}'").into()),
            }
        }
        plan.max_size = plan.max_size.max(plan.size);
        if plan.clients == 0 || plan.pipeline == 0 || plan.keys == 0 || plan.rate == Some(0) {
            return Err("clients, pipeline, keys and rate must be positive".into());
        }
        Ok(plan)
    }
}

fn run() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let divider = arguments.iter().position(|word| word == "--");
    let divider = divider.ok_or("usage: load port=N [NAME=VALUE]... -- COMMAND...")?;
    let plan = Plan::parse(&arguments[..divider])?;
    let requests = requests::Requests::new(&plan, &arguments[divider + 1..]);
    let mut outcome = match plan.rate {
        Some(rate) => drive::at_rate(&plan, requests, rate)?,
        None => drive::flat_out(&plan, requests)?,
    };
    outcome.latencies.sort_unstable();
    let microseconds = |share: f64| {
        let place = (outcome.latencies.len().saturating_sub(1) as f64 * share) as usize;
        outcome.latencies.get(place).map_or(0.0, |latency| latency.as_secs_f64() * 1e6)
    };
    println!(
        r#"{{"requests":{},"nulls":{},"seconds":{},"p99":{},"p999":{},"worst":{}}}"#,
        outcome.requests,
        outcome.nulls,
        outcome.elapsed.as_secs_f64(),
        microseconds(0.99),
        microseconds(0.999),
        microseconds(1.0),
    );
    Ok(())
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("load: {error}");
            ExitCode::FAILURE
        }
    }
}

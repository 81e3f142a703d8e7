//! What a replica says to its primary, up to the answer to PSYNC.

use super::follower::Stop;
use super::socket::{Input, read_line};
use crate::config::Config;
use std::io;

/// Valkey sends the TTLs of hash fields only to a replica that claims a version which has them.
const VALKEY_VERSION: &[u8] = b"9.0.0";

pub enum Answer {
    /// With the id that the history now goes by, if the primary says.
    Continue {
        id: Option<String>,
    },
    FullResync {
        id: String,
        offset: u64,
    },
}

#[derive(Default)]
pub struct Handshake {
    /// A `PSYNC … FAILOVER` went out, and is not known to have been refused.
    may_have_promoted_target: bool,
}

impl Handshake {
    pub fn may_have_promoted_target(&self) -> bool {
        self.may_have_promoted_target
    }

    pub fn perform(&mut self, input: &mut Input) -> Result<Answer, Stop> {
        let mut state = input.get_mut().lock()?;
        state.shared.link_mut().begin_handshake();
        let (config, replication) = (state.shared.config().clone(), state.shared.replication());
        let (id, offset) = replication.psync_arguments();
        let is_failover = replication.failover().is_active();
        drop(state);

        authenticate(input, &config)?;
        introduce(input, &config)?;
        let psync = [&b"PSYNC"[..], id.as_bytes(), offset.as_bytes()];
        let answer = if is_failover { self.hand_over(input, &psync)? } else { ask(input, &psync)? };
        parse_answer(&answer).ok_or_else(|| Stop::Broken(format!("PSYNC got {answer}")))
    }

    fn hand_over(&mut self, input: &mut Input, psync: &[&[u8]]) -> io::Result<String> {
        let is_repeat = std::mem::replace(&mut self.may_have_promoted_target, true);
        let answer = ask(input, &[psync, &[b"FAILOVER"]].concat())?;
        if is_repeat && answer.contains("can't be sent to a master") {
            // The earlier request did arrive.
            return ask(input, psync);
        }
        // A refusal says nothing of what became of an earlier request.
        self.may_have_promoted_target = is_repeat || !answer.starts_with('-');
        Ok(answer)
    }
}

fn ask(input: &mut Input, words: &[&[u8]]) -> io::Result<String> {
    input.get_mut().send(words)?;
    read_line(input)
}

fn authenticate(input: &mut Input, config: &Config) -> Result<(), Stop> {
    let Some(password) = &config.masterauth else { return Ok(()) };
    let words = [Some(&b"AUTH"[..]), config.masteruser.as_deref(), Some(password)];
    let answer = ask(input, &words.into_iter().flatten().collect::<Vec<_>>())?;
    if answer.starts_with('-') {
        // Only the code: a server that knows no AUTH would quote the password back.
        let code = answer.split(' ').next().unwrap_or_default();
        return Err(Stop::Broken(format!("masterauth was refused with {code}")));
    }
    Ok(())
}

/// A primary that refuses one of these still replicates, or else PSYNC says why not.
fn introduce(input: &mut Input, config: &Config) -> io::Result<()> {
    let port = Some(config.replica_announce_port).filter(|&port| port > 0).or(config.port);
    ask(input, &[b"REPLCONF", b"listening-port", port.unwrap_or(0).to_string().as_bytes()])?;
    if let Some(ip) = &config.replica_announce_ip {
        ask(input, &[b"REPLCONF", b"ip-address", ip.as_bytes()])?;
    }
    ask(input, &[b"REPLCONF", b"capa", b"eof", b"capa", b"psync2"])?;
    ask(input, &[b"REPLCONF", b"version", VALKEY_VERSION]).map(drop)
}

fn parse_answer(line: &str) -> Option<Answer> {
    match line.split(' ').collect::<Vec<_>>()[..] {
        ["+FULLRESYNC", id, offset] => {
            let offset = offset.parse::<i64>().ok()?.try_into().ok()?;
            Some(Answer::FullResync { id: id.to_owned(), offset })
        }
        ["+CONTINUE"] => Some(Answer::Continue { id: None }),
        ["+CONTINUE", id] => Some(Answer::Continue { id: Some(id.to_owned()) }),
        _ => None,
    }
}

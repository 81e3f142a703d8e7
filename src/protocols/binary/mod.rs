//! The length-prefixed binary protocol, translated to ordinary commands.

use crate::framing::{self, ERROR, NOT_FOUND, OK};
use crate::protocols::translator::{Access, Step, Translator, Words};
use crate::resp::{Frame, quoted};

const COMMANDS: [&str; 5] = ["get", "set", "del", "keys", "auth"];
const MAX_FRAME: u32 = 32 << 20;
const MAX_FRAME_BEFORE_AUTH: u32 = 16 << 10;
const MAX_WORDS: u32 = 1024;
/// Requests run together. Their replies are all held at once, so this stays small.
const BATCH: usize = 16;

/// Holds nothing: a request stays in the connection's input until it is whole.
pub struct Binary;

impl Binary {
    pub fn new() -> Self {
        Self
    }
}

/// Takes the next request off `input`, if it is all there.
fn take_request(input: &mut &[u8], access: Access) -> Result<Option<Words>, String> {
    let mut rest = *input;
    let Some(length) = framing::take_integer(&mut rest) else { return Ok(None) };
    let (limit, when) = if access.authenticated {
        (MAX_FRAME, "")
    } else {
        (MAX_FRAME_BEFORE_AUTH, " before auth")
    };
    if length > limit {
        return Err(format!("ERR Protocol error: the request is over {limit} bytes{when}"));
    }
    let Some(frame) = rest.split_off(..length as usize) else { return Ok(None) };
    *input = rest;
    let words = framing::read_list(frame, MAX_WORDS).filter(|words| !words.is_empty());
    words.map(Some).ok_or_else(|| {
        format!(
            "ERR Protocol error: a request must be 1 to {MAX_WORDS} strings that fill its length"
        )
    })
}

fn is_served(name: &[u8]) -> bool {
    COMMANDS.iter().any(|served| name.eq_ignore_ascii_case(served.as_bytes()))
}

fn reply(status: u32, data: &[u8], output: &mut Vec<u8>) {
    if framing::write_frame(status, data, output).is_none() {
        reply(ERROR, b"ERR the reply is too long for the binary protocol", output);
    }
}

impl Translator for Binary {
    fn advance(&mut self, input: &mut &[u8], access: Access, output: &mut Vec<u8>) -> Step {
        // An `auth` changes the limit for the requests behind it.
        let batch_size = if access.authenticated { BATCH } else { 1 };
        let mut batch = Vec::new();
        while batch.len() < batch_size {
            let mut rest = *input;
            match take_request(&mut rest, access) {
                Ok(Some(words)) if is_served(&words[0]) => batch.push(words),
                // Whatever this is, the replies to earlier requests go first.
                _ if !batch.is_empty() => break,
                Ok(None) => return Step::Read,
                Ok(Some(words)) => {
                    let (name, served) =
                        (quoted(&words[0][..words[0].len().min(64)]), COMMANDS.join(", "));
                    let error = format!("ERR unknown command {name}; this port serves {served}");
                    reply(ERROR, error.as_bytes(), output);
                    *input = rest;
                    break;
                }
                Err(error) => {
                    self.refuse(&error, output);
                    return Step::Close;
                }
            }
            *input = rest;
        }
        Step::Run(batch)
    }

    fn answer(&mut self, replies: Vec<Frame>, output: &mut Vec<u8>) {
        for frame in replies {
            match frame {
                Frame::Error(error) => reply(ERROR, error.as_bytes(), output),
                Frame::Null => reply(NOT_FOUND, b"", output),
                Frame::Bulk(value) => reply(OK, &value, output),
                Frame::Array(items) => {
                    let keys = items.into_iter().filter_map(|item| match item {
                        Frame::Bulk(key) => Some(key),
                        _ => None,
                    });
                    let keys: Vec<_> = keys.collect();
                    let count = (keys.len() as u32).to_le_bytes();
                    reply(OK, &[&count[..], &framing::list_items(&keys)].concat(), output);
                }
                _ => reply(OK, b"", output),
            }
        }
    }

    fn refuse(&mut self, error: &str, output: &mut Vec<u8>) {
        reply(ERROR, error.as_bytes(), output);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};

    fn request(line: &str) -> Vec<u8> {
        let (words, mut bytes): (Vec<&str>, _) = (line.split(' ').collect(), Vec::new());
        framing::write_frame(words.len() as u32, &framing::list_items(&words), &mut bytes).unwrap();
        bytes
    }

    /// The output, and whether it ended in a close, when each command echoes its last word.
    fn exchange(input: &[u8], size: usize, authenticated: bool) -> (Vec<u8>, bool) {
        let (access, mut output) = (Access { password_required: true, authenticated }, Vec::new());
        let mut taken = 0;
        for arrived in (size..input.len()).step_by(size).chain([input.len()]) {
            let mut pending = &input[taken..arrived];
            loop {
                match Binary.advance(&mut pending, access, &mut output) {
                    Step::Read => break,
                    Step::Close => return (output, true),
                    Step::Run(batch) => {
                        let echoes =
                            batch.into_iter().map(|mut words| Frame::Bulk(words.pop().unwrap()));
                        Binary.answer(echoes.collect(), &mut output);
                    }
                }
            }
            taken = arrived - pending.len();
        }
        (output, false)
    }

    #[test]
    fn replies_keep_their_order_around_an_unknown_command() {
        let (output, closed) =
            exchange(&["GET a", "incr a", "get b"].map(request).concat(), 99, true);
        assert!(
            output.starts_with(b"\x05\0\0\0\0\0\0\0a") && output.ends_with(b"\x05\0\0\0\0\0\0\0b")
        );
        assert!(output[13..].starts_with(b"\x01\0\0\0ERR unknown command \"incr\"") && !closed);
    }

    #[test]
    fn the_limit_is_tighter_before_auth() {
        let length = 20_000u32.to_le_bytes();
        assert_eq!(exchange(&length, 4, true), (Vec::new(), false));
        assert!(exchange(&length, 4, false).1);
    }

    #[test]
    fn damaged_frames_never_panic_nor_depend_on_packet_sizes() {
        let mut random = SmallRng::seed_from_u64(3);
        for _ in 0..5000 {
            let mut input = ["set k v", "nope", "KEYS", "get k"].map(request).concat();
            for _ in 0..random.random_range(0..3) {
                let at = random.random_range(0..input.len());
                input[at] = random.random::<u8>() >> random.random_range(0..8);
            }
            let (size, authenticated) = (random.random_range(1..20), random.random());
            assert_eq!(exchange(&input, size, authenticated), exchange(&input, 999, authenticated));
        }
    }
}

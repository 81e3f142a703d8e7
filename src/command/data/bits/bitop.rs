//! BITOP: combining strings bit by bit.

use crate::bytes::Bytes;
use crate::command::data::keys::delete;
use crate::command::data::limits::{MAX_REPEATED_BYTES, check_repeats};
use crate::command::prelude::*;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operation {
    And,
    Or,
    Xor,
    Not,
    /// In the first input, and in none of the others.
    Diff,
    /// In one of the others, and not in the first.
    Diff1,
    /// In the first, and in one of the others.
    AndOr,
    /// In exactly one input.
    One,
}

const OPERATIONS: [(&str, Operation); 8] = [
    ("AND", Operation::And),
    ("OR", Operation::Or),
    ("XOR", Operation::Xor),
    ("NOT", Operation::Not),
    ("DIFF", Operation::Diff),
    ("DIFF1", Operation::Diff1),
    ("ANDOR", Operation::AndOr),
    ("ONE", Operation::One),
];

/// Combines `result` with each input in turn, as far as that input reaches.
fn fold(result: &mut [u8], inputs: &[&[u8]], operator: impl Fn(u8, u8) -> u8) {
    for input in inputs {
        result.iter_mut().zip(*input).for_each(|(byte, &other)| *byte = operator(*byte, other));
    }
}

impl Operation {
    /// Shorter inputs count as padded with zeros.
    fn apply(self, inputs: &[&[u8]]) -> Vec<u8> {
        let lengths = inputs.iter().map(|input| input.len());
        let mut result = vec![0; lengths.clone().max().unwrap_or(0)];
        let (first, others) = inputs.split_at(1);
        match self {
            Self::And => {
                let shared = &mut result[..lengths.min().unwrap_or(0)];
                shared.fill(0xFF);
                fold(shared, inputs, |a, b| a & b);
            }
            Self::Or => fold(&mut result, inputs, |a, b| a | b),
            Self::Xor => fold(&mut result, inputs, |a, b| a ^ b),
            Self::Not => fold(&mut result, inputs, |_, b| !b),
            Self::Diff => {
                fold(&mut result, first, |_, b| b);
                fold(&mut result, others, |a, b| a & !b);
            }
            Self::Diff1 => {
                fold(&mut result, others, |a, b| a | b);
                fold(&mut result, first, |a, b| a & !b);
            }
            Self::AndOr => {
                fold(&mut result[..first[0].len()], others, |a, b| a | b);
                fold(&mut result, first, |a, b| a & b);
            }
            Self::One => {
                let mut seen = vec![0; result.len()];
                for input in inputs {
                    for ((once, seen), byte) in result.iter_mut().zip(&mut seen).zip(*input) {
                        *once = (*once & !byte) | (byte & !*seen);
                        *seen |= byte;
                    }
                }
            }
        }
        result
    }
}

pub fn bitop(call: &mut Call, args: Args) -> Result {
    use Operation::*;
    let operation = args.cursor(1).take_one_of(&OPERATIONS).ok_or(Error::SYNTAX)?;
    let sources = args.keys_from(3);
    if operation == Not && sources.len() > 1 {
        return Err(Error::new("BITOP NOT must be called with a single source key."));
    }
    if matches!(operation, Diff | Diff1 | AndOr) && sources.len() < 2 {
        let name = args.get(1).to_ascii_uppercase();
        return Err(Error::about(
            "BITOP ",
            &name,
            " must be called with at least two source keys.",
        ));
    }
    for key in sources.clone() {
        call.db.read_string(key)?;
    }
    let view = |key| Some(call.db.view(key)?.string().ok()?.as_slice());
    let inputs: Vec<_> = sources.clone().map(|key| view(key).unwrap_or_default()).collect();
    check_repeats(MAX_REPEATED_BYTES, sources.zip(inputs.iter().map(|input| input.len())))?;
    let (destination, result) = (args.key(2), Arc::new(operation.apply(&inputs)));
    call.reply.count(result.len());
    // Redis 7.0 does not know the other operations, so those are logged by their results.
    let replays_anywhere = matches!(operation, And | Or | Xor | Not);
    if !result.is_empty() {
        call.db.set_string(destination, Bytes::Shared(&result), Expiry::Never)?;
        call.changed(Events::STRING, "set", destination);
        if !replays_anywhere {
            call.log_as(&["SET".into(), destination.bytes.into(), Bytes::Shared(&result)]);
        }
    } else if delete(call, destination) && !replays_anywhere {
        call.log_as(&["DEL".into(), destination.bytes.into()]);
    }
    Ok(())
}

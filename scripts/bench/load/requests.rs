//! Makes requests by copying a ready-made one and overwriting a few digits.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;

use crate::Plan;

const DIGITS: usize = 12;
const MEMBERS: u64 = 100;
const VALUE_SIZES: usize = 32;

/// In a command, `{key}` is a key's number and `{member}` a random number below 100, both of twelve
/// digits, at the end of a word. The word `{value}` is a value, and `{ttl}` is 1000 to 1099.
pub struct Requests {
    templates: Vec<Template>,
    keys: u64,
    /// What is left of the passes through the keys, if there are any.
    in_order: Option<Range<u64>>,
    random: Random,
}

#[derive(Default)]
struct Template {
    bytes: Vec<u8>,
    key_ends: Vec<usize>,
    member_ends: Vec<usize>,
}

impl Requests {
    pub fn new(plan: &Plan, command: &[String]) -> Requests {
        let mut random = Random(RandomState::new().hash_one(0) | 1);
        let spread = plan.max_size - plan.size;
        let templates = (0..VALUE_SIZES.min(spread + 1))
            .map(|step| {
                let size = plan.size + spread * step / spread.clamp(1, VALUE_SIZES - 1);
                // Random letters, so that no server gains by compressing them.
                let value: Vec<u8> = (0..size).map(|_| b'a' + random.below(26) as u8).collect();
                Template::new(command, &value)
            })
            .collect();
        let in_order = (plan.passes > 0).then_some(0..plan.passes * plan.keys);
        Requests { templates, keys: plan.keys, in_order, random }
    }

    /// Replaces `batch` with up to `count` requests, and says how many: fewer as passes end.
    pub fn next_batch(&mut self, batch: &mut Vec<u8>, count: usize) -> usize {
        batch.clear();
        for made in 0..count {
            let key = match self.in_order.as_mut().map(Range::next) {
                Some(Some(number)) => number % self.keys,
                Some(None) => return made,
                None => self.random.below(self.keys),
            };
            let template = &self.templates[self.random.below(self.templates.len() as u64) as usize];
            let start = batch.len();
            batch.extend_from_slice(&template.bytes);
            for end in &template.key_ends {
                write_digits(&mut batch[..start + end], key);
            }
            for end in &template.member_ends {
                write_digits(&mut batch[..start + end], self.random.below(MEMBERS));
            }
        }
        count
    }
}

impl Template {
    fn new(command: &[String], value: &[u8]) -> Template {
        let mut template = Template::default();
        template.bytes.extend(format!("*{}\r\n", command.len()).bytes());
        let zeros = "0".repeat(DIGITS);
        for word in command {
            let padded = word.replace("{key}", &zeros).replace("{member}", &zeros);
            let padded = padded.replace("{ttl}", "1000");
            let body = if word == "{value}" { value } else { padded.as_bytes() };
            template.bytes.extend(format!("${}\r\n", body.len()).bytes());
            template.bytes.extend(body);
            if word.ends_with("{key}") {
                template.key_ends.push(template.bytes.len());
            } else if word.ends_with("{member}") || word == "{ttl}" {
                template.member_ends.push(template.bytes.len());
            }
            template.bytes.extend(b"\r\n");
        }
        template
    }
}

/// Writes `number` over the zeros at the end of `text`.
fn write_digits(text: &mut [u8], mut number: u64) {
    for digit in text.iter_mut().rev().take(DIGITS) {
        if number == 0 {
            break;
        }
        *digit = b'0' + (number % 10) as u8;
        number /= 10;
    }
}

/// Xorshift. Each run has a new seed, or it would find the keys of the last one in the CPU's caches.
struct Random(u64);

impl Random {
    fn below(&mut self, limit: u64) -> u64 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        ((u128::from(self.0) * u128::from(limit)) >> 64) as u64
    }
}

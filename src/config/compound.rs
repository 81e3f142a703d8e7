//! The kinds of value that belong to one setting each.

use super::kinds::{Bytes, HOST, Integer, Kind, Parsed, Syntax};
use super::{BufferLimit, Events, OutputLimits, SaveRule};

const MAX_ADDRESSES: usize = 16;
const MAX_PERCENTILES: usize = 64;
const MAX_SAVE_RULES: usize = 64;
const MAX_THREADS: usize = 128;

pub const SECONDS: Integer<u64> = Integer(0, i32::MAX as u64);
pub const SIZE: Bytes<usize> = Bytes(0, isize::MAX as usize);

pub fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// At most `limit` words, so that a huge value costs no memory.
fn few_words(text: &[u8], limit: usize) -> Option<Vec<&[u8]>> {
    Some(words(text).take(limit + 1).collect::<Vec<_>>()).filter(|words| words.len() <= limit)
}

/// `bind`: hosts, `*` or `::*`, each with a leading `-` if it may be unavailable.
pub struct Addresses;

impl Kind for Addresses {
    type Value = Vec<String>;

    fn parse(&self, text: &[u8]) -> Parsed<Vec<String>> {
        let address = |word: &[u8]| match word.strip_prefix(b"-").unwrap_or(word) {
            b"*" | b"::*" => Ok(String::from_utf8_lossy(word).into_owned()),
            host if HOST.parse(host).is_ok() => HOST.parse(word),
            _ => {
                Err("argument must be addresses with spaces between, such as 127.0.0.1 ::1".into())
            }
        };
        let words = few_words(text, MAX_ADDRESSES).ok_or("Too many bind addresses specified.")?;
        words.into_iter().map(address).collect()
    }

    fn print(&self, value: &Vec<String>) -> Vec<u8> {
        value.join(" ").into()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Words("address ...")
    }
}

/// `threads`: a count, or `auto`.
pub struct Threads;

impl Kind for Threads {
    type Value = usize;

    fn parse(&self, text: &[u8]) -> Parsed<usize> {
        if !text.eq_ignore_ascii_case(b"auto") {
            return Integer(1, MAX_THREADS).parse(text);
        }
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Ok((cores / 2).clamp(1, 4))
    }

    fn print(&self, value: &usize) -> Vec<u8> {
        value.to_string().into()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Word(format!("1..{MAX_THREADS}, or auto"))
    }
}

pub struct SaveRules;

impl Kind for SaveRules {
    type Value = Vec<SaveRule>;

    fn parse(&self, text: &[u8]) -> Parsed<Vec<SaveRule>> {
        let rule = |pair: &[&[u8]]| {
            let seconds = Integer(1, SECONDS.1).parse(pair[0]).ok()?;
            Some(SaveRule { seconds, changes: Integer(0, u64::MAX).parse(pair.get(1)?).ok()? })
        };
        few_words(text, 2 * MAX_SAVE_RULES)
            .and_then(|words| words.chunks(2).map(rule).collect())
            .ok_or_else(|| "Invalid save parameters".into())
    }

    fn print(&self, value: &Vec<SaveRule>) -> Vec<u8> {
        let rules = value.iter().map(|rule| format!("{} {}", rule.seconds, rule.changes));
        rules.collect::<Vec<_>>().join(" ").into()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Words("seconds changes ...")
    }
}

/// `client-output-buffer-limit`: classes that are not named keep their limits.
pub struct ClassLimits;

impl Kind for ClassLimits {
    type Value = OutputLimits;

    fn parse(&self, text: &[u8]) -> Parsed<OutputLimits> {
        let mut limits = OutputLimits::default();
        self.update(&mut limits, text).map(|()| limits)
    }

    fn update(&self, value: &mut OutputLimits, text: &[u8]) -> Parsed<()> {
        let words = few_words(text, 64).filter(|words| words.len().is_multiple_of(4));
        let words = words.ok_or("Wrong number of arguments in buffer limit configuration.")?;
        let mut limits = *value;
        for group in words.chunks(4) {
            let class = match &group[0].to_ascii_lowercase()[..] {
                b"normal" => &mut limits.normal,
                b"replica" | b"slave" => &mut limits.replica,
                b"pubsub" => &mut limits.pubsub,
                _ => Err("Invalid client class specified in buffer limit configuration.")?,
            };
            *class = match (SIZE.parse(group[1]), SIZE.parse(group[2]), SECONDS.parse(group[3])) {
                (Ok(hard), Ok(soft), Ok(soft_seconds)) => BufferLimit { hard, soft, soft_seconds },
                _ => Err(
                    "Error in hard, soft or soft_seconds setting in buffer limit configuration.",
                )?,
            };
        }
        *value = limits;
        Ok(())
    }

    fn print(&self, value: &OutputLimits) -> Vec<u8> {
        [("normal", value.normal), ("slave", value.replica), ("pubsub", value.pubsub)]
            .map(|(class, BufferLimit { hard, soft, soft_seconds })| {
                format!("{class} {hard} {soft} {soft_seconds}")
            })
            .join(" ")
            .into()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Words("class hard soft seconds ...")
    }
}

/// `replicaof`: a host and a port, or `no one`.
pub struct Primary;

impl Kind for Primary {
    type Value = Option<(String, u16)>;

    fn parse(&self, text: &[u8]) -> Parsed<Self::Value> {
        match few_words(text, 2).as_deref() {
            Some([]) => Ok(None),
            Some([no, one])
                if no.eq_ignore_ascii_case(b"no") && one.eq_ignore_ascii_case(b"one") =>
            {
                Ok(None)
            }
            Some([host, port]) => Ok(Some((HOST.parse(host)?, Integer(0, u16::MAX).parse(port)?))),
            _ => Err("argument must be a host and a port with a space between, or 'no one'".into()),
        }
    }

    fn print(&self, value: &Self::Value) -> Vec<u8> {
        value.as_ref().map(|(host, port)| format!("{host} {port}")).unwrap_or_default().into()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Words("host port")
    }
}

pub struct Percentiles;

impl Kind for Percentiles {
    type Value = Vec<f64>;

    fn parse(&self, text: &[u8]) -> Parsed<Vec<f64>> {
        const INVALID: &str = "Invalid latency-tracking-info-percentiles parameters";
        let percentile = |word: &[u8]| match String::from_utf8_lossy(word).parse::<f64>() {
            Ok(percentile) if (0.0..=100.0).contains(&percentile) => Ok(percentile),
            Ok(_) => {
                Err("latency-tracking-info-percentiles parameters should sit between [0.0,100.0]")
            }
            Err(_) => Err(INVALID),
        };
        let words = few_words(text, MAX_PERCENTILES).ok_or(INVALID)?;
        Ok(words.into_iter().map(percentile).collect::<Result<_, _>>()?)
    }

    fn print(&self, value: &Vec<f64>) -> Vec<u8> {
        value.iter().map(f64::to_string).collect::<Vec<_>>().join(" ").into()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Words("0..100 ...")
    }
}

pub struct EventLetters;

impl Kind for EventLetters {
    type Value = Events;

    fn parse(&self, text: &[u8]) -> Parsed<Events> {
        Events::from_letters(text)
            .ok_or_else(|| "Invalid event class character. Use 'Ag$lshzxeKEtmdn'.".into())
    }

    fn print(&self, value: &Events) -> Vec<u8> {
        value.letters()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Word("letters of KEg$lshzxemnA".into())
    }
}

//! `string.format`, which follows C's `printf`.

use crate::lua::number::{self, count_while, to_signed, to_unsigned, until_nul};
use crate::lua::vm::{Arguments, Result, Vm};
use crate::number::Decimal;
use std::io::Write;

const FLAGS: &[u8] = b"-+ #0";
const MAX_WIDTH_DIGITS: usize = 2;
const DEFAULT_FLOAT_PRECISION: usize = 6;
/// Lua copies a string of this length whole, where it would hand a shorter one to C.
const LONG_STRING: usize = 100;
const LONGEST_ESCAPE: usize = r"\000".len();

/// What stands between a `%` and its letter.
struct Specification<'a> {
    flags: &'a [u8],
    width: usize,
    precision: Option<usize>,
}

pub fn format(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let template = arguments.text(vm, 1)?;
    let mut rest = &template[..];
    let mut output = vm.heap.take_buffer();
    let mut position = 1;
    loop {
        let literal = take_while(&mut rest, usize::MAX, |byte| byte != b'%');
        vm.make_room(output.len() + literal.len())?;
        output.extend_from_slice(literal);
        match rest {
            [] => return vm.give_buffer(output),
            [_, b'%', after @ ..] => {
                output.push(b'%');
                rest = after;
            }
            [_, after @ ..] => {
                rest = after;
                position += 1;
                if position > arguments.count() {
                    return Err(vm.argument_error(position, "no value"));
                }
                let specification =
                    Specification::take(&mut rest).map_err(|flaw| vm.error(flaw))?;
                let letter = rest.split_off_first().copied().unwrap_or_default();
                specification.convert(vm, arguments, position, letter, &mut output)?;
            }
        }
    }
}

fn take_while<'a>(text: &mut &'a [u8], limit: usize, accepts: impl Fn(u8) -> bool) -> &'a [u8] {
    let taken;
    (taken, *text) = text.split_at(count_while(text, accepts).min(limit));
    taken
}

fn take_number(text: &mut &[u8]) -> usize {
    let digits = take_while(text, MAX_WIDTH_DIGITS, |byte| byte.is_ascii_digit());
    digits.iter().fold(0, |number, digit| number * 10 + usize::from(digit - b'0'))
}

impl<'a> Specification<'a> {
    fn take(text: &mut &'a [u8]) -> std::result::Result<Self, &'static str> {
        let flags = take_while(text, usize::MAX, |byte| FLAGS.contains(&byte));
        if flags.len() > FLAGS.len() {
            return Err("invalid format (repeated flags)");
        }
        let width = take_number(text);
        let has_precision = !take_while(text, 1, |byte| byte == b'.').is_empty();
        let precision = has_precision.then(|| take_number(text));
        if text.first().is_some_and(u8::is_ascii_digit) {
            return Err("invalid format (width or precision too long)");
        }
        Ok(Self { flags, width, precision })
    }

    fn has(&self, flag: u8) -> bool {
        self.flags.contains(&flag)
    }

    fn convert(
        &self,
        vm: &mut Vm,
        arguments: Arguments,
        position: usize,
        letter: u8,
        output: &mut Vec<u8>,
    ) -> Result<()> {
        match letter {
            b'c' => self.character(output, arguments.number(vm, position)?),
            b'd' | b'i' => self.signed(output, to_signed(arguments.number(vm, position)?)),
            b'o' | b'u' | b'x' | b'X' => {
                self.unsigned(output, letter, to_unsigned(arguments.number(vm, position)?));
            }
            b'e' | b'E' | b'f' | b'g' | b'G' => {
                self.float(output, letter, arguments.number(vm, position)?);
            }
            b's' => {
                let text = arguments.text(vm, position)?;
                vm.make_room(output.len() + text.len())?;
                self.string(output, &text);
            }
            b'q' => {
                let text = arguments.text(vm, position)?;
                vm.make_room(output.len() + text.len() * LONGEST_ESCAPE)?;
                quote(output, &text);
            }
            _ => {
                let message =
                    [b"invalid option '%", until_nul(&[letter]), b"' to 'format'"].concat();
                return Err(vm.error(message));
            }
        }
        Ok(())
    }

    /// Widens what was written from `start` on. Zeros, if they may be used, go in at `digits`.
    fn pad(&self, output: &mut Vec<u8>, start: usize, digits: Option<usize>) {
        let missing = self.width.saturating_sub(output.len() - start);
        match digits {
            _ if self.has(b'-') => insert(output, output.len(), b' ', missing),
            Some(digits) if self.has(b'0') => insert(output, digits, b'0', missing),
            _ => insert(output, start, b' ', missing),
        }
    }

    fn character(&self, output: &mut Vec<u8>, code: f64) {
        let start = output.len();
        output.push(i32::try_from(to_signed(code)).unwrap_or_default() as u8);
        self.pad(output, start, None);
        output.truncate(start + until_nul(&output[start..]).len());
    }

    fn string(&self, output: &mut Vec<u8>, text: &[u8]) {
        let start = output.len();
        let shown = match self.precision {
            None if text.len() >= LONG_STRING => text,
            None => until_nul(text),
            Some(precision) => until_nul(&text[..precision.min(text.len())]),
        };
        output.extend_from_slice(shown);
        self.pad(output, start, None);
    }

    fn sign(&self, is_negative: bool) -> &'static [u8] {
        match is_negative {
            true => b"-",
            false if self.has(b'+') => b"+",
            false if self.has(b' ') => b" ",
            false => b"",
        }
    }

    fn signed(&self, output: &mut Vec<u8>, integer: i64) {
        let decimal = Decimal::new(integer);
        self.integer(output, self.sign(integer < 0), &decimal[usize::from(integer < 0)..]);
    }

    fn unsigned(&self, output: &mut Vec<u8>, letter: u8, integer: u64) {
        let (prefix, digits) = match letter {
            b'o' => ("0", format!("{integer:o}")),
            b'x' => ("0x", format!("{integer:x}")),
            b'X' => ("0X", format!("{integer:X}")),
            _ => ("", integer.to_string()),
        };
        let needs_prefix = match (letter, integer) {
            (b'o', 0) => self.precision == Some(0),
            (b'o', _) => self.precision.is_none_or(|precision| precision <= digits.len()),
            _ => integer != 0,
        };
        let prefix = if self.has(b'#') && needs_prefix { prefix } else { "" };
        self.integer(output, prefix.as_bytes(), digits.as_bytes());
    }

    fn integer(&self, output: &mut Vec<u8>, prefix: &[u8], digits: &[u8]) {
        let start = output.len();
        let digits = if self.precision == Some(0) && digits == b"0" { b"" } else { digits };
        output.extend_from_slice(prefix);
        insert(
            output,
            output.len(),
            b'0',
            self.precision.unwrap_or(0).saturating_sub(digits.len()),
        );
        output.extend_from_slice(digits);
        self.pad(output, start, self.precision.is_none().then_some(start + prefix.len()));
    }

    fn float(&self, output: &mut Vec<u8>, letter: u8, float: f64) {
        let start = output.len();
        output.extend_from_slice(self.sign(float.is_sign_negative()));
        let digits = output.len();
        let (magnitude, precision) =
            (float.abs(), self.precision.unwrap_or(DEFAULT_FLOAT_PRECISION));
        match letter.to_ascii_lowercase() {
            _ if !float.is_finite() => number::write(output, magnitude),
            b'e' => number::write_scientific(output, magnitude, precision),
            b'f' => _ = write!(output, "{magnitude:.precision$}"),
            _ => number::write_general(output, magnitude, precision.max(1), self.has(b'#')),
        }
        if self.has(b'#') && float.is_finite() && !output[digits..].contains(&b'.') {
            let point = digits + count_while(&output[digits..], |byte| byte.is_ascii_digit());
            output.insert(point, b'.');
        }
        if letter.is_ascii_uppercase() {
            output[digits..].make_ascii_uppercase();
        }
        self.pad(output, start, float.is_finite().then_some(digits));
    }
}

fn insert(output: &mut Vec<u8>, at: usize, byte: u8, times: usize) {
    if times > 0 {
        output.splice(at..at, std::iter::repeat_n(byte, times));
    }
}

/// Writes a string so that Lua reads it back.
fn quote(output: &mut Vec<u8>, text: &[u8]) {
    output.push(b'"');
    for &byte in text {
        match byte {
            b'"' | b'\\' | b'\n' => output.extend([b'\\', byte]),
            b'\r' => output.extend(br"\r"),
            0 => output.extend(br"\000"),
            _ => output.push(byte),
        }
    }
    output.push(b'"');
}

//! The `string` functions that take a pattern.

use super::pattern::Matcher;
use super::string::absolute;
use crate::lua::number::until_nul;
use crate::lua::value::{Unpacked, Value};
use crate::lua::vm::{Arguments, Result, Vm};
use std::ops::Range;

/// A pattern without these is plain text to `find`.
const SPECIALS: &[u8] = b"^$*+?.([%-";

/// Whether a pattern starts with `^`, and the rest of it.
fn split_anchor(pattern: &[u8]) -> (bool, &[u8]) {
    pattern.strip_prefix(b"^").map_or((false, pattern), |rest| (true, rest))
}

fn start_argument(vm: &mut Vm, arguments: Arguments, subject: &[u8]) -> Result<usize> {
    let position = absolute(arguments.integer_or(vm, 3, 1)?, subject.len());
    Ok((position.max(1) as usize - 1).min(subject.len()))
}

fn push_captures(
    vm: &mut Vm,
    matcher: &Matcher,
    count: usize,
    whole: &Range<usize>,
) -> Result<usize> {
    for index in 0..count {
        let capture = matcher.capture(vm, index, whole)?;
        vm.push(capture);
    }
    Ok(count)
}

/// Pushes the captures, or the whole match if there are none.
fn push_match(vm: &mut Vm, matcher: &Matcher, whole: &Range<usize>) -> Result<usize> {
    push_captures(vm, matcher, matcher.capture_count().max(1), whole)
}

pub fn find(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (subject, pattern) = (arguments.text(vm, 1)?, arguments.text(vm, 2)?);
    let start = start_argument(vm, arguments, &subject)?;
    vm.charge(pattern.len())?;
    let is_plain = arguments.get(vm, 4).is_truthy()
        || !until_nul(&pattern).iter().any(|byte| SPECIALS.contains(byte));
    let (is_anchored, unanchored) = split_anchor(&pattern);
    let mut matcher = Matcher::new(&subject, unanchored);
    let found = match is_plain {
        true => find_plain(vm, &subject, &pattern, start)?,
        false => matcher.find(vm, start, is_anchored)?,
    };
    let Some(found) = found else { return vm.give(Value::NIL) };
    vm.push(found.start + 1);
    vm.push(found.end);
    Ok(2 + push_captures(vm, &matcher, matcher.capture_count(), &found)?)
}

fn find_plain(
    vm: &mut Vm,
    subject: &[u8],
    wanted: &[u8],
    mut start: usize,
) -> Result<Option<Range<usize>>> {
    let Some(&first) = wanted.first() else { return Ok(Some(start..start)) };
    while let Some(skipped) = subject[start..].iter().position(|&byte| byte == first) {
        vm.charge(1 + skipped)?;
        vm.charge_bytes(wanted.len())?;
        start += skipped;
        if subject[start..].starts_with(wanted) {
            return Ok(Some(start..start + wanted.len()));
        }
        start += 1;
    }
    vm.charge(subject.len() - start)?;
    Ok(None)
}

pub fn match_first(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (subject, pattern) = (arguments.text(vm, 1)?, arguments.text(vm, 2)?);
    let start = start_argument(vm, arguments, &subject)?;
    vm.charge(pattern.len())?;
    let (is_anchored, pattern) = split_anchor(&pattern);
    let mut matcher = Matcher::new(&subject, pattern);
    match matcher.find(vm, start, is_anchored)? {
        Some(found) => push_match(vm, &matcher, &found),
        None => vm.give(Value::NIL),
    }
}

pub fn gmatch(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (subject, pattern) = (arguments.string(vm, 1)?, arguments.string(vm, 2)?);
    let iterator = vm.heap.new_native(next_match, &[subject.into(), pattern.into(), 0.0.into()]);
    vm.give(iterator)
}

/// Its upvalues are the subject, the pattern and where to go on.
fn next_match(vm: &mut Vm, _: Arguments) -> Result<usize> {
    let &mut [subject, pattern, start] = vm.upvalues() else { unreachable!("gmatch stores three") };
    let text = |value: Value| value.as_string().map(|string| vm.heap[string].clone());
    let (subject, pattern) = text(subject).zip(text(pattern)).expect("gmatch stores strings");
    vm.charge(pattern.len())?;
    let mut matcher = Matcher::new(&subject, &pattern);
    let Some(found) = matcher.find(vm, start.number_or_nan() as usize, false)? else {
        return Ok(0);
    };
    vm.upvalues()[2] = (found.end + usize::from(found.is_empty())).into();
    push_match(vm, &matcher, &found)
}

pub fn gsub(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (subject, pattern) = (arguments.text(vm, 1)?, arguments.text(vm, 2)?);
    let most = arguments.int_or(vm, 4, i32::MAX.into())?;
    let replacement = match arguments.get(vm, 3).unpack() {
        Unpacked::String(_) | Unpacked::Number(_) => arguments.string(vm, 3)?.into(),
        Unpacked::Table(_) | Unpacked::Function(_) => arguments.get(vm, 3),
        _ => return Err(vm.argument_error(3, "string/function/table expected")),
    };
    vm.charge(pattern.len())?;
    let (is_anchored, pattern) = split_anchor(&pattern);
    let most = if is_anchored { most.min(1) } else { most };
    let mut matcher = Matcher::new(&subject, pattern);
    let mut output = vm.heap.take_buffer();
    let (mut count, mut copied, mut start) = (0, 0, 0);
    while count < most
        && let Some(found) = matcher.find(vm, start, is_anchored)?
    {
        output.extend_from_slice(&subject[copied..found.start]);
        let is_replaced = replace(vm, &matcher, &found, replacement, &mut output)?;
        vm.make_room(output.len())?;
        count += 1;
        copied = if is_replaced { found.end } else { found.start };
        start = found.end + usize::from(found.is_empty());
    }
    output.extend_from_slice(&subject[copied..]);
    vm.give_buffer(output)?;
    vm.push(count as f64);
    Ok(2)
}

/// Appends what replaces a match, or returns `false` if the match is to stay.
fn replace(
    vm: &mut Vm,
    matcher: &Matcher,
    found: &Range<usize>,
    replacement: Value,
    output: &mut Vec<u8>,
) -> Result<bool> {
    if let Some(template) = replacement.as_string() {
        let template = vm.heap[template].clone();
        return expand(vm, matcher, found, &template, output).map(|()| true);
    }
    let value = vm.while_holding(output.len() + matcher.owned_bytes(), |vm| {
        if replacement.as_table().is_some() {
            let key = matcher.capture(vm, 0, found)?;
            return vm.index(replacement, key);
        }
        vm.push(replacement);
        let captures = push_match(vm, matcher, found)?;
        vm.call_pushed(captures)
    })?;
    vm.push(value);
    if value.is_truthy() && !vm.append_text(output, value)? {
        return Err(vm.error(format!("invalid replacement value (a {})", value.type_name())));
    }
    Ok(vm.pop().is_truthy())
}

/// Appends a replacement string, with the captures that it mentions.
fn expand(
    vm: &mut Vm,
    matcher: &Matcher,
    found: &Range<usize>,
    template: &[u8],
    output: &mut Vec<u8>,
) -> Result<()> {
    vm.charge(1 + template.len())?;
    let mut bytes = template.iter().copied();
    while let Some(byte) = bytes.next() {
        match (byte == b'%').then(|| bytes.next().unwrap_or(0)) {
            None => output.push(byte),
            Some(b'0') => {
                vm.make_room(output.len() + found.len())?;
                output.extend_from_slice(matcher.text(found));
            }
            Some(digit @ b'1'..=b'9') => {
                let capture = matcher.capture(vm, usize::from(digit - b'1'), found)?;
                vm.push(capture);
                vm.append_text(output, capture)?;
                vm.pop();
            }
            Some(escaped) => output.push(escaped),
        }
    }
    Ok(())
}

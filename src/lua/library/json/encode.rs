//! `cjson.encode`.

use super::{AS_NULL, OFF, Setting, Settings, expect_one_argument};
use crate::lua::heap::TableId;
use crate::lua::number::{count_while, write_with_precision};
use crate::lua::value::{Unpacked, Value};
use crate::lua::vm::{Arguments, Error, Result, Vm};
use std::io::Write;

/// A table that is being written. It is also on the Lua stack, as only a weak table may hold it.
struct OpenTable {
    table: TableId,
    /// `None` for an object.
    array_length: Option<usize>,
    /// Zero until something in it is written.
    cursor: usize,
}

struct Encoder<'v, 'a> {
    vm: &'v mut Vm<'a>,
    settings: Settings,
    output: Vec<u8>,
    open_tables: Vec<OpenTable>,
}

pub fn encode(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    expect_one_argument(vm, arguments)?;
    vm.push(arguments.get(vm, 1));
    let (settings, output) = (Settings::current(vm), vm.heap.take_buffer());
    let mut encoder = Encoder { vm, settings, output, open_tables: Vec::new() };
    encoder.write_pushed()?;
    while encoder.push_next_value()? {
        encoder.write_pushed()?;
    }
    encoder.vm.give_buffer(encoder.output)
}

impl Encoder<'_, '_> {
    fn refuse(&mut self, value: Value, reason: &str) -> Error {
        self.vm.error(format!("Cannot serialise {}: {reason}", value.type_name()))
    }

    /// Writes and pops the last value pushed, or opens it if it is a table.
    fn write_pushed(&mut self) -> Result<()> {
        let value = self.vm.pushed(1)[0];
        self.vm.charge(4)?;
        self.vm.make_room(self.output.len())?;
        match value.unpack() {
            Unpacked::Nil | Unpacked::Null => self.output.extend(b"null"),
            Unpacked::Boolean(true) => self.output.extend(b"true"),
            Unpacked::Boolean(false) => self.output.extend(b"false"),
            Unpacked::Number(number) => self.number(number)?,
            Unpacked::String(string) => self.string(&self.vm.heap[string].clone())?,
            Unpacked::Table(table) => return self.open(table),
            _ => return Err(self.refuse(value, "type not supported")),
        }
        self.vm.pop();
        Ok(())
    }

    fn number(&mut self, number: f64) -> Result<()> {
        let precision = self.settings[Setting::NumberPrecision] as usize;
        match self.settings[Setting::EncodesInvalidNumbers] {
            OFF if !number.is_finite() => {
                return Err(self.refuse(number.into(), "must not be NaN or Inf"));
            }
            AS_NULL if !number.is_finite() => self.output.extend(b"null"),
            _ if number.is_nan() => self.output.extend(b"nan"),
            _ => write_with_precision(&mut self.output, number, precision),
        }
        Ok(())
    }

    fn string(&mut self, mut text: &[u8]) -> Result<()> {
        const DELETE: u8 = 0x7f;
        self.vm.charge(text.len())?;
        self.output.push(b'"');
        loop {
            self.vm.make_room(self.output.len() + text.len())?;
            let plain =
                count_while(text, |byte| !matches!(byte, ..b' ' | b'"' | b'\\' | b'/' | DELETE));
            self.output.extend_from_slice(&text[..plain]);
            let Some(&special) = text.get(plain) else { break };
            match special {
                b'"' | b'\\' | b'/' => self.output.extend([b'\\', special]),
                0x08 => self.output.extend(br"\b"),
                0x0c => self.output.extend(br"\f"),
                b'\n' => self.output.extend(br"\n"),
                b'\r' => self.output.extend(br"\r"),
                b'\t' => self.output.extend(br"\t"),
                _ => {
                    self.vm.charge(4)?;
                    _ = write!(self.output, r"\u{special:04x}");
                }
            }
            text = &text[plain + 1..];
        }
        self.output.push(b'"');
        Ok(())
    }

    fn open(&mut self, table: TableId) -> Result<()> {
        let depth = self.open_tables.len() + 1;
        if depth > self.settings.max_depth(Setting::EncodeMaxDepth) {
            return Err(self.vm.error(format!("Cannot serialise, excessive nesting ({depth})")));
        }
        self.vm.charge(self.vm.heap[table].place_count())?;
        let array_length = self.array_length(table)?;
        self.output.push(if array_length.is_some() { b'[' } else { b'{' });
        self.open_tables.push(OpenTable { table, array_length, cursor: 0 });
        Ok(())
    }

    /// `None` if the table is to be an object, as an empty one is.
    fn array_length(&mut self, table: TableId) -> Result<Option<usize>> {
        let (mut length, mut items) = (0, 0);
        for (key, _) in self.vm.heap[table].entries() {
            let key = key.number_or_nan();
            let index = key as i32;
            if index < 1 || f64::from(index) != key {
                return Ok(None);
            }
            length = length.max(index as usize);
            items += 1;
        }
        let ratio = self.settings[Setting::SparseRatio] as usize;
        let safe_length = self.settings[Setting::SparseSafeLength] as usize;
        let is_sparse = ratio > 0 && length > items * ratio && length > safe_length;
        if is_sparse && self.settings[Setting::EncodesSparseAsObject] == OFF {
            return Err(self.refuse(table.into(), "excessively sparse array"));
        }
        Ok((length > 0 && !is_sparse).then_some(length))
    }

    /// Writes up to the next value, and closes the tables that end before it. `false` at the end.
    fn push_next_value(&mut self) -> Result<bool> {
        while let Some(open) = self.open_tables.last_mut() {
            let (table, is_first) = (&self.vm.heap[open.table], open.cursor == 0);
            let entry = match open.array_length {
                Some(length) if open.cursor == length => None,
                Some(_) => {
                    open.cursor += 1;
                    Some((None, table.item(open.cursor as i64)))
                }
                None => table.next_entry(&mut open.cursor).map(|(key, value)| (Some(key), value)),
            };
            let Some((key, value)) = entry else {
                self.output.push(if open.array_length.is_some() { b']' } else { b'}' });
                self.open_tables.pop();
                self.vm.pop();
                continue;
            };
            self.vm.push(value);
            if !is_first {
                self.output.push(b',');
            }
            if let Some(key) = key {
                self.key(key)?;
            }
            return Ok(true);
        }
        Ok(false)
    }

    fn key(&mut self, key: Value) -> Result<()> {
        match key.unpack() {
            Unpacked::String(string) => self.string(&self.vm.heap[string].clone())?,
            Unpacked::Number(number) => {
                self.output.push(b'"');
                self.number(number)?;
                self.output.push(b'"');
            }
            _ => return Err(self.refuse(key, "table key must be a number or string")),
        }
        self.output.push(b':');
        Ok(())
    }
}

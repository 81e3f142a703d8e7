//! A command's reply as a Lua value.

use crate::lua::{Heap, Value};
use crate::resp::{ReplyValue, ReplyValues};
use crate::state::scripting::Names;

/// Converts the next reply, with all that it holds. `null` stands for RESP's null.
pub fn to_lua(heap: &mut Heap, names: &Names, null: Value, replies: &mut ReplyValues) -> Value {
    let (field, content) = match replies.next().unwrap_or(ReplyValue::Null) {
        ReplyValue::Null => return null,
        ReplyValue::Integer(integer) => return (integer as f64).into(),
        ReplyValue::Bulk(bytes) => return heap.string(bytes),
        ReplyValue::Boolean(truth) => return truth.into(),
        ReplyValue::Error(text) => return error_table(heap, names, text),
        ReplyValue::Array(length) => {
            let table = heap.new_table(length, 0);
            for index in 0..length {
                let item = to_lua(heap, names, null, replies);
                heap[table].array_mut()[index] = item;
            }
            return table.into();
        }
        ReplyValue::Status(text) => (names.ok, heap.string(text)),
        ReplyValue::Double(double) => (names.double, Value::from_untrusted_float(double)),
        ReplyValue::BigNumber(digits) => (names.big_number, heap.string(digits)),
        ReplyValue::Verbatim(text) => {
            let (format, string) =
                (heap.string(&text[.."txt".len()]), heap.string(&text["txt:".len()..]));
            (
                names.verbatim_string,
                table_of(heap, &[(names.string, string), (names.format, format)]),
            )
        }
        reply @ (ReplyValue::Map(length) | ReplyValue::Set(length)) => {
            let is_map = matches!(reply, ReplyValue::Map(_));
            let table = heap.new_table(0, length);
            for _ in 0..length {
                let key = to_lua(heap, names, null, replies);
                let value = if is_map { to_lua(heap, names, null, replies) } else { Value::TRUE };
                if !key.is_nil() {
                    heap.set(table, key, value);
                }
            }
            (if is_map { names.map } else { names.set }, table.into())
        }
    };
    table_of(heap, &[(field, content)])
}

/// For an error that the statistics have counted.
pub fn error_table(heap: &mut Heap, names: &Names, text: &[u8]) -> Value {
    let text = heap.string(text);
    table_of(heap, &[(names.err, text), (names.is_counted, Value::TRUE)])
}

#[inline]
fn table_of(heap: &mut Heap, fields: &[(Value, Value)]) -> Value {
    let table = heap.new_table(0, fields.len());
    fields.iter().for_each(|&(name, value)| heap.set(table, name, value));
    table.into()
}

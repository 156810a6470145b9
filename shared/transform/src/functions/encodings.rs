//! JSON, forms, URLs and base64.

use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD, Engine};
use percent_encoding::{AsciiSet, utf8_percent_encode};

use super::{Call, Function, function};
use crate::error::{Result, fail};
use crate::json;
use crate::path::ALL_BUT_UNRESERVED;
use crate::text::{Origin, Text};
use crate::value::Value;

/// What JavaScript's function of the same name encodes.
const URI_COMPONENT: &AsciiSet = &ALL_BUT_UNRESERVED.remove(b'!').remove(b'\'').remove(b'(').remove(b')').remove(b'*');

pub(super) const ALL: &[Function] = &[
    function("jsonToString", 1..=1, "jsonToString(value)", |call| {
        call.computed(&json::write(call.argument(0)?, call.budget)?)
    }),
    function("stringToJson", 1..=1, "stringToJson(text)", |call| json::parse(call.string(0)?.text, call.budget)),
    function("jsonToFormURLEncoded", 1..=2, "jsonToFormURLEncoded(map)", to_form),
    function("encodeURIComponent", 1..=1, "encodeURIComponent(text)", |call| {
        let encoded = utf8_percent_encode(call.as_text()?.text, URI_COMPONENT).to_string();
        Ok(Value::String(Text::new(call.budget.keep_str(&encoded)?, Origin::Encoded)))
    }),
    function("base64.encode", 1..=1, "base64.encode(bytes)", |call| match call.argument(0)? {
        Value::Bytes(bytes) => call.computed(&BASE64_STANDARD.encode(bytes)),
        _ => call.computed(&BASE64_STANDARD.encode(call.string(0)?.text)),
    }),
    function("base64.decode", 1..=1, "base64.decode(text)", |call| {
        match BASE64_STANDARD_NO_PAD.decode(call.string(0)?.text.trim_end_matches('=')) {
            Ok(bytes) => call.budget.keep_slice(&bytes).map(Value::Bytes),
            Err(_) => fail!("base64.decode was given a string that is not base64"),
        }
    }),
    function("genUUID", 0..=0, "genUUID()", |call| call.computed(&uuid::Uuid::new_v4().to_string())),
];

/// A list repeats its key. A second argument is accepted and ignored: values are always encoded.
fn to_form<'a>(call: &Call<'a, '_>) -> Result<Value<'a>> {
    let Value::Map(map) = call.argument(0)? else { return Err(call.mismatch()) };
    let mut form = form_urlencoded::Serializer::new(String::new());
    for (key, value) in map.entries(call.budget)? {
        let key = json::to_text(*key, call.budget)?.text;
        let values = if let Value::List(list) = value { list.items(call.budget)? } else { std::slice::from_ref(value) };
        call.budget.spend(1)?;
        for value in values {
            let value = json::to_text(*value, call.budget)?.text;
            call.budget.spend_bytes(3 * (key.len() + value.len()))?;
            form.append_pair(key, value);
        }
    }
    call.computed(&form.finish())
}

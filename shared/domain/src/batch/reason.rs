//! Makes a receiver's explanation fit to be a reason, which is logged and so must not quote the event.

use serde_json::Value;

const MAX_REASON_BYTES: usize = 256;
/// A receiver may quote only the start of a long value, so that is what is looked for.
const VALUE_START_BYTES: usize = 12;
/// A shorter value turns up by chance, unless it stands in brackets.
const MIN_VALUE_BYTES: usize = 4;
/// What leads up to a quotation in the messages of OpenSearch and Elasticsearch.
const QUOTATION_STARTS: [&str; 5] = [" in document with id", "Preview of", "'", "\"", "{"];

/// `explanation` up to where it first quotes something, or repeats a value of `event`.
pub(super) fn without_quotations(explanation: &str, event: &[u8]) -> String {
    // What cannot be searched for cannot be left out.
    let Ok(event) = serde_json::from_slice::<Value>(event) else { return String::new() };
    let quotations = QUOTATION_STARTS.iter().filter_map(|start| explanation.find(start));
    let end = quotations.chain(first_value(explanation, &event)).fold(MAX_REASON_BYTES, usize::min);
    let kept = explanation[..explanation.floor_char_boundary(end)].replace(char::is_control, " ");
    kept.trim_end_matches([' ', '.', ',', ':', '=', '[']).to_owned()
}

/// Where the first string or number within `value` stands in `text`.
fn first_value(text: &str, value: &Value) -> Option<usize> {
    match value {
        Value::Null | Value::Bool(_) => None,
        Value::Number(number) => position(text, &number.to_string()),
        Value::String(string) => position(text, string),
        Value::Array(items) => items.iter().filter_map(|item| first_value(text, item)).min(),
        Value::Object(members) => members.values().filter_map(|member| first_value(text, member)).min(),
    }
}

fn position(text: &str, value: &str) -> Option<usize> {
    let start = &value[..value.floor_char_boundary(VALUE_START_BYTES)];
    // An event's "failed" must not cut short "failed to parse".
    let is_plain_word = value.len() <= VALUE_START_BYTES && value.bytes().all(|byte| byte.is_ascii_lowercase());
    if is_plain_word || value.len() < MIN_VALUE_BYTES { text.find(&format!("[{value}]")) } else { text.find(start) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_explanation_ends_where_it_begins_to_quote_the_event() {
        let event = br#"{"result": "failed", "pin": 31, "who": [{"mail": "ann.example@a.example"}], "n": 12345}"#;
        for (explanation, kept) in [
            (
                "failed to parse field [pin] of type [date] in document with id 'a'. Preview of field's value: '31'",
                "failed to parse field [pin] of type [date]",
            ),
            ("failed to parse date field [31] with format [x]", "failed to parse date field"),
            ("unknown state [failed]", "unknown state"),
            ("no such user: ann.example@a.ex...", "no such user"),
            ("out of range 12345", "out of range"),
            ("For input string: \"x\"", "For input string"),
            ("index [logs] blocked\nby a rule", "index [logs] blocked by a rule"),
        ] {
            assert_eq!(without_quotations(explanation, event), kept);
        }
    }

    #[test]
    fn a_long_explanation_is_cut_between_characters() {
        assert_eq!(without_quotations(&"€".repeat(500), b"{}"), "€".repeat(85));
    }

    #[test]
    fn nothing_is_kept_if_the_event_cannot_be_searched() {
        assert_eq!(without_quotations("1e400 is too large", br#"{"n": 1e400}"#), "");
    }
}

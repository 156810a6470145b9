//! Gives events their ids before they are sent, so that the server recognises a repeated request.

use uuid::{Uuid, Version};

use crate::input::member;

/// A prefix that sorts after those of earlier runs.
pub fn new_prefix() -> String {
    Uuid::now_v7().to_string()
}

/// The id for the event at place `number` in the input.
///
/// After a prefix of [`new_prefix`]'s kind the number is padded, so that the ids sort in order. After any other it is
/// not: a file that is published again with its old prefix must get the ids that it always got.
pub fn numbered(prefix: &str, number: u64) -> String {
    let is_ours = Uuid::try_parse(prefix).is_ok_and(|uuid| uuid.get_version() == Some(Version::SortRand));
    if is_ours { format!("{prefix}-{number:012}") } else { format!("{prefix}-{number}") }
}

/// Puts `id` into an event that has none, changing no other byte. Returns whether it had none.
pub fn give_if_missing(event: &mut String, id: &str) -> bool {
    let quoted = serde_json::Value::from(id).to_string();
    match member(event, "id") {
        None => {
            let is_empty = event.trim_start_matches('{').trim_start().starts_with('}');
            event.insert_str(1, &format!("\"id\":{quoted}{}", if is_empty { "" } else { "," }));
        }
        Some(null @ "null") => {
            let start = null.as_ptr().addr() - event.as_ptr().addr();
            event.replace_range(start..start + null.len(), &quoted);
        }
        Some(_) => return false,
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_id(event: &str) -> String {
        let mut event = event.to_owned();
        give_if_missing(&mut event, "x");
        event
    }

    #[test]
    fn a_missing_or_null_id_is_filled_in_and_nothing_else_moves() {
        assert_eq!(with_id("{ }"), r#"{"id":"x" }"#);
        assert_eq!(with_id(r#"{"a": {"id": 1e400}}"#), r#"{"id":"x","a": {"id": 1e400}}"#);
        assert_eq!(with_id(r#"{"a": null, "id": null }"#), r#"{"a": null, "id": "x" }"#);
    }

    #[test]
    fn an_id_is_recognised_however_it_is_written() {
        for event in [r#"{"id":123456789012345678901234567890}"#, r#"{"\ud800":1e400,"\u0069d":"a"}"#] {
            assert_eq!(with_id(event), event);
        }
    }
}

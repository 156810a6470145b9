//! A webhook's configuration as JSON text, changed one setting at a time.
//!
//! Whatever is not changed goes back to the server as it came: long numbers stay exact, and
//! settings that only a newer server knows are kept.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};

use crate::client;

type Members = BTreeMap<String, Box<RawValue>>;

/// The JSON `object` with `value` at the dotted `path`. Objects missing on the way are made.
pub fn with_setting(object: &str, path: &str, value: &impl Serialize) -> Result<String> {
    let mut members = client::parse::<Option<Members>>(object)?.unwrap_or_default();
    let (name, member) = match path.split_once('.') {
        Some((name, rest)) => {
            let nested = members.get(name).map_or("{}", |nested| nested.get());
            (name, RawValue::from_string(with_setting(nested, rest, value)?)?)
        }
        None => (path, to_raw_value(value)?),
    };
    members.insert(name.to_owned(), member);
    Ok(serde_json::to_string(&members)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changing_one_setting_keeps_unknown_ones_and_long_numbers() {
        let before = r#"{"a":{"future":[1.10],"paused":false},"n":123456789012345678901234567890}"#;
        assert_eq!(with_setting(before, "a.paused", &true).unwrap(), before.replace("false", "true"));
        assert_eq!(with_setting(r#"{"a":null}"#, "a.b.c", &1).unwrap(), r#"{"a":{"b":{"c":1}}}"#);
    }
}

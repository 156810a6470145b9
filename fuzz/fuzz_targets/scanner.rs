//! The scanner accepts what serde_json validates, finds the values that it finds, and gives events that read back.
#![no_main]

use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use libfuzzer_sys::fuzz_target;
use serde::de::IgnoredAny;
use serde_json::Value;
use tidings_domain::event::{ValueFilter, read_own, read_request};
use tidings_domain::ids::WebhookId;
use tidings_domain::interest::{Compiled, Interest, Matcher};

/// A webhook for each kind of operator, all on the key `a.b`.
static MATCHER: LazyLock<Matcher> = LazyLock::new(|| {
    let operands =
        [("equals", "é"), ("prefix", "é"), ("suffix", "σ"), ("wildcard", "?*a"), ("cidr", "10.0.0.0/8"), ("gt", "1")];
    Matcher::new(operands.map(|(operator, value)| {
        let clause = format!(r#"{{"key":"a.b","match":"{operator}","value":"{value}","ignoreCase":true}}"#);
        let interest: Interest = serde_json::from_str(&format!(r#"{{"clauses":[{clause}]}}"#)).unwrap();
        (WebhookId::generate(), Arc::new(Compiled::new(&[interest])))
    }))
});

fuzz_target!(|body: &[u8]| {
    let is_object = body.trim_ascii_start().starts_with(b"{")
        && str::from_utf8(body).is_ok_and(|text| serde_json::from_str::<IgnoredAny>(text).is_ok());
    let alone = read_own(Bytes::copy_from_slice(body), 0, &MATCHER);
    match &alone {
        Ok(_) => assert!(is_object),
        Err(error) if matches!(error.code(), "event_too_deep" | "event_too_large" | "invalid_event_id") => {}
        Err(error) => assert!(!is_object, "{error}"),
    }

    if let (Ok(_), Ok(tree)) = (&alone, serde_json::from_slice::<Value>(body)) {
        check_strings(body, &tree, &[]);
    }

    for matched in read_request(Bytes::copy_from_slice(body), 0, &MATCHER).unwrap_or_default() {
        serde_json::from_slice::<IgnoredAny>(&matched.event.bytes).unwrap();
        assert_eq!(read_own(matched.event.bytes.clone(), 0, &MATCHER), Ok(matched));
    }
});

/// Every string that serde_json read is found at its path.
fn check_strings(body: &[u8], value: &Value, path: &[&str]) {
    match value {
        Value::String(text) => assert!(ValueFilter::new(&path.join("."), std::slice::from_ref(text)).passes(body)),
        Value::Array(items) => items.iter().for_each(|item| check_strings(body, item, path)),
        Value::Object(members) => {
            members.iter().for_each(|(name, value)| check_strings(body, value, &[path, &[name]].concat()));
        }
        _ => {}
    }
}

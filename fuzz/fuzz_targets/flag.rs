//! A flagged event is valid JSON whose top-level `deadletter` is true and whose other values keep their text.
#![no_main]

use std::collections::BTreeMap;

use libfuzzer_sys::fuzz_target;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use tidings_domain::event::with_dead_letter_flag;
use tidings_domain::interest::explain;

fuzz_target!(|event: &[u8]| {
    let flagged = with_dead_letter_flag(event);
    assert_eq!(with_dead_letter_flag(&flagged), flagged);
    if explain(event, &[]).is_err() {
        return;
    }
    serde_json::from_slice::<IgnoredAny>(&flagged).unwrap();
    // serde_json cannot read a key that holds half a surrogate pair.
    if let Some(mut expected) = members(event) {
        expected.insert("deadletter".into(), "true");
        assert_eq!(members(&flagged), Some(expected));
    }
});

fn members(json: &[u8]) -> Option<BTreeMap<String, &str>> {
    let members: BTreeMap<String, &RawValue> = serde_json::from_slice(json).ok()?;
    Some(members.into_iter().map(|(name, value)| (name, value.get())).collect())
}

//! Regular expressions match exactly as the `regex` crate has them, whichever shortcut they take here.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use regex::RegexBuilder;
use serde_json::json;

use crate::support::{interest, matcher, publish_to};

const ATOMS: [&str; 22] = [
    "a",
    "ab",
    "k",
    "K",
    "é",
    r"\u{212a}",
    r"\.",
    ".",
    r"\w",
    r"\W",
    r"\d",
    r"\s",
    "[^a]",
    "[é-ü]",
    r"\pL",
    r"(?-u:\w)",
    r"\b",
    r"\B",
    "^",
    "$",
    "(?i:s)",
    "",
];

fn pattern() -> impl Strategy<Value = String> {
    select(&ATOMS[..]).prop_map(String::from).prop_recursive(3, 8, 3, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 2..4).prop_map(|parts| parts.concat()),
            (inner.clone(), inner.clone()).prop_map(|(left, right)| format!("({left}|{right})")),
            (inner, select(&["", "?", "*", "+", "{2}", "{0}"][..])).prop_map(|(sub, count)| format!("({sub}){count}")),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_regex_matches_what_the_regex_crate_matches(
        pattern in pattern(),
        ignore_case: bool,
        texts in prop::collection::vec("[abkKs1. \n]{0,4}|[abk.é\u{212a}ſ٣語😀]{0,4}", 6),
    ) {
        let expected = RegexBuilder::new(&pattern).case_insensitive(ignore_case).build().unwrap();
        let clause = json!({"key": "k", "match": "regex", "value": pattern, "ignoreCase": ignore_case});
        // One matcher for all the texts, so that a pattern compiled for one script then meets another.
        let (matcher, _) = matcher(&[interest(&clause.to_string())]);
        for text in texts {
            let events = publish_to(&matcher, &json!({"k": text}).to_string()).unwrap();
            let matched = !events[0].webhooks.is_empty();
            prop_assert_eq!(matched, expected.is_match(&text), "on {:?}", text);
        }
    }
}

//! Properties over generated events and interests. The seed is fixed; `PROPTEST_CASES` runs more of them.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use serde::de::IgnoredAny;
use serde_json::json;
use tidings_domain::event::{ValueFilter, with_dead_letter_flag};
use tidings_domain::interest::{Interest, Operator, explain};

use crate::json::{Json, NUMBERS, object, text};
use crate::naive;
use crate::support::{matcher, publish, publish_to, try_interests};

const KEYS: &[&str] = &["a", "a", "a", "b", "b", "a.b", "a.a", "a.b.a", "b.", "b..a", ".a", "é", "event_type"];
const NETWORKS: &[&str] = &["10.0.0.0/8", "10.0.0.0/9", "0.0.0.0/0", "11.0.0.1/32", "2001:db8::/32"];
const REGEXES: &[&str] = &["a", "^a", "b$", "^[ab]+$", "é|1", "^$", "^-?[0-9]+$"];
/// What a mutation puts in: the pieces of JSON, and near misses.
const SPLINTERS: &[&str] = &[
    "", "", "{", "}", "[", "]", ",", ":", "\"", "\\", "\\u", "\\ud800", "\\x", "0", "1", "-", "+", ".", "e", "E",
    "null", "tru", " ", "\n", "\0", "\u{1f}", "\u{7f}", "\u{c}", "!", "#", "é", "\u{a0}", "'",
];

fn clause() -> impl Strategy<Value = serde_json::Value> {
    // Equality has the index's main path, so it comes up most.
    let operator = prop_oneof![1 => Just(Operator::ALL[0]), 3 => select(&Operator::ALL[..])];
    let with_values = operator.prop_flat_map(|(name, operator)| {
        let from = |texts: &'static [&str]| select(texts).prop_map(String::from).boxed();
        let value = match operator {
            Operator::Cidr => from(NETWORKS),
            Operator::Regex => from(REGEXES),
            Operator::Wildcard => "[aÉ**?.\\\\]{0,3}".boxed(),
            Operator::Gt | Operator::Gte | Operator::Lt | Operator::Lte => from(NUMBERS),
            _ => text().boxed(),
        };
        (Just((name, operator)), vec(value, 1..4))
    });
    (select(KEYS), with_values, prop::bool::weighted(0.3), prop::bool::weighted(0.3)).prop_map(
        |(key, ((name, operator), values), exclude, ignore_case)| {
            let operation = if exclude { "exclude" } else { "include" };
            let ignore_case = ignore_case && operator.compares_text();
            let mut clause = json!({"key": key, "match": name, "operation": operation, "ignoreCase": ignore_case});
            match values.as_slice() {
                _ if operator == Operator::Exists => {}
                [value] => clause["value"] = json!(value),
                _ => clause["values"] = json!(values),
            }
            clause
        },
    )
}

fn interests() -> impl Strategy<Value = Vec<Interest>> {
    let interest = vec(clause(), 0..4).prop_map(|clauses| json!({"clauses": clauses}));
    vec(interest, 0..3).prop_map(|interests| try_interests(&json!(interests).to_string()).unwrap())
}

/// An object's text with up to two small changes, which mostly break it.
fn damaged() -> impl Strategy<Value = String> {
    let change = (any::<Index>(), 0..2usize, select(SPLINTERS));
    (object(), any::<u64>(), vec(change, 0..3)).prop_map(|(event, style, changes)| {
        let mut characters: Vec<char> = event.spell(style).chars().collect();
        for (place, removed, splinter) in changes {
            let at = place.index(characters.len());
            characters.splice(at..at + removed, splinter.chars());
        }
        characters.into_iter().collect()
    })
}

fn config(cases: u32) -> ProptestConfig {
    let default = ProptestConfig::default();
    let cases = if std::env::var_os("PROPTEST_CASES").is_some() { default.cases } else { cases };
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..default }
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn the_matcher_agrees_with_a_naive_evaluator(
        webhooks in vec(interests(), 1..8),
        events in vec((object(), any::<u64>()), 1..8),
    ) {
        let (matcher, ids) = matcher(&webhooks);
        let body: String = events.iter().map(|(event, style)| event.spell(*style) + "\n").collect();
        let matched = publish_to(&matcher, &body).unwrap();
        prop_assert_eq!(matched.len(), events.len());
        for (matched, (event, _)) in matched.into_iter().zip(&events) {
            let wanting = ids.iter().zip(&webhooks).filter(|(_, interests)| naive::wants(interests, event));
            prop_assert_eq!(matched.webhooks, wanting.map(|(id, _)| id.clone()).collect::<Vec<_>>());
        }
    }

    #[test]
    fn explanations_agree_with_a_naive_evaluator(interests in interests(), event in object(), style: u64) {
        let explanation = explain(event.spell(style).as_bytes(), &interests).unwrap();
        prop_assert_eq!(explanation.matched, naive::wants(&interests, &event));
        let results = explanation.interests.iter().flat_map(|interest| &interest.clauses);
        for (result, clause) in results.zip(interests.iter().flat_map(|interest| &interest.clauses)) {
            prop_assert_eq!(result.passed, naive::passes(clause, &event));
            prop_assert_eq!(result.found, !naive::values_at(&clause.key, &event).is_empty());
        }
    }

    #[test]
    fn a_filter_passes_exactly_the_values_at_its_key(key in select(KEYS), other in text(), event in object(), style: u64) {
        let (found, text) = (naive::values_at(key, &event), event.spell(style));
        for value in found.iter().chain([&other]) {
            let filter = ValueFilter::new(key, std::slice::from_ref(value));
            prop_assert_eq!(filter.passes(text.as_bytes()), found.contains(value));
        }
    }

    #[test]
    fn flagging_sets_or_appends_one_key(event in object(), style: u64) {
        let Json::Object(mut members) = event.clone() else { unreachable!() };
        if members.iter().all(|(name, _)| *name != "deadletter") {
            members.push(("deadletter", Json::Null));
        }
        for (_, value) in members.iter_mut().filter(|(name, _)| *name == "deadletter") {
            *value = Json::Bare("true");
        }
        let expected = Json::Object(members).spell(0);
        prop_assert_eq!(with_dead_letter_flag(event.spell(0).as_bytes()), expected.clone());

        let flagged = with_dead_letter_flag(event.spell(style).as_bytes());
        let tree = |json: &[u8]| serde_json::from_slice::<serde_json::Value>(json).unwrap();
        prop_assert_eq!(tree(&flagged), tree(expected.as_bytes()));
        prop_assert_eq!(with_dead_letter_flag(&flagged), flagged);
    }
}

proptest! {
    #![proptest_config(config(3000))]

    #[test]
    fn the_scanner_accepts_exactly_the_objects_that_serde_json_validates(text in damaged()) {
        let valid = text.trim_start().starts_with('{') && serde_json::from_str::<IgnoredAny>(&text).is_ok();
        prop_assert_eq!(explain(text.as_bytes(), &[]).is_ok(), valid);
        for event in publish(&text).unwrap_or_default() {
            prop_assert!(serde_json::from_slice::<IgnoredAny>(&event.bytes).is_ok());
        }
    }
}

//! Any expression on any event ends, and gives a request that stays at its origin. The event's text stays one
//! segment of a path and one value of a query.
//!
//! The input is an expression, a line of `---`, and an event.
#![no_main]

use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use percent_encoding::percent_decode_str;
use serde::de::IgnoredAny;
use tidings_transform::{Body, Input, Program};
use url::Url;

const SECRET: &str = "f3a9c1d7e5b2";
const EVENT: &str = r#"{"id": "a/é", "n": [1, 2.50, 1e999], "data": {"time": 1790000000123, "none": null}}"#;

static URL: LazyLock<Url> = LazyLock::new(|| "https://example.com:8443/hook?a=1".parse().unwrap());
static BY_ID: LazyLock<Program> =
    LazyLock::new(|| Program::compile("{'path': '/users/' + body + '/x', 'query': {'id': body}}").unwrap());

fuzz_target!(|text: &str| {
    let (source, event) = text.split_once("\n---\n").unwrap_or((text, EVENT));
    check_text_stays_text(event);
    let Ok(program) = Program::compile(source) else { return };
    // Only valid JSON is ever stored.
    let event = if serde_json::from_str::<IgnoredAny>(event).is_ok() { event } else { EVENT };
    let secrets = [("key".to_owned(), SECRET.to_owned())];
    match program.run(&Input { body: event.as_bytes(), path: "/hook", secrets: &secrets, ..Input::default() }) {
        Err(error) => assert!(source.contains(SECRET) || !error.to_string().contains(SECRET)),
        Ok(changes) => {
            let url = changes.apply_to_url(&URL);
            assert_eq!((url.origin(), url.fragment()), (URL.origin(), None));
            assert_eq!(url.path(), changes.path.as_deref().unwrap_or("/hook"));
            if let Some(Body::Json(json)) = &changes.body {
                serde_json::from_str::<IgnoredAny>(json).unwrap();
            }
        }
    }
});

fn check_text_stays_text(text: &str) {
    let event = serde_json::to_vec(text).unwrap();
    let Ok(changes) = BY_ID.run(&Input { body: &event, ..Input::default() }) else { return };
    let url = changes.apply_to_url(&URL);
    let segments = url.path_segments().unwrap().map(|segment| percent_decode_str(segment).decode_utf8_lossy());
    assert_eq!(segments.collect::<Vec<_>>(), ["users", text, "x"]);
    assert_eq!(url.query_pairs().map(|(_, value)| value).collect::<Vec<_>>(), ["1", text]);
}

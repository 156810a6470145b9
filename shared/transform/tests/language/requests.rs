//! An event's text stays text in a path, a query and a header.

use percent_encoding::percent_decode_str;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;
use url::Url;

use crate::{failure, run};

const BASE: &str = "https://example.com:8443/hook?keep=a%20b&id=old";

fn url(source: &str, id: &str) -> Result<Url, String> {
    Ok(run(source, &json!({"id": id}).to_string())?.apply_to_url(&BASE.parse().unwrap()))
}

fn path(expression: &str, id: &str) -> Result<String, String> {
    url(&format!("{{'path': {expression}}}"), id).map(|url| url.path().to_owned())
}

#[test]
fn the_events_text_is_encoded_once_however_the_path_is_put_together() {
    for expression in [
        "'/users/' + body.id + '/x'",
        "'/users/' + encodeURIComponent(body.id) + '/x'",
        "['', 'users', body.id, 'x'].join('/')",
        "'/users/{}/x'.replace('{}', body.id)",
        "(' /USERS/' + body.id + '/x').lowerAscii().trim()",
        "'users/' + string(bytes(body.id)) + '/x'",
        "'/users/' + {body.id: 1}.map(key, key)[0] + '/x'",
        "'/' + '/users/' + stringToJson(jsonToString(body)).id + '/x'",
    ] {
        let expected = "/users/a%2Fb%3Fc%23d%27%5C%20%25%3B%40/x";
        assert_eq!(path(expression, "a/b?c#d'\\ %;@").as_deref(), Ok(expected), "{expression}");
    }
    assert_eq!(path("path + \"/users('\" + body.id + \"')/\"", "é").unwrap(), "/hook%20s/users('%C3%A9')/");
    assert_eq!(path("body.id", "//other.example/").unwrap(), "/%2F%2Fother.example%2F");
}

#[test]
fn a_segment_that_would_lead_elsewhere_is_refused() {
    for id in ["..", ".", "../admin", "a/../b", "..\\a", "..;", ".. ", "..\0"] {
        for expression in ["'/users/' + body.id", "'/users/' + encodeURIComponent(body.id) + '/x'"] {
            assert!(path(expression, id).unwrap_err().contains("has . or .."), "{id}");
        }
    }
    assert!(path("'/users/.' + body.id", ".").unwrap_err().contains("has . or .."));
    assert!(path("'/users/%' + body.id", "2e").unwrap_err().contains("has . or .."));
    for expression in ["'/users/' + body.id", "('/users/' + body.id).trim()", "'/users/{}'.replace('{}', body.id)"] {
        assert!(path(expression, "").unwrap_err().contains("leaves empty"), "{expression}");
    }
    assert!(path("'/users?id=' + body.id", "1").unwrap_err().contains("give parameters in query"));
    assert!(path("body.id", &" ".repeat(2000)).unwrap_err().contains("over 4096 bytes"));
}

#[test]
fn parameters_are_merged_into_the_urls_own() {
    let changed = url("{'query': {'id': body.id, 'n': [1, true]}}", "a&admin=1#").unwrap();
    assert_eq!(changed.query(), Some("keep=a%20b&id=a%26admin%3D1%23&n=1&n=true"));
    assert_eq!(url("{'query': {'id': [], 'keep': []}}", "").unwrap().query(), None);
    assert_eq!(url("{}", "").unwrap().as_str(), BASE);
}

#[test]
fn the_event_cannot_name_a_header_or_a_parameter_nor_choose_what_is_changed() {
    let event = r#"{"id": "X-Admin", "map": {"X-Admin": "1"}, "result": {"path": "/"}, "text": "a\r\nX-Admin: 1"}"#;
    for source in [
        "{'header': body.map}",
        "{'header': header.put(body.id, '1')}",
        "{'header': {'X-' + body.id: '1'}}",
        "{'query': body.map}",
        "body.result",
    ] {
        assert!(failure(source, event).contains("not taken from the event"), "{source}");
    }
    assert!(failure("{'header': {'X-Note': body.text}}", event).contains("line break"));
    assert!(failure("{'header': header.put('Ho' + 'st', 'a')}", event).contains("reserved"));
    assert!(failure("{'method': body.id}", event).contains("method must be"));
    assert!(failure("{'body': body.?no.orValue(null)}", event).contains("body must be"));
    assert!(run("{'body': body, 'header': header, 'path': path, 'method': method}", event).is_ok());
}

proptest! {
    #![proptest_config(Config { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_receiver_decodes_exactly_the_events_text(id in "(\\.|/|\\\\|%2e|%2F|[?#&=@:; \t\né]|a){0,6}") {
        match url("{'path': '/users/' + body.id + '/x', 'query': {'id': body.id}}", &id) {
            Ok(url) => {
                prop_assert_eq!(url.origin(), Url::parse(BASE).unwrap().origin());
                let segments = url.path_segments().unwrap().map(|segment| percent_decode_str(segment).decode_utf8_lossy());
                prop_assert_eq!(segments.collect::<Vec<_>>(), ["users", &id, "x"]);
                prop_assert_eq!(url.query_pairs().map(|(_, value)| value).collect::<Vec<_>>(), ["a b", &id]);
            }
            Err(_) => prop_assert!(id.is_empty() || id.contains('.')),
        }
    }
}

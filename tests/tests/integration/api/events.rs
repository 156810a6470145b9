//! The events API: looking up and filtering.

use std::time::Duration;

use serde_json::json;
use tidings_domain::clock::{HOUR, rfc3339};

use super::{LONG_AGO, event_ids, event_page};
use crate::support::{EVENTS, TestStack};

const DAY: Duration = Duration::from_secs(86_400);

/// A stack with the events `a` to `d`, a second apart and recent.
async fn four_events() -> TestStack {
    let stack = TestStack::start().await;
    let time = stack.clock().now() - HOUR;
    stack
        .publish(json!([
            {"id": "a", "time": time, "event_type": "sso", "data": {"result": "success"}},
            {"id": "b", "time": time + 1000, "event_type": "management", "data": {"resource": "user", "n": 7}},
            {"id": "c", "time": time + 2000, "event_type": "management", "data": {"resource": "token"}},
            {"id": "d", "time": time + 3000, "data": {"result": ["failure", "locked, out"]}},
        ]))
        .await;
    stack
}

#[tokio::test]
async fn an_event_is_answered_as_the_bytes_that_were_published() {
    let stack = TestStack::start().await;
    let event = "{\"z\":1, \"a\":2.50,\"big\":123456789012345678901234567890,\"e\":1e400,\n\"s\":\"😀\\ud83d\\ude00\u{FFFF}\\ud800\",\
                 \"id\":\"x\",\"time\":1766300000000}";
    stack.publish(event).await;
    let one = stack.get(&format!("{EVENTS}/x")).await;
    assert_eq!((one.text().as_str(), one.header("content-type")), (event, Some("application/json")));
    let search_after = r#"{"total_events":1,"max_size_limit":"false","time":"1766300000000","id":"x"}"#;
    let page = format!(r#"{{"response":{{"events":{{"search_after":{search_after},"events":[{event}]}}}}}}"#);
    for query in ["from=1766300000000&to=1766300000000", "filter_key=id&filter_value=x"] {
        assert_eq!(stack.get(&format!("{EVENTS}?{query}")).await.text(), page);
    }
}

#[tokio::test]
async fn filters_narrow_the_list_and_combine() {
    let stack = four_events().await;
    let cases = [
        ("", "dcba"),
        ("all_events=yes&sort_order=asc", "abcd"),
        ("size=2", "dc"),
        (r#"event_type="sso","management""#, "cba"),
        ("event_type=sso", "a"),
        ("event_type=SSO", ""),
        (r#"resource="user","group""#, "b"),
        ("event_type=sso&resource=user", ""),
        (r#"filter_key=data.result&filter_value="success","locked, out""#, "da"),
        ("filter_key=data.n&filter_value=7", "b"),
        ("filter_key=id&filter_value=a,c,a,never", "ca"),
        ("filter_key=id&filter_value=a,b,c&event_type=management&resource=token", "c"),
        ("filter_key=id&filter_value=a&to=5", ""),
    ];
    for (query, expected) in cases {
        assert_eq!(event_ids(&stack, query).await.concat(), expected, "{query}");
    }
}

#[tokio::test]
async fn a_span_includes_both_ends_and_defaults_to_a_day() {
    let stack = TestStack::start().await;
    let recent = stack.clock().now() - 23 * HOUR;
    let times = [("a", LONG_AGO - 1), ("b", LONG_AGO), ("c", LONG_AGO + 1), ("d", recent - 2 * HOUR), ("e", recent)];
    stack.publish(json!(times.map(|(id, time)| json!({"id": id, "time": time})))).await;
    let cases = [
        (String::new(), "e"),
        (format!("from={LONG_AGO}&to={LONG_AGO}"), "b"),
        (format!("from={LONG_AGO}"), "edcb"),
        (format!("to={}", rfc3339(LONG_AGO)), "ba"),
        ("filter_key=id&filter_value=a".into(), "a"),
    ];
    for (query, expected) in cases {
        assert_eq!(event_ids(&stack, &query).await.concat(), expected, "{query}");
    }
}

#[tokio::test]
async fn indexed_at_is_the_events_own_or_else_its_arrival() {
    let stack = TestStack::start().await;
    stack.publish(json!([{"id": "late", "time": LONG_AGO}, {"id": "own", "indexed_at": LONG_AGO}])).await;
    let then = format!("from={LONG_AGO}&to={LONG_AGO}");
    assert_eq!(event_ids(&stack, "range_type=indexed_at").await, ["late"]);
    assert_eq!(event_ids(&stack, &format!("range_type=indexed_at&{then}")).await, ["own"]);
    assert_eq!(event_ids(&stack, "range_type=time").await, ["own"]);
    assert_eq!(event_ids(&stack, &then).await, ["late"]);
}

#[tokio::test]
async fn an_odd_id_is_found_by_path_or_by_filter() {
    let stack = TestStack::start().await;
    stack.publish_ids(["100%?#", "a/b,\"c\"", ".."]).await;
    assert_eq!(stack.get(&format!("{EVENTS}/100%25%3F%23")).await.expect(200)["id"], "100%?#");
    let query = r#"filter_key=id&filter_value="a/b,\"c\"",..&sort_order=asc"#;
    assert_eq!(event_ids(&stack, query).await, ["..", "a/b,\"c\""]);
    stack.get(&format!("{EVENTS}/never")).await.expect_error(404, "\"never\"");
}

#[tokio::test]
async fn an_event_past_retention_is_gone_though_the_table_still_holds_it() {
    let stack = four_events().await;
    stack.advance(29 * DAY);
    assert_eq!(event_ids(&stack, "from=0").await.len(), 4);
    stack.advance(2 * DAY);
    stack.get(&format!("{EVENTS}/a")).await.expect_error(404, "retention");
    for query in ["from=0", "filter_key=id&filter_value=a"] {
        assert_eq!(event_ids(&stack, query).await, [""; 0]);
    }
}

#[tokio::test]
async fn an_empty_span_of_years_is_answered_in_one_page() {
    let stack = four_events().await;
    for span in [format!("from=0&to={LONG_AGO}"), "from=4000000000000&to=253402300799999".into()] {
        for order in ["asc", "desc"] {
            let search_after = json!({"total_events": 0, "max_size_limit": "false", "time": "", "id": ""});
            let page = event_page(&stack, &format!("{span}&sort_order={order}")).await;
            assert_eq!(page, json!({"search_after": search_after, "events": []}));
        }
    }
}

#[tokio::test]
async fn bad_dates_cursors_and_sizes_name_their_parameter() {
    let stack = TestStack::start().await;
    let too_many = format!("filter_key=id&filter_value={}", "a,".repeat(101));
    let cases = [
        ("from=yesterday", "from"),
        ("from=2026-02-30T00:00:00Z", "from"),
        ("to=-1", "to"),
        ("to=9223372036854775807", "to"),
        ("from=1677699432000&to=1679945894", "from"),
        ("size=0", "size"),
        ("size=10001", "size"),
        ("size=ten", "size"),
        ("sort_order=up", "sort_order"),
        ("range_type=arrival", "range_type"),
        ("all_events=maybe", "all_events"),
        ("after_id=e1", "after_time"),
        ("after_time=1", "after_id"),
        ("after_id=e1&after_time=soon", "after_time"),
        ("after_id=é&after_time=1", "after_id"),
        ("event_type=\"sso", "event_type"),
        ("filter_key=data.a", "filter_value"),
        ("filter_value=1", "filter_key"),
        (&too_many, "filter_value"),
    ];
    for (query, name) in cases {
        stack.get(&format!("{EVENTS}?{query}")).await.expect_error(400, &format!("The parameter `{name}`"));
    }
}

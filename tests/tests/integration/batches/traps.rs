//! Answers that look like success and are not, and the reverse.

use serde_json::{Value, json};
use tidings_domain::batch::SPARE_CALLS;

use super::mocks::Mock;
use super::{batched, deliver, ids, letters};
use crate::support::{Respond, TestStack};

async fn start(format: &str, changes: Value) -> (TestStack, Mock, String) {
    let (stack, mock) = (TestStack::start().await, Mock::start(format).await);
    let id = stack.webhook(&mock.url(), batched(format, changes)).await;
    (stack, mock, id)
}

fn with_a_retry() -> Value {
    json!({"delivery": {"retrySchedule": [5]}})
}

#[tokio::test]
async fn splunk_goes_on_after_the_event_that_it_names_with_every_field_and_a_warning_code() {
    let fields = json!({"index": "i", "source": "s", "sourcetype": "t", "host": "h"});
    let (stack, splunk, id) = start("splunk", json!({"delivery": {"batch": {"fields": fields}}})).await;
    splunk.state.lock().success_code = 24;
    deliver(&stack, 10, &[4]).await;
    assert_eq!((splunk.taken(), splunk.count()), (ids([0, 1, 2, 3, 5, 6, 7, 8, 9]), 2));
    let reason = "status: answered 400 Bad Request with Splunk's code 6 (invalid data format)";
    assert_eq!(letters(&stack, &id).await, (ids([4]), vec![reason.to_owned()]));
}

#[tokio::test]
async fn when_splunk_names_one_too_far_the_event_before_is_not_taken_for_delivered() {
    let (stack, splunk, id) = start("splunk", json!({})).await;
    splunk.state.lock().names_one_too_far = true;
    deliver(&stack, 10, &[0, 4, 5, 9]).await;
    assert_eq!(splunk.taken(), ids([1, 2, 3, 6, 7, 8]));
    assert_eq!(letters(&stack, &id).await.0, ids([0, 4, 5, 9]));
}

#[tokio::test]
async fn a_good_status_that_confirms_nothing_is_retried() {
    let ok = |body: &'static str| Respond::status(200).body(body);
    for (format, answer) in [
        ("splunk", ok(r#"{"text": "Server is busy", "code": 9}"#)),
        ("splunk", ok("<html>Sign in</html>")),
        ("bulk", ok(r#"{"errors": false, "items": [{"create": {"status": 201}}]}"#)),
        ("otlp", Respond::status(260)),
    ] {
        let (stack, mock, _) = start(format, with_a_retry()).await;
        mock.state.lock().interruptions = vec![answer];
        deliver(&stack, 3, &[]).await;
        assert_eq!((mock.taken(), mock.count()), (ids(0..3), 2), "{format}");
    }
}

#[tokio::test]
async fn only_the_failed_items_of_a_bulk_call_are_retried_and_a_repeat_is_delivered() {
    let (stack, index, id) = start("bulk", with_a_retry()).await;
    index.state.lock().taken.push(json!({"id": "e009"}));
    index.state.lock().blocked_items = 2;
    deliver(&stack, 10, &[5]).await;
    assert_eq!(index.taken(), ids([0, 1, 2, 3, 4, 6, 7, 8, 9]));
    let retried: usize = index.requests()[1..].iter().map(|request| request.text().lines().count() / 2).sum();
    assert_eq!(retried, 3);
    let reason = "status: answered 400 for this event: mapper_parsing_exception: failed to parse field [pin]";
    assert_eq!(letters(&stack, &id).await, (ids([5]), vec![reason.to_owned()]));
}

#[tokio::test]
async fn a_rejected_log_record_is_a_dead_letter_without_a_retry() {
    let (stack, collector, id) = start("otlp", with_a_retry()).await;
    deliver(&stack, 1, &[0]).await;
    assert_eq!((letters(&stack, &id).await.0, collector.count()), (ids([0]), 1));
}

#[tokio::test]
async fn a_receiver_that_refuses_everything_costs_a_bounded_number_of_calls_and_loses_nothing() {
    for format in ["array", "splunk"] {
        let (stack, mock, id) = start(format, json!({})).await;
        deliver(&stack, 200, &Vec::from_iter(0..200)).await;
        assert_eq!(mock.count(), 1 + SPARE_CALLS, "{format}");
        let (letter_ids, reasons) = letters(&stack, &id).await;
        assert_eq!(letter_ids, ids(0..200));
        assert!(reasons[199].contains("splitting reached its limit"), "{}", reasons[199]);
    }
}

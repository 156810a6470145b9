use super::*;
use crate::webhook::Webhook;

fn refusal(batch: Value, expected_status: &[u16]) -> String {
    let configuration = json!({
        "name": "SIEM",
        "urls": ["https://a.example"],
        "expectedStatus": expected_status,
        "notification": {"interests": []},
        "delivery": {"batch": batch},
    });
    Webhook::read(&configuration.to_string(), None, &Default::default(), 0).unwrap_err().description
}

#[test]
fn batching_is_off_by_default_and_needs_only_a_format() {
    assert_eq!(created(json!({})).delivery.batch, None);
    assert_eq!(
        json!(policy(json!({"format": "lines"}))),
        json!({"format": "lines", "maxEvents": 500, "maxBytes": 1_000_000, "maxWaitSeconds": 1, "gzip": false, "fields": {}})
    );
}

#[test]
fn a_setting_that_cannot_work_is_refused_with_its_mend() {
    for (batch, complaint) in [
        (json!({}), "delivery.batch.format is required"),
        (json!({"format": "csv"}), r#"must be one of "array", "lines", "splunk", "bulk", "otlp""#),
        (json!({"format": "bulk", "fields": {"index": "a"}}), "fields cannot be used with the bulk format"),
        (json!({"format": "splunk", "fields": {"source_type": "a"}}), r#"the nearest name is "sourcetype""#),
        (json!({"format": "splunk", "fields": {"event": "a"}}), "use index, source, sourcetype, host"),
        (json!({"format": "otlp", "fields": {"a": {}}}), "delivery.batch.fields.a must be a string"),
        (json!({"format": "otlp", "fields": {"": "a"}}), "has no name"),
        (json!({"format": "otlp", "fields": {"a": "b".repeat(1025)}}), "over 1024 bytes"),
    ] {
        let refusal = refusal(batch, &[]);
        assert!(refusal.contains(complaint), "{refusal}");
    }
    assert!(refusal(json!({"format": "bulk"}), &[201]).starts_with("expectedStatus has no status that is a success"));
}

//! `tidings listen` and `tidings webhook secret`.

use serde_json::{Value, json};

use crate::support::{Finish, Server, assert_says, column, http_client};

const SECRET: &str = "whsec_dGhpcyBpcyBvbmx5IGEgc2VjcmV0IGZvciB0ZXN0cw==";

fn verdict(request: &Value) -> Value {
    json!([request["signature"], request["status"]])
}

#[test]
fn it_finds_the_secret_of_a_webhook_made_later_and_follows_a_rotation() {
    let server = Server::start();
    let listener = server.hook("", "");
    server.publish_ids("before");
    assert_eq!(verdict(&listener.next()), json!(["valid", 200]));
    let old = server.tidings("webhook secret hook").ok();
    assert_ne!(server.tidings("webhook secret hook --rotate --overlap 0s").ok(), old);
    server.publish_ids("after");
    assert_eq!(verdict(&listener.next()), json!(["valid", 200]));
}

#[test]
fn given_a_secret_it_refuses_deliveries_signed_with_another() {
    let server = Server::start();
    let listener = server.hook(&format!("--secret {SECRET}"), "");
    assert_says(&server.tidings("webhook test hook").refused(), &["401"]);
    assert_eq!(verdict(&listener.next()), json!(["invalid", 401]));
    assert_eq!(server.tidings("webhook secret hook --rotate --key").arg(SECRET).json()["key"], SECRET);
    server.tidings("webhook test hook").ok();
    assert_eq!(verdict(&listener.next()), json!(["valid", 200]));
}

#[tokio::test]
async fn what_is_not_a_delivery_is_shown_and_refused() {
    let server = Server::start();
    let _other = server.hook("", "");
    let listener = server.listen("--json --webhook hook");
    let post = || http_client().post(&listener.url).body(&b"not \xff JSON"[..]);
    post().send().await.unwrap();
    let request = listener.next();
    assert_eq!((verdict(&request), &request["body"]), (json!(["missing", 401]), &json!("not \u{fffd} JSON")));
    let signed = post().header("webhook-id", "x").header("webhook-signature", "v1,x");
    signed.header("webhook-timestamp", i64::MIN).send().await.unwrap();
    assert_eq!(verdict(&listener.next()), json!(["invalid", 401]));
}

#[test]
fn it_answers_the_last_counted_request_before_it_stops() {
    let server = Server::start();
    let mut listener = server.hook("--count 1 --delay 100ms", "");
    server.tidings("webhook test hook").ok();
    assert!(listener.process.succeeds());
}

#[test]
fn a_busy_port_is_named_with_the_mend() {
    let server = Server::start();
    let busy = server.url.trim_start_matches("http://");
    assert_says(&server.tidings("listen --port").arg(busy).refused(), &[busy, "--port"]);
}

#[test]
fn it_unwraps_verifies_and_confirms_a_gzipped_batch_in_every_format() {
    let server = Server::start();
    let listener = server.hook("", "--batch array --batch-gzip");
    for format in ["array", "lines", "splunk", "bulk", "otlp"] {
        server.tidings("webhook update hook --batch").arg(format).ok();
        server.tidings("webhook test hook").ok();
        let request = listener.next();
        assert_eq!((verdict(&request), &request["format"]), (json!(["valid", 200]), &json!(format)));
        assert_eq!(column(&request["events"], "event_type"), ["tidings.test"]);
    }
}

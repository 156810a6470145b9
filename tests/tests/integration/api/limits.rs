//! The limits on requests. Those of publishing are tested with publishing.

use serde_json::{Value, json};
use tidings_api::body::MAX_BYTES;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::{event_ids, gzip};
use crate::sources::Source;
use crate::support::{EVENTS, Receiver, TestStack, WEBHOOKS, webhook_config};

/// One event, and blank lines up to `length`.
fn padded(length: usize) -> Vec<u8> {
    let mut body = br#"{"id":"padded"}"#.to_vec();
    body.resize(length, b'\n');
    body
}

#[tokio::test]
async fn a_body_may_be_four_mebibytes_and_no_more() {
    let stack = TestStack::start().await;
    for path in [EVENTS, WEBHOOKS] {
        stack.post(path, padded(MAX_BYTES + 1)).await.expect_error(413, "4 MiB");
        stack.post(path, gzip(&padded(MAX_BYTES + 1))).await.expect_error(413, "4 MiB once inflated");
    }
    assert_eq!(event_ids(&stack, "").await, [""; 0]);
    assert_eq!(stack.publish(padded(MAX_BYTES)).await["accepted"], 1);
    assert_eq!(stack.publish(gzip(&padded(MAX_BYTES))).await["duplicates"], 1);
}

#[tokio::test]
async fn a_gzip_bomb_is_refused_without_being_inflated_to_its_end() {
    let stack = TestStack::start().await;
    // 256 MiB, with a broken end that only a reader who went on would meet.
    let mut bomb = gzip(&vec![b' '; 8 << 20]).repeat(32);
    bomb.truncate(bomb.len() - 4);
    stack.post(EVENTS, bomb).await.expect_error(413, "4 MiB once inflated");
}

#[tokio::test]
async fn a_chunked_body_is_cut_off_at_the_limit() {
    let stack = TestStack::start().await;
    let mut connection = TcpStream::connect(stack.url().trim_start_matches("http://")).await.unwrap();
    let head = format!(
        "POST {EVENTS} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {}\r\nConnection: close\r\n\
         Transfer-Encoding: chunked\r\n\r\n{:x}\r\n",
        stack.admin_key(),
        MAX_BYTES + 1
    );
    connection.write_all(&[head.as_bytes(), &padded(MAX_BYTES + 1), b"\r\n0\r\n\r\n"].concat()).await.unwrap();
    let mut status = [0; 12];
    connection.read_exact(&mut status).await.unwrap();
    assert_eq!(&status, b"HTTP/1.1 413");
}

#[tokio::test]
async fn each_limit_of_a_webhook_is_named_and_nothing_is_saved() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let url = receiver.url();
    let interests = |interests: usize, clauses: usize, value: &str| {
        let clauses = vec![json!({"key": "a", "value": value, "operation": "include"}); clauses];
        json!({"notification": {"interests": vec![json!({"name": "i", "clauses": clauses}); interests]}})
    };
    let urls = |count: usize| json!({"urls": (0..count).map(|index| format!("{url}/{index}")).collect::<Value>()});
    let cases = [
        (urls(11), "10"),
        (interests(201, 0, ""), "200"),
        (interests(1, 51, "b"), "50"),
        (interests(20, 50, &"b".repeat(200)), "128 KiB"),
    ];
    for (changes, limit) in cases {
        stack.post(WEBHOOKS, webhook_config(&url, changes)).await.expect_error(400, limit);
    }
    assert_eq!(stack.get(WEBHOOKS).await.expect(200), json!({"webhooks": []}));
    for changes in [urls(10), interests(200, 1, "b"), interests(1, 50, "b")] {
        stack.webhook(&url, changes).await;
    }
}

#[tokio::test]
async fn endless_nesting_is_refused_on_every_route_that_takes_a_body() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let id = stack.webhook(&receiver.url(), json!({})).await;
    let nested = format!("{}{}", "[".repeat(50_000), "]".repeat(50_000));
    let routes = tidings_api::routes::ROUTES.iter().filter(|route| ["POST", "PUT"].contains(&route.method));
    let source = Source::create(&stack, "json", json!({})).await;
    // A route without a scope takes no API key.
    for route in routes.filter(|route| !route.path.ends_with("/test") && route.scope.is_some()) {
        let id = if route.path.contains("/sources/") { &source.id } else { &id };
        let body = format!(r#"{{"event":{{"a":{nested}}},"interests":[]}}"#);
        let request = stack.request(route.method.parse().unwrap(), &route.path.replace("{id}", id)).body(body);
        assert_eq!(request.send().await.unwrap().status(), 400, "{route:?}");
    }
}

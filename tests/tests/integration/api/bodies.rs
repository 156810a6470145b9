//! Bodies as people send them.

use reqwest::Method;
use serde_json::json;

use super::{event_ids, gzip};
use crate::support::{EVENTS, Receiver, Reply, TestStack, WEBHOOKS, webhook_config};

type Headers = &'static [(&'static str, &'static str)];
type Encode = fn(&str) -> Vec<u8>;

const FORMS: [(Headers, Encode); 10] = [
    (&[], |text| text.into()),
    (&[("content-type", "application/x-www-form-urlencoded")], |text| text.into()),
    (&[("content-type", "application/json")], |text| format!("\u{FEFF}\r\n{text}\r\n\r\n").into()),
    (&[("content-type", "application/json")], |text| utf16(&format!("\u{FEFF}{text}"), u16::to_le_bytes)),
    (&[], |text| utf16(&format!("\u{FEFF}{text}"), u16::to_be_bytes)),
    (&[], |text| utf16(text, u16::to_le_bytes)),
    (&[("content-type", "text/plain; charset=UTF-16BE")], |text| utf16(text, u16::to_be_bytes)),
    (&[("content-type", "text/plain; charset=ISO-8859-1")], |text| text.chars().map(|c| c as u8).collect()),
    (&[("content-encoding", "gzip")], |text| gzip(text.as_bytes())),
    (&[], |text| gzip(&utf16(text, u16::to_le_bytes))),
];

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

async fn post(stack: &TestStack, path: &str, headers: Headers, body: Vec<u8>) -> Reply {
    let request = stack.request(Method::POST, path).body(body);
    Reply::to(headers.iter().fold(request, |request, (name, value)| request.header(*name, *value))).await
}

#[tokio::test]
async fn an_event_in_any_encoding_arrives_as_the_same_utf8() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    stack.webhook(&receiver.url(), json!({})).await;
    for (index, (headers, encode)) in FORMS.into_iter().enumerate() {
        let event = format!(r#"{{"id":"e{index}", "time":1766300000000,"name":"Zoë"}}"#);
        post(&stack, EVENTS, headers, encode(&event)).await.expect(202);
        assert_eq!(receiver.wait_for(index + 1).await[index].text(), event);
    }
}

#[tokio::test]
async fn a_configuration_in_any_encoding_is_read_the_same() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let config = format!("{:#}", webhook_config(&receiver.url(), json!({"name": "Zoë"}))).replace('\n', "\r\n");
    for (headers, encode) in FORMS {
        assert_eq!(post(&stack, WEBHOOKS, headers, encode(&config)).await.expect(200)["name"], "Zoë");
    }
}

#[tokio::test]
async fn a_replacement_character_that_no_gateway_made_is_kept() {
    let stack = TestStack::start().await;
    let event = "{\"id\":\"e1\",\"time\":1766300000000,\"text\":\"\u{FFFD}\"}";
    post(&stack, EVENTS, &[("content-type", "application/json")], event.into()).await.expect(202);
    assert_eq!(stack.get(&format!("{EVENTS}/e1")).await.text(), event);
}

#[tokio::test]
async fn what_cannot_be_decoded_is_refused_with_its_offset_and_nothing_is_stored() {
    let stack = TestStack::start().await;
    stack.post(EVENTS, &b"{}\n{\"name\":\"Zo\xeb\"}"[..]).await.expect_error(400, "offset 14");
    let whole = gzip(b"{}\n{}\n");
    stack.post(EVENTS, &whole[..whole.len() - 4]).await.expect_error(400, "gzip");
    post(&stack, EVENTS, &[("content-encoding", "br")], "{}".into()).await.expect_error(415, "gzip");
    assert_eq!(event_ids(&stack, "").await, [""; 0]);
}

#[tokio::test]
async fn malformed_json_is_named_by_line_and_column() {
    let stack = TestStack::start().await;
    stack.post(WEBHOOKS, "{\r\n  \"name\": \"a\",\r\n}").await.expect_error(400, "line 3 column 1");
    stack.post(WEBHOOKS, "").await.expect_error(400, "empty");
}

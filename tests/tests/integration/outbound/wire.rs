//! The bytes on the wire, for receivers that read or write HTTP in their own way.

use std::sync::Arc;

use serde_json::json;
use tokio::io::AsyncWriteExt;
use tokio::sync::Mutex;

use super::socket::{OK, SocketServer, read_head_of_request, read_request};
use super::{assert_failed, deliver, send_test};
use crate::support::TestStack;

async fn answering(answer: String) -> SocketServer {
    SocketServer::start(move |mut stream| {
        let answer = answer.clone();
        async move {
            read_request(&mut stream).await?;
            stream.write_all(answer.as_bytes()).await
        }
    })
    .await
}

/// curl 7.88 reports the status 200 for each of these.
fn odd_answers() -> Vec<String> {
    let (many, long) = ("A: b\r\n".repeat(4000) + "A: b", format!("A: {}", "b".repeat(80_000)));
    let headers = [
        "A: b\r\n c",
        "X-Frame-Options : DENY",
        "no colon",
        "X Y: z",
        ": z",
        "Ü: z",
        "A: b\u{1}\u{7f}\0c",
        "A: b\rc",
        " A: b",
        "Content-Length: 3",
        "Transfer-Encoding: identity",
        &many,
        &long,
    ];
    let status_lines = [
        "HTTP/1.1 200",
        "HTTP/1.1  200  OK",
        "HTTP/1.1 200OK",
        "http/1.1 200 OK",
        "HTTP/2 200",
        "HTTP/2.0 200 OK",
        "HTTP/1.1 200 O\u{1}K",
        "HTTP/1.1 200 OK\r",
        "HTTP/1.1 103 Early Hints\r\nA : b\r\n\r\nHTTP/1.1 200 OK",
    ];
    let lengths = ["abc", "-1", "", "+2", "99999999999999999999999"];
    let mut answers = vec![
        "HTTP/1.1 200 OK\nContent-Length: 2\n\nok".to_owned(),
        "HTTP/1.0 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n".to_owned(),
        "HTTP/1.1 200 OK\r\nA: b\r\n".to_owned(),
    ];
    answers.extend(headers.map(|header| format!("HTTP/1.1 200 OK\r\n{header}\r\nContent-Length: 2\r\n\r\nok")));
    answers.extend(status_lines.map(|line| format!("{line}\r\nContent-Length: 2\r\n\r\nok")));
    answers.extend(lengths.map(|length| format!("HTTP/1.1 200 OK\r\nContent-Length: {length}\r\n\r\nok")));
    answers
}

#[tokio::test]
async fn whatever_curl_reads_as_200_is_delivered_with_one_call() {
    let (stack, mut misread) = (TestStack::start().await, Vec::new());
    for answer in odd_answers() {
        let server = answering(answer.clone()).await;
        let report = send_test(&stack, &stack.webhook(&server.url(), json!({})).await).await;
        let body = if answer.contains("ok") { "ok" } else { "" };
        if report["statusCode"] != 200 || report["responseBody"] != body || server.connections() != 1 {
            misread.push(format!("{:?}: {}", &answer[..answer.floor_char_boundary(60)], report["error"]));
        }
    }
    assert_eq!(misread, [""; 0]);
}

#[tokio::test]
async fn an_odd_refusal_keeps_its_status_and_what_has_no_status_is_no_success() {
    let (stack, mut cases) = (TestStack::start().await, Vec::new());
    for (answer, name, detail) in [
        ("HTTP/2 503\r\nA : b\r\n\r\n", "status", "503"),
        ("HTTP/1.1 100 Continue\r\n\r\n", "connection", ""),
        ("HTTP/1.1 200", "connection", ""),
        ("HTTP/1.1 2000 OK\r\n\r\n", "connection", ""),
        ("200 OK\r\n\r\n", "connection", ""),
    ] {
        let server = answering(answer.into()).await;
        cases.push((stack.webhook(&server.url(), json!({})).await, name, detail, server));
    }
    deliver(&stack, "e1").await;
    for (id, name, detail, _) in &cases {
        assert_failed(&stack, id, name, detail).await;
    }
}

#[tokio::test]
async fn every_answer_on_a_kept_connection_is_read_leniently() {
    let stack = TestStack::start().await;
    let server = SocketServer::start(|mut stream| async move {
        loop {
            read_request(&mut stream).await?;
            stream.write_all(b"HTTP/1.1 200OK\r\nContent-Length : 2\r\n\r\nok").await?;
        }
    })
    .await;
    let id = stack.webhook(&server.url(), json!({})).await;
    for _ in 0..3 {
        assert_eq!(send_test(&stack, &id).await["statusCode"], 200);
    }
    assert_eq!(server.connections(), 1);
}

#[tokio::test]
async fn host_comes_first_and_header_names_are_in_title_case() {
    let (stack, head) = (TestStack::start().await, Arc::new(Mutex::new(String::new())));
    let seen = head.clone();
    let server = SocketServer::start(move |mut stream| {
        let seen = seen.clone();
        async move {
            *seen.lock().await = read_head_of_request(&mut stream).await?;
            stream.write_all(OK).await
        }
    })
    .await;
    let headers = json!([{"key": "X-Api-Key", "value": "k"}, {"key": "user-agent", "value": "mine"}]);
    stack.webhook(&server.url(), json!({"headers": headers})).await;
    deliver(&stack, "e1").await;

    let head = head.lock().await;
    assert!(head.starts_with(&format!("POST /hook HTTP/1.1\r\nHost: 127.0.0.1:{}\r\n", server.port)), "{head}");
    for line in ["X-Api-Key: k", "User-Agent: mine", "Accept: */*", "Content-Type: application/json", "Webhook-Id: e1"]
    {
        assert!(head.lines().any(|sent| sent == line), "{line} is not in {head}");
    }
}

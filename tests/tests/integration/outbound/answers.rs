//! Receivers that answer badly, or not at all.

use std::time::Duration;

use serde_json::json;
use tidings_infra::AwsLike;
use tokio::io::AsyncWriteExt;

use super::socket::{OK, SocketServer, read_request};
use super::{assert_failed, attempts, deliver, reasons, send_test};
use crate::support::{Receiver, Respond, TestStack};

#[derive(Clone, Copy, Debug)]
enum Body {
    Endless,
    Dripping,
    CutShort,
    BadChunks,
    NotText,
}

async fn answering_with(status: u16, body: Body) -> SocketServer {
    SocketServer::start(move |mut stream| async move {
        read_request(&mut stream).await?;
        let framing =
            if let Body::BadChunks = body { "transfer-encoding: chunked" } else { "content-length: 999999999999" };
        stream.write_all(format!("HTTP/1.1 {status} Whatever\r\n{framing}\r\n\r\n").as_bytes()).await?;
        loop {
            match body {
                Body::Endless => stream.write_all(&[b'x'; 8192]).await?,
                Body::NotText => stream.write_all(&[0xff, 0, 0xc3].repeat(999)).await?,
                Body::CutShort | Body::BadChunks => return stream.write_all(b"oops\r\n").await,
                Body::Dripping => {
                    stream.write_all(b".").await?;
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
    })
    .await
}

async fn keeping_its_connections() -> SocketServer {
    SocketServer::start(|mut stream| async move {
        loop {
            read_request(&mut stream).await?;
            stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 6\r\n\r\nthanks").await?;
        }
    })
    .await
}

#[tokio::test]
async fn whatever_the_body_does_reading_stops_and_the_status_decides() {
    let stack = TestStack::start().await;
    let mut cases = Vec::new();
    for body in [Body::Endless, Body::Dripping, Body::CutShort, Body::BadChunks, Body::NotText] {
        for status in [200, 500] {
            let server = answering_with(status, body).await;
            let id =
                stack.webhook(&server.url(), json!({"delivery": {"attemptLog": "all", "timeoutSeconds": 30}})).await;
            cases.push((body, status, server, id));
        }
    }
    deliver(&stack, "e1").await;

    for (body, status, server, id) in cases {
        let expected = ["status: answered 500 Internal Server Error"];
        assert_eq!(reasons(&stack, &id).await, expected[..usize::from(status == 500)], "{body:?}");
        let attempt = attempts(&stack, &id).await.remove(0);
        assert_eq!((&attempt["statusCode"], server.connections()), (&json!(status), 1), "{body:?}");
        let kept = attempt["responseBody"].as_str().unwrap().len();
        assert!(kept <= 1024 && (kept == 1024 || !matches!(body, Body::Endless)), "{body:?}: {kept}");
    }
}

#[tokio::test]
async fn a_receiver_that_never_answers_is_a_timeout() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(Respond::hang()).await);
    let id = stack.webhook(&receiver.url(), json!({"delivery": {"timeoutSeconds": 1}})).await;
    deliver(&stack, "e1").await;
    assert_failed(&stack, &id, "timeout", "1 s").await;
}

#[tokio::test]
async fn a_new_connection_that_is_closed_unanswered_fails_without_another_try() {
    let stack = TestStack::start().await;
    let server = SocketServer::start(|mut stream| async move { read_request(&mut stream).await }).await;
    let id = stack.webhook(&server.url(), json!({})).await;
    deliver(&stack, "e1").await;
    assert_failed(&stack, &id, "connection", "closed").await;
    assert_eq!(server.connections(), 1);
}

#[tokio::test]
async fn a_kept_connection_that_turns_out_dead_gets_one_more_try_on_a_new_one() {
    let stack = TestStack::start().await;
    // Like a connection that died while the sender was frozen: it looks open until it is used again.
    let server = SocketServer::start(|mut stream| async move {
        read_request(&mut stream).await?;
        stream.write_all(OK).await?;
        read_request(&mut stream).await
    })
    .await;
    let id = stack.webhook(&server.url(), json!({"delivery": {"attemptLog": "all"}})).await;
    deliver(&stack, "e1").await;
    deliver(&stack, "e2").await;

    let statuses: Vec<_> = attempts(&stack, &id).await.iter().map(|attempt| attempt["statusCode"].clone()).collect();
    assert_eq!((statuses, server.connections()), (vec![json!(200); 2], 2));
}

#[tokio::test]
async fn deliveries_one_after_another_share_a_connection() {
    let stack = TestStack::start().await;
    let server = keeping_its_connections().await;
    let id = stack.webhook(&server.url(), json!({"delivery": {"attemptLog": "all"}})).await;
    for event in ["e1", "e2", "e3"] {
        deliver(&stack, event).await;
    }
    assert_eq!((attempts(&stack, &id).await.len(), server.connections()), (3, 1));
}

#[tokio::test]
async fn a_connection_that_was_dropped_in_silence_during_a_long_freeze_is_not_used_again() {
    let stack = TestStack::aws_like(AwsLike { instances: 1, ..AwsLike::default() }).await;
    let server = SocketServer::start(|mut stream| async move {
        read_request(&mut stream).await?;
        stream.write_all(OK).await?;
        std::future::pending().await
    })
    .await;
    let id = stack.webhook(&server.url(), json!({})).await;
    deliver(&stack, "e1").await;
    stack.advance(Duration::from_secs(400));
    deliver(&stack, "e2").await;
    assert_eq!((reasons(&stack, &id).await, server.connections()), (vec![], 2));
}

#[tokio::test]
async fn idle_connections_are_let_go_before_a_thousand_others_have_been_opened() {
    let stack = TestStack::start().await;
    let keeping = keeping_its_connections().await;
    let closing = Receiver::answering(Respond::status(200).header("connection", "close")).await;
    let (idle, busy) = (stack.webhook(&keeping.url(), json!({})).await, stack.webhook(&closing.url(), json!({})).await);
    send_test(&stack, &idle).await;
    for _ in 0..700 {
        send_test(&stack, &busy).await;
    }
    send_test(&stack, &idle).await;
    assert_eq!(keeping.connections(), 2);
}

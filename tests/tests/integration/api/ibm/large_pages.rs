//! Pages for clients that accept gzip and do not page.

use std::io::Read;

use flate2::read::GzDecoder;
use reqwest::Method;
use serde_json::Value;

use crate::support::{EVENTS, Reply, TestStack, eventually};

/// The most bytes that fit in Lambda's answer of 6 MB as base64.
const FITS_LAMBDA: usize = 4_500_000;

/// Publishes events of `bytes` each, of which `random_bytes` are random letters and digits. Gives their ids in order.
async fn publish(stack: &TestStack, count: usize, bytes: usize, random_bytes: usize) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(57);
    let ids: Vec<_> = (0..count).map(|number| format!("{number:05}")).collect();
    for ids in ids.chunks(1_024_000 / bytes) {
        let event = |id: &String| {
            let text: String = (0..random_bytes).map(|_| random.alphanumeric()).collect();
            let start = format!(r#"{{"id":"{id}","time":1700000000000,"text":"{text}"#);
            format!("{start}{}\"}}\n", " ".repeat(bytes - start.len() - 2))
        };
        stack.publish(ids.iter().map(event).collect::<String>()).await;
    }
    ids
}

/// The ids on a gzipped page, and its `search_after`.
async fn page(stack: &TestStack, query: &str) -> (Vec<String>, Value) {
    let request = stack.request(Method::GET, &format!("{EVENTS}?from=0&sort_order=asc&size=10000&{query}"));
    let reply = Reply::to(request.header("accept-encoding", "deflate, gzip")).await;
    assert_eq!((reply.status, reply.header("content-encoding")), (200, Some("gzip")));
    assert!(reply.body.len() <= FITS_LAMBDA, "{} bytes", reply.body.len());
    let mut json = String::new();
    GzDecoder::new(&reply.body[..]).read_to_string(&mut json).unwrap();
    let mut page = serde_json::from_str::<Value>(&json).unwrap()["response"]["events"].take();
    let ids = page["events"].as_array().unwrap().iter().map(|event| event["id"].as_str().unwrap().to_owned());
    (ids.collect(), page["search_after"].take())
}

#[tokio::test]
async fn a_gzipped_page_holds_ten_thousand_events_of_a_kilobyte() {
    let stack = TestStack::start().await;
    let ids = publish(&stack, 10_000, 1024, 450).await;
    // On a loaded machine a page can end early for lack of time.
    let whole_page = async || Some(page(&stack, "").await).filter(|(_, place)| place["max_size_limit"] == "false");
    assert_eq!(eventually("a whole page", whole_page).await.0, ids);
}

#[tokio::test]
async fn a_page_that_compresses_badly_ends_early_and_the_next_goes_on_from_there() {
    let stack = TestStack::start().await;
    let ids = publish(&stack, 70, 102_400, 102_000).await;
    let (first, place) = page(&stack, "").await;
    assert_eq!((&place["max_size_limit"], &place["total_events"]), (&"true".into(), &first.len().into()));
    let (second, _) =
        page(&stack, &format!("after_time=1700000000000&after_id={}", place["id"].as_str().unwrap())).await;
    assert_eq!([first, second].concat(), ids);
}

#[tokio::test]
async fn a_client_that_does_not_accept_gzip_gets_none() {
    let stack = TestStack::start().await;
    for (accepted, is_gzipped) in [("identity", false), ("br, gzip;q=0", false), ("GZIP; q=0.5", true)] {
        let reply = Reply::to(stack.request(Method::GET, EVENTS).header("accept-encoding", accepted)).await;
        assert_eq!(
            (reply.header("content-encoding").is_some(), reply.header("vary")),
            (is_gzipped, Some("accept-encoding"))
        );
    }
}

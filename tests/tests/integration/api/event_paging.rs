//! The events API: following `search_after`.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use serde_json::{Value, json};
use tidings_api::body::MAX_BYTES;
use tidings_infra::Hook;

use super::{LONG_AGO, event_ids, event_page, texts};
use crate::support::{EVENTS, TestStack};

fn cursor(page: &Value) -> String {
    let part = |name: &str| page["search_after"][name].as_str().unwrap();
    format!("after_time={}&after_id={}", part("time"), part("id"))
}

/// The ids on each page of `query`, as a poller would fetch them.
async fn pages(stack: &TestStack, query: &str) -> Vec<Vec<String>> {
    let (mut pages, mut after) = (Vec::new(), String::new());
    loop {
        let reply = stack.get(&format!("{EVENTS}?{query}&{after}")).await;
        assert!(reply.body.len() <= MAX_BYTES, "{} bytes", reply.body.len());
        let page = reply.expect(200)["response"]["events"].take();
        let ids = texts(&page["events"], "id");
        assert_eq!(page["search_after"]["total_events"], ids.len());
        pages.push(ids);
        if page["search_after"]["max_size_limit"] == "false" {
            return pages;
        }
        after = cursor(&page);
    }
}

#[tokio::test]
async fn four_hundred_and_fifty_events_page_without_gap_or_repeat() {
    let stack = TestStack::start().await;
    // Three in four share one instant, and ids do not follow the order of publishing.
    let time = |n: i64| LONG_AGO + if n % 4 == 0 { (n - 200) * 300 } else { 0 };
    let id = |n: i64| format!("e{}", n * 7 % 450);
    let event =
        |n: i64| json!({"id": id(n), "time": time(n), "event_type": format!("t{}", n % 3), "data": {"k": n % 2}});
    for first in (0..450).step_by(30) {
        stack.publish((first..first + 30).map(event).collect::<Value>()).await;
    }

    for (filter, every) in [("", 1), ("event_type=t0", 3), ("filter_key=data.k&filter_value=0", 2)] {
        let mut expected: Vec<_> = (0..450).step_by(every).map(|n| (time(n), id(n))).collect();
        expected.sort();
        let mut expected: Vec<_> = expected.into_iter().map(|(_, id)| id).collect();
        for order in ["asc", "desc"] {
            let pages = pages(&stack, &format!("from=0&sort_order={order}&{filter}")).await;
            assert_eq!(pages.concat(), expected, "{order} {filter}");
            assert!(pages.iter().all(|page| page.len() <= 50) && pages.len() >= expected.len() / 50);
            expected.reverse();
        }
    }
    assert_eq!(pages(&stack, "from=0&size=10000").await.concat().len(), 450);
}

#[tokio::test]
async fn a_page_of_large_events_ends_at_four_mebibytes() {
    let stack = TestStack::start().await;
    let ids: Vec<_> = (10..30).map(|n| format!("e{n}")).collect();
    for id in &ids {
        // With a comma each, sixteen are 4 MiB exactly: too much for a page, which has an envelope too.
        let event = |padding: &str| json!({"id": id, "time": LONG_AGO, "padding": padding}).to_string();
        stack.publish(event(&"x".repeat((256 << 10) - 1 - event("").len()))).await;
    }
    for query in ["from=0".to_owned(), format!("filter_key=id&filter_value={}", ids.join(","))] {
        assert_eq!(pages(&stack, &format!("{query}&sort_order=asc")).await, [&ids[..15], &ids[15..]]);
    }
}

#[tokio::test]
async fn a_poller_keeps_its_place_through_quiet_days_and_its_own_absence() {
    let stack = TestStack::start().await;
    let poll = "range_type=indexed_at&sort_order=asc";
    stack.publish_ids(["first"]).await;
    stack.advance(Duration::from_secs(10));
    let after_first = cursor(&event_page(&stack, poll).await);

    let quiet = event_page(&stack, &format!("{poll}&{after_first}")).await;
    assert_eq!((&quiet["events"], cursor(&quiet)), (&json!([]), after_first.clone()));

    stack.publish_ids(["second"]).await;
    stack.advance(Duration::from_secs(3 * 86_400));
    assert_eq!(event_ids(&stack, &format!("{poll}&{after_first}")).await, ["second"]);
}

#[tokio::test]
async fn a_short_page_of_a_busy_second_reads_few_of_its_index_entries() {
    let index_bytes = Arc::new(AtomicUsize::new(0));
    let counted = index_bytes.clone();
    let hook = Hook::new(move |call, next| {
        let counted = counted.clone();
        async move {
            let answer = next.run(&call).await;
            if String::from_utf8_lossy(&answer.body).contains("index#") {
                counted.fetch_add(answer.body.len(), Ordering::SeqCst);
            }
            Ok(answer)
        }
    });
    let stack = TestStack::with(|options| options.hook = Some(hook)).await;
    let id = |number: i64| format!("{number:0100}");
    for first in [0, 1000, 2000] {
        let event = |number| json!({"id": id(number), "time": LONG_AGO + number / 3});
        stack.publish((first..first + 1000).map(event).collect::<Value>()).await;
    }
    assert_eq!(event_ids(&stack, "from=0").await, (2950..3000).rev().map(id).collect::<Vec<_>>());
    let all_ids = 3000 * 100;
    assert!(index_bytes.load(Ordering::SeqCst) < all_ids / 3, "{index_bytes:?} bytes");
}

#[tokio::test]
async fn large_and_small_index_pages_that_overlap_in_time_are_read_in_order() {
    let (stack, mut random) = (TestStack::start().await, fastrand::Rng::with_seed(13));
    let mut expected = Vec::new();
    for request in 0..90 {
        let (start, width) = (LONG_AGO + random.i64(0..2000), random.choice([1, 5, 300]).unwrap());
        let size = if request % 3 == 0 { 1 } else { 17 };
        let events: Vec<_> = (0..size).map(|n| (start + random.i64(0..width), format!("{n}-{request}"))).collect();
        stack.publish(events.iter().map(|(time, id)| json!({"id": id, "time": time})).collect::<Value>()).await;
        expected.extend(events);
    }
    expected.sort();
    let mut expected: Vec<_> = expected.into_iter().map(|(_, id)| id).collect();
    for order in ["asc", "desc"] {
        assert_eq!(pages(&stack, &format!("from=0&size=120&sort_order={order}")).await.concat(), expected, "{order}");
        expected.reverse();
    }
}

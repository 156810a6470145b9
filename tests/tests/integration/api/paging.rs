//! Lists of webhooks, dead letters and attempts, in pages.

use std::collections::BTreeSet;

use futures::stream::{self, StreamExt};
use serde_json::{Value, json};
use tidings_api::body::MAX_BYTES;

use super::{failing_webhook, texts};
use crate::support::{Receiver, TestStack, WEBHOOKS};

/// Follows `nextCursor` from `path`, which ends in a query, and gives each page's `field`s.
async fn pages(stack: &TestStack, path: &str, list: &str, field: &str) -> Vec<Vec<String>> {
    let (mut pages, mut cursor) = (Vec::new(), String::new());
    loop {
        let reply = stack.get(&format!("{path}&cursor={cursor}")).await;
        assert!(reply.body.len() <= MAX_BYTES);
        let page = reply.expect(200);
        pages.push(texts(&page[list], field));
        match page["nextCursor"].as_str() {
            Some(next) => cursor = next.to_owned(),
            None => return pages,
        }
    }
}

/// Asserts that `pages` of 50 hold each of `expected` once, and gives them in their order.
#[track_caller]
fn assert_complete(pages: &[Vec<String>], expected: impl IntoIterator<Item = String>) -> Vec<String> {
    let (all, expected) = (pages.concat(), BTreeSet::from_iter(expected));
    assert_eq!((all.len(), pages.len()), (expected.len(), expected.len().div_ceil(50)));
    assert_eq!(BTreeSet::from_iter(all.clone()), expected);
    all
}

async fn create_all(stack: &TestStack, changes: impl Iterator<Item = Value>) {
    let url = Receiver::start().await.url();
    stream::iter(changes).for_each_concurrent(8, async |changes| drop(stack.webhook(&url, changes).await)).await;
}

#[tokio::test]
async fn four_hundred_and_fifty_webhooks_page_without_gap_or_repeat() {
    let stack = TestStack::start().await;
    let names: Vec<_> = (0..450).map(|n| format!("{} {n}", if n % 3 == 0 { "Red" } else { "Blue" })).collect();
    create_all(&stack, names.iter().map(|name| json!({"name": name}))).await;

    let all = assert_complete(&pages(&stack, &format!("{WEBHOOKS}?count=50"), "webhooks", "name").await, names.clone());
    let search = format!("{WEBHOOKS}?search=name contains \"red\"");
    let red = pages(&stack, &format!("{search}&count=50"), "webhooks", "name").await;
    let red = assert_complete(&red, names.into_iter().filter(|name| name.starts_with("Red")));

    let names_at = async |path: String| texts(&stack.get(&path).await.expect(200)["webhooks"], "name");
    assert_eq!(names_at(WEBHOOKS.into()).await, all[..200]);
    assert_eq!(names_at(format!("{WEBHOOKS}?pagination=count%3D50%26offset%3D420")).await, all[420..]);
    assert_eq!(names_at(format!("{search}&count=10&offset=50")).await, red[50..60]);
    assert_eq!(names_at(format!("{WEBHOOKS}?offset=450")).await, [""; 0]);
}

#[tokio::test]
async fn a_cursor_outlives_the_webhook_that_it_points_at() {
    let stack = TestStack::start().await;
    create_all(&stack, (0..3).map(|_| json!({}))).await;
    let ids = texts(&stack.get(WEBHOOKS).await.expect(200)["webhooks"], "id");
    let cursor = stack.get(&format!("{WEBHOOKS}?count=1")).await.expect(200)["nextCursor"].take();
    stack.delete(&format!("{WEBHOOKS}/{}", ids[0])).await.expect(204);
    let rest = stack.get(&format!("{WEBHOOKS}?cursor={}", cursor.as_str().unwrap())).await.expect(200);
    assert_eq!(texts(&rest["webhooks"], "id"), ids[1..]);
}

#[tokio::test]
async fn a_page_of_large_webhooks_ends_at_four_mebibytes() {
    let stack = TestStack::start().await;
    let headers: Value = (0..15).map(|n| json!({"key": format!("X-{n}"), "value": "x".repeat(8000)})).collect();
    create_all(&stack, (0..40).map(|_| json!({"headers": headers}))).await;
    let pages = pages(&stack, &format!("{WEBHOOKS}?count=50"), "webhooks", "id").await;
    assert_eq!((pages.len(), pages.concat().len(), BTreeSet::from_iter(pages.concat()).len()), (2, 40, 40));
}

#[tokio::test]
async fn four_hundred_and_fifty_dead_letters_and_their_attempts_page_without_gap_or_repeat() {
    let stack = TestStack::start().await;
    let (id, _receiver) = failing_webhook(&stack, json!({})).await;
    // Letters of one batch share their `failedAt`, and these ids hold what a cursor must carry unharmed.
    let events: Vec<_> = (0..450).map(|n| format!("e#{n}&+/%")).collect();
    stack.publish_ids(&events).await;
    stack.settle().await;

    let letters = format!("{WEBHOOKS}/{id}/deadletters");
    let all =
        assert_complete(&pages(&stack, &format!("{letters}?count=50"), "events", "eventId").await, events.clone());
    let failed_at = pages(&stack, &format!("{letters}?count=200"), "events", "failedAt").await.concat();
    assert!(failed_at.is_sorted() && failed_at.windows(2).any(|pair| pair[0] == pair[1]));
    let by_offset = stack.get(&format!("{letters}?pagination=count%3D50%26offset%3D410")).await.expect(200);
    assert_eq!((texts(&by_offset["events"], "eventId"), &by_offset["count"]), (all[410..].to_vec(), &json!(40)));

    assert_complete(&pages(&stack, &format!("{WEBHOOKS}/{id}/attempts?count=50"), "attempts", "eventId").await, events);
}

#[tokio::test]
async fn bad_paging_is_refused_on_every_list() {
    let stack = TestStack::start().await;
    let (id, _receiver) = failing_webhook(&stack, json!({})).await;
    let cases = [
        ("count=201", "`count`"),
        ("offset=x", "`offset`"),
        ("cursor=YWJj", "`cursor`"),
        ("pagination=1", "`pagination`"),
    ];
    for route in tidings_api::routes::ROUTES.iter().filter(|route| route.query.contains(&"cursor")) {
        for (query, name) in cases {
            stack.get(&format!("{}?{query}", route.path.replace("{id}", &id))).await.expect_error(400, name);
        }
    }
}

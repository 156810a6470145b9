//! A poller misses nothing.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures::future::{join, join_all};
use parking_lot::Mutex;
use serde_json::{Value, json};
use tidings_infra::{Answer, Call, Fault, Hook};
use tokio::sync::Semaphore;

use crate::support::{EVENTS, TestStack};

/// The promised time within which an event shows.
const SHOWS_WITHIN: Duration = Duration::from_secs(10);

#[derive(Default)]
struct Poller {
    cursor: String,
    seen: Vec<String>,
}

impl Poller {
    /// Reads until no more follows, and gives the ids that it saw.
    async fn poll(&mut self, stack: &TestStack) -> &[String] {
        let before = self.seen.len();
        loop {
            let path = format!("{EVENTS}?range_type=indexed_at&sort_order=asc&size=70&{}", self.cursor);
            let page = stack.get(&path).await.expect(200)["response"]["events"].take();
            let text = |value: &Value| value.as_str().unwrap().to_owned();
            self.seen.extend(page["events"].as_array().unwrap().iter().map(|event| text(&event["id"])));
            let place = &page["search_after"];
            self.cursor = format!("after_time={}&after_id={}", text(&place["time"]), text(&place["id"]));
            if place["max_size_limit"] == "false" {
                return &self.seen[before..];
            }
        }
    }

    async fn wait_and_poll(&mut self, stack: &TestStack) -> &[String] {
        stack.advance(SHOWS_WITHIN);
        self.poll(stack).await
    }
}

fn stores_events(call: &Call) -> bool {
    call.operation == "BatchWriteItem" && call.json()["RequestItems"]["EventsTable"].is_array()
}

#[tokio::test]
async fn a_poller_beside_eight_publishers_with_slow_and_failing_writes_misses_nothing() {
    let clock = tidings_domain::clock::Clock::system();
    let (random, hooks_clock) = (Mutex::new(fastrand::Rng::with_seed(56)), clock.clone());
    let hook = Hook::new(move |call, next| {
        let mut random = random.lock();
        let is_write = stores_events(&call);
        let (is_slow, fate, half) = (is_write && random.u8(..8) == 0, random.u8(..16), random.usize(..2));
        let clock = hooks_clock.clone();
        async move {
            if is_slow {
                // Others write and poll meanwhile, and all of that falls due before this write lands.
                for _ in 0..3 {
                    tokio::time::sleep(Duration::from_millis(100)).await;
                    clock.advance(Duration::from_secs(4));
                }
            }
            match fate {
                0 if is_write => Ok(Answer::error(400, "ValidationException", "refused")),
                1 if is_write => {
                    next.run(&call).await;
                    Err(Fault::Timeout)
                }
                2 if is_write => {
                    let mut request = call.json();
                    let writes = request["RequestItems"]["EventsTable"].as_array_mut().unwrap();
                    *writes = writes.iter().skip(half).step_by(2).cloned().collect();
                    next.run(&call.with_json(&request)).await;
                    Err(Fault::Crash)
                }
                _ => Ok(next.run(&call).await),
            }
        }
    });
    let stack = TestStack::with(|options| (options.hook, options.clock) = (Some(hook), clock)).await;

    let publisher = async |publisher: usize| {
        let mut published = Vec::new();
        for request in 0..10 {
            let size = if publisher < 2 { 30 } else { 1 };
            let ids: Vec<_> = (0..size).map(|event| format!("{publisher}-{request}-{event}")).collect();
            let events: Value = ids.iter().map(|id| json!({"id": id})).collect();
            while stack.post(EVENTS, &events).await.status != 202 {}
            published.extend(ids);
        }
        published
    };
    let (mut poller, is_done) = (Poller::default(), AtomicBool::new(false));
    let publishing = async {
        let published = join_all((0..8).map(publisher)).await.concat();
        is_done.store(true, Ordering::SeqCst);
        published
    };
    let polling = async {
        while !is_done.load(Ordering::SeqCst) {
            poller.poll(&stack).await;
        }
    };
    let (published, ()) = join(publishing, polling).await;
    poller.wait_and_poll(&stack).await;
    let seen: BTreeSet<_> = poller.seen.iter().collect();
    let missed: Vec<_> = published.iter().filter(|id| !seen.contains(id)).collect();
    assert!(missed.is_empty(), "{} of {} were missed: {missed:?}", missed.len(), published.len());
}

#[tokio::test]
async fn a_write_that_lands_behind_the_cursor_is_seen_whether_or_not_its_function_lives() {
    for dies in [false, true] {
        let (began, may_land) = (Arc::new(Semaphore::new(0)), Arc::new(Semaphore::new(0)));
        let (gates, is_first) = ((began.clone(), may_land.clone()), AtomicBool::new(true));
        let hook = Hook::new(move |call, next| {
            let is_held = stores_events(&call) && is_first.swap(false, Ordering::SeqCst);
            let (began, may_land) = gates.clone();
            async move {
                if is_held {
                    began.add_permits(1);
                    may_land.acquire().await.unwrap().forget();
                }
                let answer = next.run(&call).await;
                if is_held && dies { Err(Fault::Crash) } else { Ok(answer) }
            }
        });
        let (stack, mut poller) = (TestStack::with(|options| options.hook = Some(hook)).await, Poller::default());
        let slow = async { while stack.post(EVENTS, json!({"id": "slow"})).await.status != 202 {} };
        let overtaking = async {
            began.acquire().await.unwrap().forget();
            stack.publish_ids(["swift"]).await;
            poller.wait_and_poll(&stack).await;
            may_land.add_permits(1);
        };
        join(slow, overtaking).await;
        poller.wait_and_poll(&stack).await;
        assert_eq!(poller.seen.iter().map(String::as_str).collect::<BTreeSet<_>>(), ["slow", "swift"].into());
    }
}

#[tokio::test]
async fn a_relayed_event_is_seen_once_at_its_arrival_whatever_its_own_indexed_at() {
    let (stack, mut poller) = (TestStack::start().await, Poller::default());
    let now = stack.clock().now();
    stack.publish_ids(["a"]).await;
    assert_eq!(poller.wait_and_poll(&stack).await, ["a"]);
    for (id, own) in [("behind", now - 60_000), ("ahead", now + 60_000), ("ancient", 5)] {
        stack.publish(json!({"id": id, "time": own, "indexed_at": own})).await;
        assert_eq!(poller.wait_and_poll(&stack).await, [id]);
    }
    stack.advance(Duration::from_secs(600));
    assert_eq!(poller.poll(&stack).await, [""; 0]);
}

#[tokio::test]
async fn an_event_that_was_published_twice_is_once_on_a_page() {
    let (stack, mut poller) = (TestStack::start().await, Poller::default());
    for _ in 0..2 {
        stack.publish_ids(["a", "b"]).await;
        stack.advance(SHOWS_WITHIN);
    }
    assert_eq!(poller.poll(&stack).await, ["a", "b"]);
    assert_eq!(poller.wait_and_poll(&stack).await, [""; 0]);
}

#[tokio::test]
async fn what_an_older_ingest_function_indexes_is_seen_too() {
    let hook = Hook::new(|call, next| async move {
        let mut request = call.json();
        let is_old = stores_events(&call) && request.to_string().contains("old-");
        for write in
            request.pointer_mut("/RequestItems/EventsTable").and_then(Value::as_array_mut).into_iter().flatten()
        {
            let item = write["PutRequest"]["Item"].as_object_mut().unwrap();
            item.retain(|name, _| !["polled", "spans"].contains(&name.as_str()));
        }
        Ok(next.run(&if is_old { call.with_json(&request) } else { call }).await)
    });
    let (stack, mut poller) = (TestStack::with(|options| options.hook = Some(hook)).await, Poller::default());
    let mut published = BTreeSet::new();
    for (round, writer) in ["old", "new", "old", "new"].iter().enumerate() {
        let ids: Vec<_> = (0..50).map(|event| format!("{writer}-{round}-{event}")).collect();
        stack.publish_ids(&ids).await;
        published.extend(ids);
    }
    assert_eq!(poller.wait_and_poll(&stack).await.iter().cloned().collect::<BTreeSet<_>>(), published);
}

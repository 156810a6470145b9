//! A publisher that retries, receivers that misbehave, and the books of what each is owed.

use std::collections::BTreeSet;
use std::time::Duration;

use futures::{StreamExt, stream};
use serde_json::{Value, json};
use tidings_infra::{AwsLike, Hook};

use crate::sources::Source;
use crate::support::{EVENTS, Received, Receiver, TestStack, WEBHOOKS, merged};

const QUEUES: [&str; 4] = ["InboxQueue", "DeliveryQueue", "SlowQueue", "FaultQueue"];
/// Longer than a visibility timeout, a lease, a flush interval and the health window.
const STEP: Duration = Duration::from_secs(400);
const MOST_STEPS: usize = 400;
/// A receiver answers 413 to a larger batch, so that faults meet splitting too.
const MOST_EVENTS_TAKEN: usize = 8;

pub struct Scenario {
    stack: TestStack,
    random: fastrand::Rng,
    subscribers: Vec<Subscriber>,
}

struct Subscriber {
    id: String,
    receiver: Receiver,
    /// It takes the events whose number is a multiple of this.
    every: u64,
    owed: BTreeSet<String>,
}

#[derive(Debug)]
pub struct Outcome {
    pub owed: usize,
    pub lost: usize,
    pub duplicated: usize,
    /// Arrived without being owed, or with other bytes.
    pub unwanted: usize,
}

fn event(number: u64) -> Value {
    let multiple_of: Vec<u64> = (1..=3).filter(|every| number.is_multiple_of(*every)).collect();
    json!({"id": format!("e{number}"), "time": 1_766_300_000_000 + number, "multipleOf": multiple_of})
}

/// The events in a call, whether it is a batch of JSON Lines or one event.
fn events_in(request: &Received) -> Vec<Value> {
    request.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Each subscriber's `every`, the share of calls that its receiver fails, and its `delivery` settings.
fn plans() -> [(u64, f64, Value); 6] {
    let batch = |wait: u32| json!({"format": "lines", "maxEvents": 20, "maxWaitSeconds": wait});
    [
        (1, 0.0, json!({})),
        (2, 0.5, json!({})),
        (3, 1.0, json!({})),
        (1, 0.3, json!({"batch": batch(1)})),
        (2, 1.0, json!({"batch": batch(0)})),
        (3, 0.3, json!({"batch": batch(0), "maxConcurrency": 2})),
    ]
}

impl Scenario {
    pub async fn start(seed: u64, hook: Hook) -> Self {
        // Beside the deaths, this keeps cold instances coming among the warm ones.
        let mode = AwsLike { invocations_per_instance: Some(20), ..AwsLike::default() };
        let stack = TestStack::with(|options| (options.hook, options.aws_like) = (Some(hook), Some(mode))).await;
        let mut random = fastrand::Rng::with_seed(seed);
        let mut subscribers = Vec::new();
        for (every, share_refused, delivery) in plans() {
            let (receiver, mut chance) = (Receiver::start().await, random.fork());
            receiver.script(move |request| match events_in(request).len() {
                _ if chance.f64() < share_refused => 503,
                ..=MOST_EVENTS_TAKEN => 200,
                _ => 413,
            });
            let interests = json!([{"name": "Multiples", "clauses": [{"key": "multipleOf", "value": every, "operation": "include"}]}]);
            let policy = json!({"flushIntervalMins": 1, "flushConcurrency": 8, "probeWhenDown": true});
            let delivery = merged(delivery, json!({"retrySchedule": [0, 30]}));
            let changes =
                json!({"notification": {"interests": interests, "deadletters": policy}, "delivery": delivery});
            let id = stack.webhook(&receiver.url(), changes).await;
            subscribers.push(Subscriber { id, receiver, every, owed: BTreeSet::new() });
        }
        Self { stack, random, subscribers }
    }

    /// Leaves items that have expired and linger, under ids that are about to be used again.
    pub async fn leave_expired_events_behind(&self) {
        self.stack.publish_ids((0..50).map(|number| format!("e{number}"))).await;
        self.stack.advance(Duration::from_secs(31 * 86_400));
    }

    /// Publishes in requests of mixed sizes, each again and again until it is acknowledged. They take turns to go
    /// through the API, a source, the inbox, and the API with `store=failures`.
    pub async fn publish(&mut self, count: u64) {
        let (mut requests, mut next) = (Vec::new(), 0);
        while next < count {
            let size = if self.random.bool() { 1 } else { self.random.u64(2..30) };
            requests.push((next..count.min(next + size)).map(event).collect::<Value>());
            next += size;
        }
        let stack = &self.stack;
        let source = &Source::create(stack, "json", json!({"mapping": {"events": "events"}})).await;
        let acknowledged = |(index, request): (usize, Value)| async move {
            for _ in 0..MOST_STEPS {
                let answer = match index % 4 {
                    0 => stack.post(EVENTS, &request).await,
                    1 => source.send(json!({"events": request})).await,
                    2 => return stack.inject("InboxQueue", request.to_string()).await.unwrap(),
                    _ => stack.post(&format!("{EVENTS}?store=failures"), &request).await,
                };
                match answer.status {
                    202 => return,
                    status => assert!(status >= 500, "a publish got {status}"),
                }
            }
            panic!("a publish was never acknowledged");
        };
        stream::iter(requests).enumerate().for_each_concurrent(4, acknowledged).await;
        for subscriber in &mut self.subscribers {
            let taken = (0..count).filter(|number| number.is_multiple_of(subscriber.every));
            subscriber.owed.extend(taken.map(|number| format!("e{number}")));
        }
    }

    /// Lets time pass and ticks come until no delivery is in any queue or backlog.
    pub async fn empty_the_queues(&self) {
        self.step_until("the queues to empty", async || {
            let depths = futures::future::try_join_all(QUEUES.map(|queue| self.stack.depth(queue))).await.unwrap();
            let has_no_backlog = async |subscriber: &Subscriber| {
                let backlog = self.stack.get(&format!("{WEBHOOKS}/{}/backlog", subscriber.id)).await.expect(200);
                backlog["deliveries"].is_null() || backlog["deliveries"]["count"] == 0
            };
            depths.iter().all(|depth| depth.total() == 0) && stream::iter(&self.subscribers).all(has_no_backlog).await
        })
        .await;
    }

    /// Brings the receivers back, and leaves it to the ticks to clear the dead letters.
    pub async fn recover(&self) {
        self.subscribers.iter().for_each(|subscriber| subscriber.receiver.answer(200));
        self.step_until("the dead letters to go", async || {
            stream::iter(&self.subscribers).all(async |each| self.stack.dead_letters(&each.id).await.is_empty()).await
        })
        .await;
    }

    /// What is owed and is neither delivered nor a dead letter.
    pub async fn lost(&self) -> Vec<(u64, String)> {
        let mut lost = Vec::new();
        for subscriber in &self.subscribers {
            // Letters first: a run may be turning them into deliveries meanwhile.
            let mut safe = self.letters(subscriber).await;
            safe.extend(subscriber.delivered());
            lost.extend(subscriber.owed.difference(&safe).map(|id| (subscriber.every, id.clone())));
        }
        lost
    }

    pub fn outcome(&self) -> Outcome {
        let mut outcome = Outcome { owed: 0, lost: 0, duplicated: 0, unwanted: 0 };
        for subscriber in &self.subscribers {
            let delivered = subscriber.delivered();
            let distinct: BTreeSet<String> = delivered.iter().cloned().collect();
            outcome.owed += subscriber.owed.len();
            outcome.lost += subscriber.owed.difference(&distinct).count();
            outcome.duplicated += delivered.len() - distinct.len();
            for mut arrived in subscriber.receiver.requests().iter().flat_map(events_in) {
                arrived.as_object_mut().unwrap().remove("deadletter");
                let id = arrived["id"].as_str().unwrap();
                let is_right = subscriber.owed.contains(id) && arrived == event(id[1..].parse().unwrap());
                outcome.unwanted += usize::from(!is_right);
            }
        }
        outcome
    }

    async fn step_until(&self, what: &str, mut holds: impl AsyncFnMut() -> bool) {
        for _ in 0..MOST_STEPS {
            self.settle().await;
            if holds().await {
                return;
            }
            self.stack.advance(STEP);
            // A tick may fail or die like anything else.
            drop(self.stack.tick().await);
        }
        panic!("gave up waiting for {what}");
    }

    /// Waits for the running invocations for as long as they make progress, which in the long mode is long.
    async fn settle(&self) {
        let requests = || self.subscribers.iter().map(|subscriber| subscriber.receiver.count()).sum::<usize>();
        let mut settled = std::pin::pin!(self.stack.settle());
        let mut seen = requests();
        while tokio::time::timeout(Duration::from_millis(50), &mut settled).await.is_err() {
            if std::mem::replace(&mut seen, requests()) != seen {
                settled.set(self.stack.settle());
            }
        }
    }

    async fn letters(&self, subscriber: &Subscriber) -> BTreeSet<String> {
        let (mut letters, mut query) = (BTreeSet::new(), String::new());
        loop {
            let page = self.stack.get(&format!("{WEBHOOKS}/{}/deadletters{query}", subscriber.id)).await.expect(200);
            let ids =
                page["events"].as_array().unwrap().iter().map(|letter| letter["eventId"].as_str().unwrap().to_owned());
            letters.extend(ids);
            let Some(cursor) = page["nextCursor"].as_str() else { return letters };
            query = format!("?cursor={cursor}");
        }
    }
}

impl Subscriber {
    /// The ids that the receiver accepted, with repeats.
    fn delivered(&self) -> Vec<String> {
        let accepted = self.receiver.requests().into_iter().filter(|request| request.answered == 200);
        accepted.flat_map(|request| events_in(&request)).map(|event| event["id"].as_str().unwrap().to_owned()).collect()
    }
}

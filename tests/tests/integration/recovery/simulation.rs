//! Random histories, played on the whole stack with the injected clock.
//!
//! Safety: nothing is lost, and the rate and the concurrency are never passed. Liveness: once a URL works again, and
//! `probeWhenDown` is set or traffic flows, every event that the receiver accepts arrives with no administrator.
//!
//! Under `orderBy`, also: no event is accepted before its predecessors, or after a successor.
//!
//! A seed fixes the history. How the stack's tasks interleave with it still varies. `TIDINGS_SIMULATION_SEED` gives
//! the first of the seeds that are played.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Instant;

use parking_lot::Mutex;
use tidings_domain::clock::Millis;
use tidings_infra::{Function, Hook};

use super::*;

/// Each of the first four has other settings for runs. The next four repeat those, under `orderBy`.
const SEEDS: u64 = 8;
const STEPS: usize = 120;
/// The clock jumps at most this far while a worker is at work.
const LONGEST_STEP: Millis = 2000;
/// The real time in which the stack acts after each jump.
const PAUSE: Duration = Duration::from_millis(25);
const ANSWER_TAKES: Duration = Duration::from_millis(10);
const A_CHANGE_HOLDS_AFTER: Millis = 5000;
/// What has not happened after this long, by the clock, never will.
const LONGEST_WAIT: Millis = 2 * 3_600_000;

#[derive(Clone, Copy, PartialEq)]
enum Mood {
    Up,
    Down,
    Throttling,
}

/// A call as a receiver saw it.
struct Arrival {
    at: Millis,
    real_time: Instant,
    id: String,
    is_accepted: bool,
}

/// A span of time in which the limits stood still.
struct Epoch {
    from: Millis,
    to: Millis,
    rate: Option<f64>,
    concurrency: Option<usize>,
}

struct World {
    seed: u64,
    random: fastrand::Rng,
    stack: TestStack,
    id: String,
    receivers: [Receiver; 2],
    arrivals: Arc<Mutex<Vec<Arrival>>>,
    queue_delay: Arc<AtomicU32>,
    epochs: Vec<Epoch>,
    published: Vec<String>,
    /// The events whose letters an administrator deleted.
    deleted: BTreeSet<String>,
    last_tick: Millis,
}

#[tokio::test]
async fn whatever_happens_nothing_is_lost_no_limit_is_passed_and_the_backlog_delivers_itself() {
    let first: u64 = std::env::var("TIDINGS_SIMULATION_SEED").map_or(1, |seed| seed.parse().unwrap());
    futures::future::join_all((first..first + SEEDS).map(async |seed| {
        let mut world = World::new(seed).await;
        for _ in 0..STEPS {
            world.something_happens().await;
            world.let_time_pass().await;
        }
        world.recover().await;
        world.check_the_limits();
        world.check_the_order();
    }))
    .await;
}

fn probes(seed: u64) -> bool {
    seed.is_multiple_of(2)
}

fn is_ordered(seed: u64) -> bool {
    seed % 8 >= 4
}

/// An id is its kind, its user and its number: `fine-2-17`.
fn user_of(id: &str) -> &str {
    id.split('-').nth(1).unwrap()
}

fn is_refused(id: &str) -> bool {
    id.starts_with("refused")
}

/// Makes every message that is sent wait `seconds` longer.
fn late_queues(seconds: Arc<AtomicU32>) -> Hook {
    Hook::new(move |call, next| {
        let (mut request, late) = (call.json(), u64::from(seconds.load(Ordering::SeqCst)));
        let delay =
            |it: &mut Value| it["DelaySeconds"] = (it["DelaySeconds"].as_u64().unwrap_or(0) + late).min(900).into();
        match call.operation.as_str() {
            "SendMessage" => delay(&mut request),
            "SendMessageBatch" => request["Entries"].as_array_mut().unwrap().iter_mut().for_each(delay),
            _ => {}
        }
        async move { Ok(next.run(&call.with_json(&request)).await) }
    })
}

impl World {
    async fn new(seed: u64) -> Self {
        let queue_delay = Arc::new(AtomicU32::new(0));
        let hook = late_queues(queue_delay.clone());
        let stack = TestStack::with(|options| {
            (options.hook, options.senders, options.health_window) = (Some(hook), 3, Some(30 * SECOND));
        })
        .await;
        let receivers = [Receiver::start().await, Receiver::start().await];
        let runs = json!({
            "flushIntervalMins": 1, "flushConcurrency": 4, "probeWhenDown": probes(seed), "skipRefused": seed % 4 < 2,
        });
        let order_by = is_ordered(seed).then_some("user");
        let changes =
            json!({"notification": {"deadletters": runs}, "delivery": {"retrySchedule": [2], "orderBy": order_by}});
        let id = stack.webhook(&receivers[0].url(), changes).await;
        let (random, (arrivals, epochs, published, deleted, last_tick)) =
            (fastrand::Rng::with_seed(seed), Default::default());
        let mut world =
            Self { seed, random, stack, id, receivers, arrivals, queue_delay, epochs, published, deleted, last_tick };
        (0..2).for_each(|receiver| world.set_mood(receiver, Mood::Up));
        world.set_limits(Some(1.0), Some(2)).await;
        world
    }

    async fn something_happens(&mut self) {
        match self.random.u32(..100) {
            0..20 => {
                let count = self.random.usize(1..12);
                self.publish(count).await;
            }
            20..30 => {
                let mood = self.pick([Mood::Up, Mood::Up, Mood::Down, Mood::Throttling]);
                let receiver = self.random.usize(..2);
                self.set_mood(receiver, mood);
            }
            30..35 => {
                let limits =
                    (self.pick([None, Some(0.05), Some(1.0), Some(50.0)]), self.pick([None, Some(1), Some(3)]));
                self.set_limits(limits.0, limits.1).await;
            }
            35..38 => {
                let chosen: &[usize] = self.pick([&[0][..], &[1], &[0, 1]]);
                let urls: Vec<_> = chosen.iter().map(|index| self.receivers[*index].url()).collect();
                self.stack.change_webhook(&self.id, json!({"urls": urls})).await;
            }
            38..42 => {
                let paused = self.pick([true, false, false]);
                self.stack.change_webhook(&self.id, json!({"delivery": {"paused": paused}})).await;
            }
            42..46 => drop(self.stack.post(&format!("{WEBHOOKS}/{}/deadletters/flush", self.id), "").await),
            46..49 => {
                let function = self.pick([Function::Reconciler, Function::Reconciler, Function::Sender]);
                self.stack.abort(function);
            }
            49..53 => {
                let seconds = self.pick([0, 0, 3, 20]);
                self.queue_delay.store(seconds, Ordering::SeqCst);
            }
            53..56 => {
                let oldest = self.stack.dead_letters(&self.id).await.first().map(|letter| letter["eventId"].clone());
                if let Some(id) = oldest.as_ref().and_then(Value::as_str) {
                    self.delete_letter(id).await;
                }
            }
            _ => {}
        }
    }

    async fn delete_letter(&mut self, id: &str) {
        self.stack.delete(&format!("{WEBHOOKS}/{}/deadletters/{id}", self.id)).await;
        self.deleted.insert(id.into());
    }

    /// The events that may never arrive, since they stand behind a refused one.
    fn is_held_back(&self, id: &str) -> bool {
        let earlier = self.published.iter().take_while(|other| *other != id);
        let mut of_user = earlier.filter(|other| user_of(other) == user_of(id) && !self.deleted.contains(*other));
        is_ordered(self.seed) && of_user.any(|other| is_refused(other))
    }

    fn check_the_order(&self) {
        let mut latest: BTreeMap<String, usize> = BTreeMap::new();
        for Arrival { id, .. } in self.arrivals.lock().iter().filter(|it| it.is_accepted && is_ordered(self.seed)) {
            let number = self.published.iter().position(|other| other == id).unwrap();
            let next = latest.insert(user_of(id).into(), number).map_or(0, |before| before + 1);
            assert!(number + 1 >= next, "with seed {}, {id} came after a successor", self.seed);
            let passed = |other: &&String| user_of(other) == user_of(id) && !self.deleted.contains(*other);
            let passed = self.published.get(next..number).unwrap_or_default().iter().find(passed);
            assert_eq!(passed, None, "with seed {}, {id} passed a predecessor", self.seed);
        }
    }

    async fn let_time_pass(&mut self) {
        let queues = futures::future::try_join_all(["RunQueue", "DeliveryQueue"].map(|name| self.stack.depth(name)));
        let is_busy = queues.await.unwrap().iter().any(|depth| depth.running + depth.visible > 0);
        self.stack.advance(duration(self.random.i64(500..=if is_busy { LONGEST_STEP } else { 5 * LONGEST_STEP })));
        if self.now() - self.last_tick >= 60_000 {
            self.last_tick = self.now();
            self.stack.tick().await.unwrap();
        }
        tokio::time::sleep(PAUSE).await;
    }

    /// Both URLs fail until the newest event is a dead letter. No waiting delivery is then left to show that one is back.
    async fn lasting_outage(&mut self) {
        (0..2).for_each(|receiver| self.set_mood(receiver, Mood::Down));
        self.publish(1).await;
        let (letter, began) =
            (format!("{WEBHOOKS}/{}/deadletters/{}", self.id, self.published.last().unwrap()), self.now());
        while self.stack.get(&letter).await.status != 200 {
            assert!(self.now() - began < LONGEST_WAIT, "with seed {}, {letter} was never written", self.seed);
            self.let_time_pass().await;
        }
    }

    /// One URL comes back, and the other may stay dead. From then on nobody helps.
    async fn recover(&mut self) {
        let urls = self.receivers.each_ref().map(Receiver::url);
        self.stack.change_webhook(&self.id, json!({"urls": urls, "delivery": {"paused": false}})).await;
        let concurrency = self.pick([None, Some(3)]);
        self.set_limits(Some(200.0), concurrency).await;
        if probes(self.seed) {
            self.lasting_outage().await;
        }
        let (working, other_mood) = (self.random.usize(..2), self.pick([Mood::Up, Mood::Down]));
        self.set_mood(working, Mood::Up);
        self.set_mood(1 - working, other_mood);

        let (owed, began) = (self.published.clone(), self.now());
        loop {
            let missing = self.missing(&owed).await;
            if missing.is_empty() {
                return;
            }
            assert!(self.now() - began < LONGEST_WAIT, "with seed {}, these never came: {missing:?}", self.seed);
            if !probes(self.seed) && self.random.u32(..4) == 0 {
                self.publish(2).await;
            }
            self.let_time_pass().await;
        }
    }

    /// The acceptable events that have not arrived, or else those that cannot arrive and are no dead letters.
    async fn missing(&self, owed: &[String]) -> Vec<String> {
        let accepted: BTreeSet<_> =
            self.arrivals.lock().iter().filter(|it| it.is_accepted).map(|it| it.id.clone()).collect();
        let open = owed.iter().filter(|id| !accepted.contains(*id) && !self.deleted.contains(*id)).cloned();
        let (stuck, mut missing): (Vec<_>, Vec<_>) = open.partition(|id| is_refused(id) || self.is_held_back(id));
        if missing.is_empty() {
            for id in stuck {
                let letter = self.stack.get(&format!("{WEBHOOKS}/{}/deadletters/{id}", self.id)).await;
                missing.extend((letter.status != 200).then_some(id));
            }
        }
        missing
    }

    fn check_the_limits(&self) {
        let arrivals = self.arrivals.lock();
        for Epoch { from, to, rate, concurrency } in &self.epochs {
            let calls: Vec<_> =
                arrivals.iter().filter(|it| (from + A_CHANGE_HOLDS_AFTER..*to).contains(&it.at)).collect();
            for (index, first) in calls.iter().enumerate() {
                for (after_first, call) in calls[index..].iter().enumerate() {
                    // A call that began before a jump of the clock may arrive after it.
                    let seconds = (call.at - first.at + 2 * LONGEST_STEP) as f64 / 1000.0;
                    let keeps_rate = rate.is_none_or(|rate| after_first as f64 <= (rate * seconds).ceil());
                    assert!(keeps_rate, "with seed {}, the rate of {rate:?} was passed at {}", self.seed, call.id);
                    let all_are_open = call.real_time - first.real_time < ANSWER_TAKES;
                    let keeps_concurrency = !all_are_open || concurrency.is_none_or(|most| after_first < most);
                    assert!(keeps_concurrency, "with seed {}, over {concurrency:?} calls were open", self.seed);
                }
            }
        }
    }

    async fn publish(&mut self, count: usize) {
        let numbers = self.published.len()..self.published.len() + count;
        let kind = |random: &mut fastrand::Rng| if random.u32(..30) == 0 { "refused" } else { "fine" };
        let id = |number| format!("{}-{}-{number}", kind(&mut self.random), self.random.u32(..8));
        let ids: Vec<String> = numbers.map(id).collect();
        self.stack.publish(ids.iter().map(|id| json!({"id": id, "user": user_of(id)})).collect::<Value>()).await;
        self.published.extend(ids);
    }

    fn set_mood(&self, receiver: usize, mood: Mood) {
        let (arrivals, clock) = (self.arrivals.clone(), self.stack.clock().clone());
        self.receivers[receiver].script(move |request| {
            let (id, is_accepted) = (request.id().to_owned(), mood == Mood::Up && !is_refused(request.id()));
            arrivals.lock().push(Arrival { at: clock.now(), real_time: Instant::now(), id, is_accepted });
            let answer = match mood {
                Mood::Up => Respond::status(if is_accepted { 200 } else { 422 }),
                Mood::Down => Respond::status(503),
                Mood::Throttling => wait(429, 3),
            };
            answer.after(ANSWER_TAKES)
        });
    }

    async fn set_limits(&mut self, rate: Option<f64>, concurrency: Option<usize>) {
        let now = self.now();
        self.epochs.last_mut().into_iter().for_each(|last| last.to = now);
        let delivery = json!({"ratePerSecond": rate, "maxConcurrency": concurrency});
        self.stack.change_webhook(&self.id, json!({"delivery": delivery})).await;
        self.epochs.push(Epoch { from: self.now(), to: Millis::MAX, rate, concurrency });
    }

    fn pick<T, const N: usize>(&mut self, choices: [T; N]) -> T {
        self.random.choice(choices).unwrap()
    }

    fn now(&self) -> Millis {
        self.stack.clock().now()
    }
}

//! Everything that AWS is documented to do to a caller, done at the SDK's HTTP layer.
//!
//! It needs the AWS-like mode, where a task that an invocation spawned can end that invocation.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use serde_json::{Value, json};
use tidings_infra::{Answer, Call, Fault, Function, Hook, Next};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Throttling,
    ServerError,
    TimeoutBefore,
    TimeoutAfter,
    DeathBefore,
    DeathAfter,
    UnprocessedItems,
    PartlyFailedBatch,
    DuplicatedMessages,
    ReorderedMessages,
    IndexMissesItems,
    IndexIsStale,
}

use Kind::*;

/// Deaths are rarer than the rest, since each one stalls a whole batch.
const OF_ANY_CALL: [(Kind, f64); 6] = [
    (Throttling, 0.01),
    (ServerError, 0.01),
    (TimeoutBefore, 0.02),
    (TimeoutAfter, 0.03),
    (DeathBefore, 0.004),
    (DeathAfter, 0.004),
];
/// Longer than the SDK's retries, so that the error reaches our code.
const BURST: u32 = 5;
/// Bounds the memory of a long run.
const MOST_ANSWERS_KEPT: usize = 1000;

#[derive(Default)]
pub struct Injector {
    on: AtomicBool,
    share_of_chances: f64,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    random: Option<fastrand::Rng>,
    /// How often each kind of call was seen.
    seen: HashMap<String, u32>,
    bursts: HashMap<String, (Kind, u32)>,
    index_answers: HashMap<String, Answer>,
    injected: BTreeMap<Kind, usize>,
}

impl Injector {
    pub const KINDS: usize = IndexIsStale as usize + 1;

    pub fn new(seed: u64) -> Arc<Self> {
        Self::with_share_of_chances(seed, 1.0)
    }

    /// An injector whose faults are rarer, for a long run.
    pub fn with_share_of_chances(seed: u64, share_of_chances: f64) -> Arc<Self> {
        let injector = Self { share_of_chances, ..Self::default() };
        injector.state.lock().random = Some(fastrand::Rng::with_seed(seed));
        injector.into()
    }

    pub fn switch(&self, on: bool) {
        self.on.store(on, Ordering::SeqCst);
    }

    pub fn injected(&self) -> BTreeMap<Kind, usize> {
        self.state.lock().injected.clone()
    }

    pub fn hook(self: &Arc<Self>) -> Hook {
        let injector = self.clone();
        Hook::new(move |call, next| injector.clone().intercept(call, next))
    }

    async fn intercept(self: Arc<Self>, call: Call, next: Next) -> Result<Answer, Fault> {
        // The admin function is how the suite looks at the outcome.
        let is_spared = call.function == Function::Admin || !self.on.load(Ordering::SeqCst);
        let Some((kind, mut random)) = (!is_spared).then(|| self.choose(&call)).flatten() else {
            return Ok(self.remember(&call, next.run(&call).await));
        };
        if matches!(kind, TimeoutAfter | DeathAfter | DuplicatedMessages) {
            next.run(&call).await;
        }
        match kind {
            Throttling => Ok(Answer::error(400, "ThrottlingException", "injected")),
            ServerError => Ok(Answer::error(500, "InternalServerError", "injected")),
            TimeoutBefore | TimeoutAfter => Err(Fault::Timeout),
            DeathBefore | DeathAfter => Err(Fault::Crash),
            DuplicatedMessages => Ok(next.run(&call).await),
            ReorderedMessages => Ok(next.run(&delay_at_random(&call, &mut random)).await),
            UnprocessedItems => Ok(leave_unprocessed(&call, &next, &mut random).await),
            PartlyFailedBatch => Ok(fail_partly(&call, &next, &mut random).await),
            IndexMissesItems => {
                let mut answer = next.run(&call).await.json();
                answer["Items"].as_array_mut().into_iter().for_each(|items| items.retain(|_| random.bool()));
                Ok(Answer::ok(&answer))
            }
            IndexIsStale => {
                let earlier = self.state.lock().index_answers.get(&index_question(&call)).cloned();
                Ok(earlier.unwrap_or_else(|| Answer::ok(&json!({"Items": [], "Count": 0}))))
            }
        }
    }

    /// Each kind of call kills its handler once before it takes effect and once after. From then on, chance decides.
    fn choose(&self, call: &Call) -> Option<(Kind, fastrand::Rng)> {
        let (state, site) = (&mut *self.state.lock(), site(call));
        let random = state.random.as_mut().unwrap();
        let seen = state.seen.entry(site.clone()).or_default();
        *seen += 1;
        let kind = match (*seen, state.bursts.get_mut(&site)) {
            (1, _) => DeathBefore,
            (2, _) => DeathAfter,
            (_, Some((kind, left @ 1..))) => {
                *left -= 1;
                *kind
            }
            _ => {
                let kind = possible_faults(call).find(|(_, chance)| random.f64() < chance * self.share_of_chances)?.0;
                if matches!(kind, Throttling | ServerError) && random.bool() {
                    state.bursts.insert(site, (kind, BURST));
                }
                kind
            }
        };
        *state.injected.entry(kind).or_default() += 1;
        Some((kind, random.fork()))
    }

    fn remember(&self, call: &Call, answer: Answer) -> Answer {
        if reads_index(call) {
            let answers = &mut self.state.lock().index_answers;
            if answers.len() >= MOST_ANSWERS_KEPT {
                answers.clear();
            }
            answers.insert(index_question(call), answer.clone());
        }
        answer
    }
}

fn possible_faults(call: &Call) -> impl Iterator<Item = (Kind, f64)> {
    let special: &[(Kind, f64)] = match call.operation.as_str() {
        "BatchWriteItem" | "BatchGetItem" => &[(UnprocessedItems, 0.25)],
        "SendMessageBatch" => &[(PartlyFailedBatch, 0.2), (DuplicatedMessages, 0.1), (ReorderedMessages, 0.2)],
        "SendMessage" => &[(DuplicatedMessages, 0.3)],
        _ if reads_index(call) => &[(IndexMissesItems, 0.1), (IndexIsStale, 0.1)],
        _ => &[],
    };
    OF_ANY_CALL.into_iter().chain(special.iter().copied())
}

fn reads_index(call: &Call) -> bool {
    call.operation == "Query" && call.json()["IndexName"].is_string()
}

fn index_question(call: &Call) -> String {
    let request = call.json();
    let values = &request["ExpressionAttributeValues"];
    json!([values[":partition"], values[":low"], request["ExclusiveStartKey"], request["Select"]]).to_string()
}

/// Tells calls apart by who makes them, on what, and on which kind of item.
fn site(call: &Call) -> String {
    let request = call.json();
    let batch = request["RequestItems"].as_object().and_then(|tables| tables.iter().next());
    let target =
        batch.map_or_else(|| format!("{}{}", request["TableName"], request["QueueUrl"]), |(table, _)| table.clone());
    let first_put = batch.map_or(&Value::Null, |(_, writes)| &writes[0]["PutRequest"]["Item"]);
    let keys = [
        &request["Key"]["pk"],
        &request["Item"]["pk"],
        &first_put["pk"],
        &request["ExpressionAttributeValues"][":partition"],
    ];
    let key = keys.into_iter().find_map(|key| key["S"].as_str()).unwrap_or_default();
    let item_kind = key.split('#').next().filter(|prefix| prefix.bytes().all(|byte| byte.is_ascii_alphabetic()));
    format!("{:?} {} {target} {item_kind:?} {}", call.function, call.operation, request["UpdateExpression"])
}

fn delay_at_random(call: &Call, random: &mut fastrand::Rng) -> Call {
    let mut request = call.json();
    for entry in request["Entries"].as_array_mut().unwrap() {
        entry["DelaySeconds"] = (entry["DelaySeconds"].as_u64().unwrap_or(0) + random.u64(..30)).min(900).into();
    }
    call.with_json(&request)
}

/// Takes some items off the list, leaving at least one, as a batch call that does not fail outright does.
fn split(list: &mut Value, random: &mut fastrand::Rng) -> Vec<Value> {
    let list = list.as_array_mut().unwrap();
    random.shuffle(list);
    list.split_off(random.usize(1..=list.len()))
}

async fn leave_unprocessed(call: &Call, next: &Next, random: &mut fastrand::Rng) -> Answer {
    let mut request = call.json();
    let (table, work) = request["RequestItems"].as_object_mut().unwrap().iter_mut().next().unwrap();
    let (table, is_read) = (table.clone(), work.is_object());
    let left = split(if is_read { &mut work["Keys"] } else { work }, random);
    let mut answer = next.run(&call.with_json(&request)).await.json();
    match (left.is_empty(), is_read) {
        (true, _) => {}
        (false, true) => answer["UnprocessedKeys"] = json!({table: {"Keys": left}}),
        (false, false) => answer["UnprocessedItems"] = json!({table: left}),
    }
    Answer::ok(&answer)
}

async fn fail_partly(call: &Call, next: &Next, random: &mut fastrand::Rng) -> Answer {
    let mut request = call.json();
    let left = split(&mut request["Entries"], random);
    let mut answer = next.run(&call.with_json(&request)).await.json();
    let failure = |entry: &Value| json!({"Id": entry["Id"], "Code": "InternalError", "SenderFault": false});
    answer["Failed"] = left.iter().map(failure).collect();
    Answer::ok(&answer)
}

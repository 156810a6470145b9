//! Receivers that speak each format, keep what they take, and refuse an event with `"bad": true` in their own manner.
//!
//! They follow what the real programs document. Only tests/receivers tries real ones.

use std::io::Read;
use std::ops::Deref;
use std::sync::Arc;

use flate2::read::GzDecoder;
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::support::{Received, Receiver, Respond};

const SPLUNK_KEYS: [&str; 7] = ["time", "event", "index", "source", "sourcetype", "host", "fields"];

/// A receiver of one format. [`Receiver`]'s own methods can be called on it.
pub struct Mock {
    receiver: Receiver,
    pub state: Arc<Mutex<State>>,
}

#[derive(Default)]
pub struct State {
    /// The events that it has kept, in order.
    pub taken: Vec<Value>,
    /// Answers to give first, one to a call, keeping nothing.
    pub interruptions: Vec<Respond>,
    /// Whether it has been mended, and takes bad events too.
    pub takes_all: bool,
    /// A longer body gets a 413.
    pub most_bytes: Option<usize>,
    /// Splunk: the code of a success.
    pub success_code: u8,
    /// Splunk: a bad event gets code 7 and the position after its own, rather than code 6 and its own.
    pub names_one_too_far: bool,
    /// Bulk: how many more items get a 429.
    pub blocked_items: usize,
}

impl Mock {
    pub async fn start(format: &str) -> Self {
        let (receiver, state) = (Receiver::start().await, Arc::new(Mutex::new(State::default())));
        let (shared, format) = (state.clone(), format.to_owned());
        receiver.script(move |request| shared.lock().answer(&format, &plain_body(request)));
        Self { receiver, state }
    }

    /// The ids of the events that it has kept, sorted, with repeats.
    pub fn taken(&self) -> Vec<String> {
        let mut ids: Vec<_> = self.state.lock().taken.iter().map(|it| it["id"].as_str().unwrap().to_owned()).collect();
        ids.sort();
        ids
    }
}

impl Deref for Mock {
    type Target = Receiver;

    fn deref(&self) -> &Receiver {
        &self.receiver
    }
}

pub fn plain_body(request: &Received) -> String {
    if request.header("content-encoding") != Some("gzip") {
        return request.text().to_owned();
    }
    let mut body = String::new();
    GzDecoder::new(&request.body[..]).read_to_string(&mut body).unwrap();
    body
}

fn answer(status: u16, body: Value) -> Respond {
    Respond::status(status).body(body.to_string())
}

/// `None` unless each line is whole JSON and ends with a line break.
fn lines(body: &str) -> Option<Vec<Value>> {
    body.strip_suffix('\n')?.split('\n').map(|line| serde_json::from_str(line).ok()).collect()
}

impl State {
    fn answer(&mut self, format: &str, body: &str) -> Respond {
        if !self.interruptions.is_empty() {
            return self.interruptions.remove(0);
        }
        if self.most_bytes.is_some_and(|most| body.len() > most) {
            return 413.into();
        }
        match format {
            "array" => self.all_or_nothing(serde_json::from_str(body).ok()),
            "lines" => self.all_or_nothing(lines(body)),
            "splunk" => self.splunk(body),
            "bulk" => lines(body).map_or(400.into(), |lines| self.bulk(&lines)),
            _ => self.otlp(&serde_json::from_str(body).unwrap()),
        }
    }

    fn refuses(&self, event: &Value) -> bool {
        event["bad"] == true && !self.takes_all
    }

    fn all_or_nothing(&mut self, events: Option<Vec<Value>>) -> Respond {
        let Some(events) = events.filter(|events| !events.iter().any(|event| self.refuses(event))) else {
            return 400.into();
        };
        self.taken.extend(events);
        202.into()
    }

    fn splunk(&mut self, body: &str) -> Respond {
        for (position, envelope) in serde_json::Deserializer::from_str(body).into_iter::<Value>().enumerate() {
            let envelope = envelope.unwrap();
            // An unknown key drops the rest in silence.
            if envelope.as_object().unwrap().keys().any(|key| !SPLUNK_KEYS.contains(&key.as_str())) {
                break;
            }
            // A time in milliseconds would be thousands of years off.
            let is_in_seconds = envelope["time"].as_f64().is_some_and(|time| time < 1e11);
            if self.refuses(&envelope["event"]) || !is_in_seconds {
                let (code, named) = if self.names_one_too_far { (7, position + 1) } else { (6, position) };
                return answer(400, json!({"text": "Refused", "code": code, "invalid-event-number": named}));
            }
            self.taken.push(envelope["event"].clone());
        }
        answer(200, json!({"text": "Success", "code": self.success_code}))
    }

    fn bulk(&mut self, lines: &[Value]) -> Respond {
        let failed = |status: u16, kind, reason| json!({"status": status, "error": {"type": kind, "reason": reason}});
        let mut create = |pair: &[Value]| {
            let (id, event) = (&pair[0]["create"]["_id"], &pair[1]);
            if self.blocked_items > 0 {
                self.blocked_items -= 1;
                failed(429, "cluster_block_exception", "index [identity] blocked".to_owned())
            } else if self.refuses(event) {
                let preview = format!("Preview of field's value: '{}'", event["pin"]);
                failed(400, "mapper_parsing_exception", format!("failed to parse field [pin]. {preview}"))
            } else if self.taken.iter().any(|kept| kept["id"] == *id) {
                failed(409, "version_conflict_engine_exception", "document already exists".to_owned())
            } else {
                self.taken.push(event.clone());
                json!({"status": 201})
            }
        };
        answer(200, json!({"items": lines.chunks(2).map(|pair| json!({"create": create(pair)})).collect::<Value>()}))
    }

    fn otlp(&mut self, request: &Value) -> Respond {
        let records = request["resourceLogs"][0]["scopeLogs"][0]["logRecords"].as_array().unwrap();
        let events =
            records.iter().map(|it| serde_json::from_str(it["body"]["stringValue"].as_str().unwrap()).unwrap());
        let (rejected, accepted): (Vec<Value>, _) = events.partition(|event| self.refuses(event));
        self.taken.extend(accepted);
        answer(200, json!({"partialSuccess": {"rejectedLogRecords": rejected.len().to_string()}}))
    }
}

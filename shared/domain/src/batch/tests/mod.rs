mod reading;
mod settings;
mod splitting;
mod writing;

use serde_json::{Value, json};

use super::*;
use crate::delivery::Outcome;
use crate::webhook::tests::created;

fn policy(batch: Value) -> BatchPolicy {
    created(json!({"delivery": {"batch": batch}})).delivery.batch.unwrap()
}

fn event(id: &str, body: &str) -> Outgoing {
    Outgoing { id: EventId::parse(id).unwrap(), time: 1_766_484_000_050, body: body.to_owned().into() }
}

fn events(count: usize) -> Vec<Outgoing> {
    (0..count).map(|n| event(&format!("e{n}"), &format!(r#"{{"n":{n}}}"#))).collect()
}

/// The outcome of a call by its status alone.
fn answered(status: u16) -> Outcome {
    let failure = (status >= 300).then(|| format!("status: answered {status}"));
    Outcome { called: true, status: Some(status), failure, ..Outcome::default() }
}

//! Sends batches in order, and keeps count of what the server has acknowledged.

use anyhow::{Result, anyhow};
use indicatif::ProgressBar;
use reqwest::{Method, StatusCode};
use serde::{Deserialize, Serialize};

use super::feed::{Event, Feed};
use crate::client::{self, Client, Kind, RequestError};
use crate::terminal::{Text, counted, hint};

const CONFLICT: &str =
    "a different event was published under this id before, so this one was dropped: give it a new id";

/// What has been acknowledged. These are always the first events of the input.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Tally {
    pub accepted: u64,
    pub duplicates: u64,
    /// The duplicates that differ from the event first published under their id.
    pub conflicts: u64,
    /// The events whose receipts had a warning.
    pub warnings: u64,
    pub deliveries: u64,
    /// New events that no webhook wanted.
    pub unmatched: u64,
    pub last_id: Option<Text>,
    /// Whether any request was sent twice, which can make its events count as duplicates.
    #[serde(skip)]
    pub was_retried: bool,
    #[serde(skip)]
    pub notices: Vec<Notice>,
}

/// One thing to warn of, however many events it concerns.
pub struct Notice {
    pub message: String,
    /// Where in the input the first of them stands.
    pub first_place: String,
    pub count: u64,
}

impl Tally {
    pub fn events(&self) -> u64 {
        self.accepted + self.duplicates
    }

    fn add(&mut self, receipt: Receipt, place: &str) {
        if receipt.conflict {
            self.conflicts += 1;
            self.notice(CONFLICT.into(), place);
        }
        if let Some(warning) = &receipt.warning {
            self.warnings += 1;
            self.notice(warning.to_string(), place);
        }
        if receipt.duplicate {
            self.duplicates += 1;
        } else {
            self.accepted += 1;
            self.deliveries += receipt.matched;
            self.unmatched += u64::from(receipt.matched == 0);
        }
        self.last_id = Some(receipt.id);
    }

    fn notice(&mut self, message: String, place: &str) {
        match self.notices.iter_mut().find(|notice| notice.message == message) {
            Some(notice) => notice.count += 1,
            None => self.notices.push(Notice { message, first_place: place.into(), count: 1 }),
        }
    }
}

#[derive(Deserialize)]
struct Answer {
    events: Vec<Receipt>,
}

#[derive(Deserialize)]
struct Receipt {
    id: Text,
    matched: u64,
    duplicate: bool,
    #[serde(default)]
    conflict: bool,
    warning: Option<Text>,
}

/// One `publish` in progress.
pub struct Publisher {
    pub client: Client,
    pub bar: ProgressBar,
    pub store: Option<String>,
    pub retries: u32,
    pub batch_size: usize,
    pub tally: Tally,
    /// Whether events that got their ids from us may have arrived without being acknowledged.
    pub given_ids_in_doubt: bool,
}

impl Publisher {
    pub async fn publish_all(&mut self, mut feed: Feed) -> Result<()> {
        while let Some(batch) = feed.next_batch(self.batch_size).await? {
            self.publish(&batch).await?;
        }
        Ok(())
    }

    /// A refused part is halved. That gets under the limit on deliveries, which only the server can count, and it
    /// narrows any other refusal down to its event, with everything before that one published.
    async fn publish(&mut self, mut events: &[Event]) -> Result<()> {
        let mut size = events.len();
        while let Some((part, rest)) = events.split_at_checked(size.min(events.len()).max(1)) {
            match (self.send(part).await, part) {
                (Ok(answer), _) => {
                    for (receipt, event) in client::parse::<Answer>(&answer)?.events.into_iter().zip(part) {
                        self.tally.add(receipt, &event.place);
                    }
                    self.given_ids_in_doubt = false;
                    self.bar.set_message(counted(self.tally.events(), "event"));
                    events = rest;
                }
                (Err(failure), _) if !blames_the_events(&failure) => return Err(failure.into()),
                (Err(failure), [event]) => {
                    return Err(anyhow!("{}: {}", event.place, without_place(failure.summary())));
                }
                (Err(_), _) => size = part.len().div_ceil(2),
            }
        }
        Ok(())
    }

    async fn send(&mut self, events: &[Event]) -> Result<String, RequestError> {
        let texts: Vec<&str> = events.iter().map(|event| event.json.as_str()).collect();
        let body = match texts.as_slice() {
            [only] => (*only).to_owned(),
            several => format!("[{}]", several.join(",")),
        };
        self.given_ids_in_doubt = events.iter().any(|event| event.was_given_id);
        let mut was_retried = false;
        let request = self.client.request(Method::POST, &["v1.0", "events"]);
        let request = request.query_if("store", self.store.as_ref()).body(body).retries(self.retries);
        let answer = request
            .send_noting(|failure, wait| {
                was_retried = true;
                self.bar.suspend(|| hint!("Trying again in {:.1} s: {}", wait.as_secs_f64(), failure.summary()));
            })
            .await;
        self.tally.was_retried |= was_retried;
        if let Err(failure) = &answer {
            self.given_ids_in_doubt &= was_retried || (failure.is_transient() && failure.kind != Kind::Unreachable);
        }
        answer
    }
}

/// The server says where in the request the fault is, which would be mistaken for a place in the file.
fn without_place(description: &str) -> &str {
    description.strip_prefix("event 1").and_then(|rest| rest.split_once(": ")).map_or(description, |(_, fault)| fault)
}

fn blames_the_events(failure: &RequestError) -> bool {
    matches!(failure.kind, Kind::Refused(StatusCode::BAD_REQUEST | StatusCode::PAYLOAD_TOO_LARGE))
}

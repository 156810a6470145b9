//! Reads events on a thread of its own, and gathers them into batches.

use std::time::Duration;

use anyhow::Result;
use indicatif::ProgressBar;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::ids;
use crate::input::{Charset, Source};

/// The server's limit for one request.
const BATCH_BYTES: usize = 4 * 1024 * 1024;
/// How long a batch waits for more events, so that a slow pipe such as `tail -f` is not held back.
const LINGER: Duration = Duration::from_millis(200);
const READ_AHEAD: usize = 64;

/// An event that has its id.
pub struct Event {
    pub json: String,
    pub place: String,
    pub was_given_id: bool,
}

/// What to read, and how.
pub struct Plan {
    pub sources: Vec<Source>,
    pub charset: Charset,
    /// An event without an id gets this, a hyphen, and its number in the input.
    pub id_prefix: String,
    pub skip: u64,
}

/// The events of the input, in order.
pub struct Feed {
    events: mpsc::Receiver<Result<Event>>,
    /// What did not fit in the last batch, or the error that ended it.
    held: Option<Result<Event>>,
}

impl Feed {
    /// Starts reading; `bar` counts the bytes. The thread is not joined, as it may be waiting on standard input.
    pub fn start(plan: Plan, bar: ProgressBar) -> Result<Self> {
        let (sender, events) = mpsc::channel(READ_AHEAD);
        std::thread::Builder::new().spawn(move || {
            if let Err(error) = read(&plan, &bar, &sender) {
                // Nobody is listening if publishing has failed first.
                let _ = sender.blocking_send(Err(error));
            }
        })?;
        Ok(Self { events, held: None })
    }

    /// The next events, within the server's limits. A mistake in the input comes after every event before it.
    pub async fn next_batch(&mut self, most: usize) -> Result<Option<Vec<Event>>> {
        let first = match self.held.take() {
            Some(held) => Some(held),
            None => self.events.recv().await,
        };
        let Some(first) = first.transpose()? else { return Ok(None) };
        // Each event is followed by a comma or the closing bracket.
        let mut bytes = "[".len() + first.json.len() + 1;
        let mut batch = vec![first];
        let deadline = Instant::now() + LINGER;
        while batch.len() < most && self.held.is_none() {
            match timeout_at(deadline, self.events.recv()).await {
                Ok(Some(Ok(event))) if bytes + event.json.len() < BATCH_BYTES => {
                    bytes += event.json.len() + 1;
                    batch.push(event);
                }
                Ok(Some(later)) => self.held = Some(later),
                Ok(None) | Err(_) => break,
            }
        }
        Ok(Some(batch))
    }
}

fn read(plan: &Plan, bar: &ProgressBar, events: &mpsc::Sender<Result<Event>>) -> Result<()> {
    let mut number = 0;
    for source in &plan.sources {
        for object in source.objects_in(bar.wrap_read(source.open()?), plan.charset)? {
            let mut object = object?;
            number += 1;
            if number <= plan.skip {
                continue;
            }
            let was_given_id = ids::give_if_missing(&mut object.json, &ids::numbered(&plan.id_prefix, number));
            if events.blocking_send(Ok(Event { json: object.json, place: object.place, was_given_id })).is_err() {
                return Ok(());
            }
        }
    }
    Ok(())
}

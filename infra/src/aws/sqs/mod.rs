//! Standard SQS queues on a SQLite file, with AWS's rules and the injected clock.

mod protocol;
mod rows;
mod rules;
mod state;
#[cfg(test)]
mod tests;

use std::{collections::HashMap, path::Path, sync::Arc, time::Duration};

use tidings_domain::clock::{Clock, Millis};
use tokio::sync::Notify;

pub(crate) use self::state::Hiding;
use self::state::State;
use super::{
    DiskError, Syncing,
    thread::{Thread, WaitFor},
};
use crate::template::Queue;

/// The clock can jump without notice, so a wait for a due time looks at it this often.
const CLOCK_CHECK: Duration = Duration::from_millis(100);

/// A message in a queue.
#[derive(Clone, Debug)]
pub struct Message {
    /// The id that SQS gave it.
    pub id: String,
    /// Its group, or empty.
    pub group: String,
    /// What was sent.
    pub body: String,
    /// When it was sent.
    pub sent: Millis,
    /// When its delay ends, while it is delayed.
    pub due: Option<Millis>,
    /// How often it has been received.
    pub receives: u32,
    /// Its place in line. A message gets a new one each time that it becomes visible.
    position: i64,
}

impl Message {
    fn new(body: String, group: Option<String>, delay_seconds: u32, now: Millis) -> Self {
        let due = (delay_seconds > 0).then(|| now + Millis::from(delay_seconds) * 1000);
        let id = uuid::Uuid::new_v4().to_string();
        Self { id, group: group.unwrap_or_default(), body, sent: now, due, receives: 0, position: 0 }
    }

    /// The system attributes that SQS reports with a message.
    pub(crate) fn attributes(&self) -> HashMap<String, String> {
        let mut attributes = HashMap::from([
            ("ApproximateReceiveCount".to_owned(), self.receives.to_string()),
            ("SentTimestamp".to_owned(), self.sent.to_string()),
        ]);
        if !self.group.is_empty() {
            attributes.insert("MessageGroupId".to_owned(), self.group.clone());
        }
        attributes
    }

    pub(crate) fn receipt(&self) -> Receipt {
        Receipt { position: self.position, id: self.id.clone() }
    }
}

/// Names one receipt of one message.
#[derive(Clone, Debug)]
pub(crate) struct Receipt {
    position: i64,
    /// Positions are used again after a restart; ids are not.
    id: String,
}

impl Receipt {
    pub fn handle(&self) -> String {
        format!("{}.{}", self.position, self.id)
    }

    fn from_handle(handle: &str) -> Option<Self> {
        let (position, id) = handle.split_once('.')?;
        Some(Self { position: position.parse().ok()?, id: id.to_owned() })
    }
}

/// How many messages a queue holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Depth {
    /// Ready to be received.
    pub visible: usize,
    /// Waiting out their delay.
    pub delayed: usize,
    /// Held by an invocation that is running.
    pub running: usize,
    /// Received and not deleted, and waiting out their visibility timeout.
    pub hidden: usize,
}

impl Depth {
    /// All messages, in whatever state.
    pub fn total(self) -> usize {
        self.visible + self.delayed + self.running + self.hidden
    }
}

pub(crate) struct Sqs {
    thread: Thread<State>,
    /// Told, for each queue, when a receiver should look again.
    bells: HashMap<String, Arc<Notify>>,
    clock: Clock,
}

impl Sqs {
    pub(super) fn open(path: &Path, queues: &[Queue], clock: Clock, syncing: &Syncing) -> Result<Self, DiskError> {
        let state = State::open(path, queues, clock.clone())?;
        Ok(Self { bells: state.bells(), thread: Thread::spawn("sqs", state, path, syncing)?, clock })
    }

    /// Adds one message, without applying the rules for its body.
    pub async fn inject(&self, queue: &str, body: String) -> Result<(), DiskError> {
        let message = Message::new(body, None, 0, self.clock.now());
        self.send(queue, vec![message]).await
    }

    async fn send(&self, queue: &str, messages: Vec<Message>) -> Result<(), DiskError> {
        let send = |state: &mut State, queue: &str| messages.into_iter().try_for_each(|it| state.send(queue, it));
        self.run_and_wait(queue, WaitFor::OwnWrites, send).await
    }

    /// Takes up to `count` messages, waiting at most `wait` for the first.
    pub async fn receive(
        &self,
        queue: &str,
        count: usize,
        hiding: Hiding,
        wait: Duration,
    ) -> Result<Vec<Message>, DiskError> {
        let bell = self.bells.get(queue).ok_or_else(|| state::no_such_queue(queue))?;
        let deadline = tokio::time::Instant::now() + wait;
        loop {
            // Listen before looking, so that a message sent in between is not missed.
            let rung = bell.notified();
            let look = move |state: &mut State, queue: &str| {
                Ok((state.receive(queue, count, hiding)?, state.next_change(queue)?))
            };
            let (messages, next_change) = self.run(queue, look).await?;
            if !messages.is_empty() || wait.is_zero() {
                return Ok(messages);
            }
            tokio::select! {
                () = rung => {}
                () = self.reach(next_change) => {}
                () = tokio::time::sleep_until(deadline) => return Ok(messages),
            }
        }
    }

    /// Ends an invocation's hold: deletes `done`, and leaves `failed` to their visibility timeout.
    pub async fn settle(&self, queue: &str, done: Vec<Receipt>, failed: Vec<Receipt>) -> Result<(), DiskError> {
        self.run(queue, move |state, queue| {
            done.iter().try_for_each(|receipt| state.delete(queue, receipt))?;
            failed.iter().try_for_each(|receipt| state.release(queue, receipt, None).map(drop))
        })
        .await
    }

    pub async fn depth(&self, queue: &str) -> Result<Depth, DiskError> {
        self.run(queue, State::depth).await
    }

    pub async fn peek(&self, queue: &str) -> Result<Vec<Message>, DiskError> {
        self.run(queue, State::peek).await
    }

    pub(super) async fn sweep(&self) -> Result<(), DiskError> {
        for queue in self.bells.keys() {
            self.run(queue, State::expire).await?;
        }
        Ok(())
    }

    pub(super) async fn close(&self) {
        self.thread.close().await;
    }

    /// Runs a job that need not wait for the disk: if a power cut undoes a receive or a deletion, a message repeats.
    async fn run<T: Send + 'static>(
        &self,
        queue: &str,
        job: impl FnOnce(&mut State, &str) -> Result<T, DiskError> + Send + 'static,
    ) -> Result<T, DiskError> {
        self.run_and_wait(queue, WaitFor::Nothing, job).await
    }

    async fn run_and_wait<T: Send + 'static>(
        &self,
        queue: &str,
        wait: WaitFor,
        job: impl FnOnce(&mut State, &str) -> Result<T, DiskError> + Send + 'static,
    ) -> Result<T, DiskError> {
        // Checked here, because a job that fails takes the others of its commit with it.
        if !self.bells.contains_key(queue) {
            return Err(state::no_such_queue(queue));
        }
        let queue = queue.to_owned();
        self.thread.run(move |_| wait, move |state| job(state, &queue)).await
    }

    /// Returns when the clock shows `time`; never, if there is none.
    async fn reach(&self, time: Option<Millis>) {
        let Some(time) = time else { return std::future::pending().await };
        while let Ok(left @ 1..) = u64::try_from(time - self.clock.now()) {
            tokio::time::sleep(Duration::from_millis(left).min(CLOCK_CHECK)).await;
        }
    }
}

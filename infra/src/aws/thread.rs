//! A thread that owns a database, so that waiting for the disk never holds up the async threads.

use std::{path::Path, sync::mpsc};

use tokio::sync::oneshot;

use super::{
    checkpoint::Checkpointer,
    sync::{Commit, Reply, Syncer, Syncing},
};

/// Jobs that wait together are committed together, up to this many.
const GROUP_LIMIT: usize = 64;

/// A database could not do what was asked: the disk is full, say, or the stack has stopped.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct DiskError(pub(crate) String);

impl From<rusqlite::Error> for DiskError {
    fn from(error: rusqlite::Error) -> Self {
        Self(error.to_string())
    }
}

/// State whose jobs can share one commit.
pub(crate) trait Durable: Send + 'static {
    /// Runs `jobs`, and writes down what they did. After an error, any of it may be lost.
    fn commit(&mut self, jobs: impl FnOnce(&mut Self) -> Result<(), DiskError>) -> Result<(), DiskError>;
}

/// What must be on the disk before a job is answered, unless syncing is off.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum WaitFor {
    Nothing,
    /// What the job may have read, so that nobody acts on something that a power cut can undo.
    EarlierWrites,
    /// What the job wrote, too.
    OwnWrites,
}

/// A job that has run, and is yet to be committed and answered.
struct Ran {
    status: Result<(), DiskError>,
    wait: WaitFor,
    reply: Reply,
}

type Job<S> = Box<dyn FnOnce(&mut S) -> Ran + Send>;

enum Order<S> {
    Run(Job<S>),
    Close(oneshot::Sender<()>),
}

/// The handle of the thread that owns an `S`.
pub(crate) struct Thread<S>(mpsc::Sender<Order<S>>);

impl<S: Durable> Thread<S> {
    /// Takes over `state`, whose database is open at `path`.
    pub fn spawn(name: &str, state: S, path: &Path, syncing: &Syncing) -> Result<Self, DiskError> {
        let syncer = Syncer::start(path, syncing).map_err(|error| DiskError(format!("cannot sync it: {error}")))?;
        let checkpointer = Checkpointer::start(path)?;
        let (sender, orders) = mpsc::channel();
        std::thread::Builder::new()
            .name(name.to_owned())
            .spawn(move || work(state, &orders, syncer, checkpointer))
            .map_err(|error| DiskError(format!("cannot start a thread: {error}")))?;
        Ok(Self(sender))
    }

    /// Runs `job`, and answers once what it did is committed, and what `wait_for` asks is synced.
    /// Dropping the future does not stop the job.
    pub async fn run<T: Send + 'static>(
        &self,
        wait_for: impl FnOnce(&T) -> WaitFor + Send + 'static,
        job: impl FnOnce(&mut S) -> Result<T, DiskError> + Send + 'static,
    ) -> Result<T, DiskError> {
        let (sender, answer) = oneshot::channel();
        let job: Job<S> = Box::new(move |state| {
            let result = job(state);
            let status = result.as_ref().map(drop).map_err(Clone::clone);
            let wait = result.as_ref().map_or(WaitFor::Nothing, wait_for);
            Ran { status, wait, reply: Box::new(move |committed| drop(sender.send(committed.and(result)))) }
        });
        let stopped = || DiskError("the database is not available".to_owned());
        self.0.send(Order::Run(job)).map_err(|_| stopped())?;
        answer.await.map_err(|_| stopped())?
    }

    /// Finishes the jobs that wait, then closes the database.
    pub async fn close(&self) {
        let (sender, closed) = oneshot::channel();
        if self.0.send(Order::Close(sender)).is_ok() {
            // An error too means that the thread is gone.
            let _ = closed.await;
        }
    }
}

fn work<S: Durable>(
    mut state: S,
    orders: &mpsc::Receiver<Order<S>>,
    syncer: Option<Syncer>,
    checkpointer: Checkpointer,
) {
    let mut closing = None;
    while closing.is_none()
        && let Ok(first) = orders.recv()
    {
        let mut replies = Vec::new();
        let committed = state.commit(|state| {
            for order in std::iter::once(first).chain(orders.try_iter()).take(GROUP_LIMIT) {
                match order {
                    Order::Run(job) => {
                        let Ran { status, wait, reply } = job(state);
                        replies.push((wait, reply));
                        status?;
                    }
                    Order::Close(sender) => closing = Some(sender),
                }
            }
            Ok(())
        });
        answer(replies, &committed, syncer.as_ref());
    }
    if let Some(syncer) = syncer {
        syncer.finish();
    }
    checkpointer.finish();
    drop(state);
    drop(closing);
}

/// Answers the jobs of one commit, or leaves them to `syncer`.
fn answer(replies: Vec<(WaitFor, Reply)>, committed: &Result<(), DiskError>, syncer: Option<&Syncer>) {
    let wrote = replies.iter().any(|(wait, _)| *wait == WaitFor::OwnWrites);
    let mut waiting = Vec::new();
    for (wait, reply) in replies {
        if syncer.is_some() && committed.is_ok() && wait != WaitFor::Nothing {
            waiting.push(reply);
        } else {
            reply(committed.clone());
        }
    }
    // A commit that failed may have written a part, which later jobs can read.
    if let Some(syncer) = syncer.filter(|_| wrote || !waiting.is_empty()) {
        syncer.answer_when_synced(Commit { replies: waiting, wrote });
    }
}

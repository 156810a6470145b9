//! A thread that owns a database, so that waiting for the disk never holds up the async threads.

use std::sync::mpsc;

use tokio::sync::oneshot;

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

/// Tells a job's caller how the commit went.
type Reply = Box<dyn FnOnce(Result<(), DiskError>) + Send>;
type Job<S> = Box<dyn FnOnce(&mut S) -> (Result<(), DiskError>, Reply) + Send>;

enum Order<S> {
    Run(Job<S>),
    Close(oneshot::Sender<()>),
}

/// The handle of the thread that owns an `S`.
pub(crate) struct Thread<S>(mpsc::Sender<Order<S>>);

impl<S: Durable> Thread<S> {
    pub fn spawn(name: &str, state: S) -> Result<Self, DiskError> {
        let (sender, orders) = mpsc::channel();
        std::thread::Builder::new()
            .name(name.to_owned())
            .spawn(move || work(state, &orders))
            .map_err(|error| DiskError(format!("cannot start a thread: {error}")))?;
        Ok(Self(sender))
    }

    /// Runs `job`, and answers once what it did is committed. Dropping the future does not stop the job.
    pub async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut S) -> Result<T, DiskError> + Send + 'static,
    ) -> Result<T, DiskError> {
        let (sender, answer) = oneshot::channel();
        let job: Job<S> = Box::new(move |state| {
            let result = job(state);
            let status = result.as_ref().map(drop).map_err(Clone::clone);
            (status, Box::new(move |committed| drop(sender.send(committed.and(result)))))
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

fn work<S: Durable>(mut state: S, orders: &mpsc::Receiver<Order<S>>) {
    let mut closing = None;
    while closing.is_none()
        && let Ok(first) = orders.recv()
    {
        let mut replies = Vec::new();
        let committed = state.commit(|state| {
            for order in std::iter::once(first).chain(orders.try_iter()).take(GROUP_LIMIT) {
                match order {
                    Order::Run(job) => {
                        let (status, reply) = job(state);
                        replies.push(reply);
                        status?;
                    }
                    Order::Close(sender) => closing = Some(sender),
                }
            }
            Ok(())
        });
        for reply in replies {
            reply(committed.clone());
        }
    }
    drop(state);
    drop(closing);
}

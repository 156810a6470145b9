//! A receiver that notes when each event first reached each of its paths.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::{StatusCode, Uri};
use axum::serve::ListenerExt;
use parking_lot::Mutex;
use tokio::net::TcpSocket;

use crate::api::until;
use crate::workload::number_of;

#[derive(Clone)]
pub struct Receiver {
    pub url: String,
    pub books: Arc<Mutex<Books>>,
}

#[derive(Default)]
pub struct Books {
    /// By path and event number.
    pub arrivals: HashMap<(String, usize), Instant>,
    pub duplicates: usize,
    /// When each request came, in order, whatever its answer.
    calls: Vec<Instant>,
    /// The share of requests to a path that are answered with 503.
    pub refusing: HashMap<String, f64>,
}

impl Receiver {
    /// A receiver that answers after `delay`.
    pub async fn start(delay: Duration) -> Result<Self> {
        let socket = TcpSocket::new_v4()?;
        socket.bind(([127, 0, 0, 1], 0).into())?;
        let receiver = Self { url: format!("http://{}", socket.local_addr()?), books: Arc::default() };
        let router = Router::new().fallback(answer).with_state((receiver.books.clone(), delay));
        let listener = socket.listen(4096)?.tap_io(|connection| drop(connection.set_nodelay(true)));
        tokio::spawn(axum::serve(listener, router).into_future());
        Ok(receiver)
    }

    pub fn count(&self) -> usize {
        self.books.lock().arrivals.len()
    }

    /// Waits for `count` distinct deliveries, and gives the time of the last.
    pub async fn wait_for(&self, count: usize) -> Result<Instant> {
        until("the deliveries", Duration::from_millis(20), async || Ok(self.count() >= count)).await?;
        Ok(self.books.lock().arrivals.values().max().copied().unwrap_or_else(Instant::now))
    }

    /// The number of calls in each span that begins with a call and ends before the last.
    pub fn calls_in_spans(&self, span: Duration) -> Vec<usize> {
        let calls = &self.books.lock().calls;
        let counts = calls.iter().enumerate().filter_map(|(first, start)| {
            let end = calls.partition_point(|at| *at < *start + span);
            (end < calls.len()).then_some(end - first)
        });
        counts.collect()
    }

    /// The milliseconds from each event's sending to its arrival, in ascending order.
    pub fn latencies(&self, sent: &HashMap<usize, Instant>) -> Vec<f64> {
        let books = self.books.lock();
        let spans = books.arrivals.iter().filter_map(|((_, number), at)| Some(at.duration_since(*sent.get(number)?)));
        let mut latencies: Vec<f64> = spans.map(|span| span.as_secs_f64() * 1000.0).collect();
        latencies.sort_by(f64::total_cmp);
        latencies
    }
}

async fn answer(State((books, delay)): State<(Arc<Mutex<Books>>, Duration)>, uri: Uri, body: Bytes) -> StatusCode {
    // One event, or a batch of JSON Lines.
    let numbers: Option<Vec<usize>> = body.split_inclusive(|&byte| byte == b'\n').map(number_of).collect();
    let Some(numbers) = numbers else { return StatusCode::BAD_REQUEST };
    {
        let books = &mut *books.lock();
        books.calls.push(Instant::now());
        if books.refusing.get(uri.path()).is_some_and(|share| fastrand::f64() < *share) {
            return StatusCode::SERVICE_UNAVAILABLE;
        }
        for number in numbers {
            let key = (uri.path().to_owned(), number);
            books.duplicates += usize::from(books.arrivals.contains_key(&key));
            books.arrivals.entry(key).or_insert_with(Instant::now);
        }
    }
    if !delay.is_zero() {
        tokio::time::sleep(delay).await;
    }
    StatusCode::OK
}

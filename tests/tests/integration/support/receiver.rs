//! A real HTTP receiver on loopback, which records what it gets and answers as it is told.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use axum::{
    Router,
    extract::{DefaultBodyLimit, State},
    http::{HeaderMap, Method, Uri},
    response::Response,
};
use bytes::Bytes;
use parking_lot::Mutex;
use serde_json::Value;
use tokio::{net::TcpSocket, sync::Notify, task::JoinHandle};

use super::until;

/// A request as it arrived.
#[derive(Clone, Debug)]
pub struct Received {
    pub method: Method,
    /// With its query.
    pub path: String,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// The status that the script chose for it.
    pub answered: u16,
}

impl Received {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    /// The event's id, from `X-Webhook-ID`.
    pub fn id(&self) -> &str {
        self.header("x-webhook-id").unwrap_or_default()
    }

    pub fn text(&self) -> &str {
        std::str::from_utf8(&self.body).unwrap()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }
}

/// How to answer one request. A bare status converts into it.
#[derive(Clone, Default)]
pub struct Respond {
    status: u16,
    headers: Vec<(String, String)>,
    body: Bytes,
    delay: Duration,
    held: bool,
}

impl Respond {
    pub fn status(status: u16) -> Self {
        Self { status, ..Self::default() }
    }

    /// No answer until [`Receiver::release`], and then a 200.
    pub fn hang() -> Self {
        Self { held: true, ..Self::status(200) }
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    pub fn body(self, body: impl Into<Bytes>) -> Self {
        Self { body: body.into(), ..self }
    }

    /// Waits this long, in real time, before answering.
    pub fn after(self, delay: Duration) -> Self {
        Self { delay, ..self }
    }
}

impl From<u16> for Respond {
    fn from(status: u16) -> Self {
        Self::status(status)
    }
}

type Script = Box<dyn FnMut(&Received) -> Respond + Send>;

struct Shared {
    script: Mutex<Script>,
    received: Mutex<Vec<Received>>,
    released: Notify,
}

/// A receiver that answers 200 until it is told otherwise.
pub struct Receiver {
    address: SocketAddr,
    shared: Arc<Shared>,
    server: Mutex<Option<(Arc<Notify>, JoinHandle<()>)>>,
    /// Bound but never listening, so that no other test gets the port while this receiver is down.
    _reservation: TcpSocket,
}

impl Receiver {
    pub async fn start() -> Self {
        Self::answering(200).await
    }

    /// A receiver that gives every request this answer.
    pub async fn answering(respond: impl Into<Respond>) -> Self {
        let respond = respond.into();
        let script: Script = Box::new(move |_| respond.clone());
        let shared = Arc::new(Shared { script: script.into(), received: Mutex::default(), released: Notify::new() });
        let reservation = TcpSocket::new_v4().unwrap();
        reservation.bind(([127, 0, 0, 1], 0).into()).unwrap();
        share_port(&reservation);
        let address = reservation.local_addr().unwrap();
        let receiver = Self { address, shared, server: Mutex::default(), _reservation: reservation };
        receiver.come_up();
        receiver
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// A URL for a webhook. Any other path reaches the receiver too.
    pub fn url(&self) -> String {
        format!("http://{}/hook", self.address)
    }

    /// Gives every later request this answer.
    pub fn answer(&self, respond: impl Into<Respond>) {
        let respond = respond.into();
        self.script(move |_| respond.clone());
    }

    /// Lets `script` choose each later answer: `receiver.script(|it| if it.id() == "e1" { 500 } else { 200 })`.
    pub fn script<R: Into<Respond>>(&self, mut script: impl FnMut(&Received) -> R + Send + 'static) {
        *self.shared.script.lock() = Box::new(move |request| script(request).into());
    }

    /// Answers the requests that hang now.
    pub fn release(&self) {
        self.shared.released.notify_waiters();
    }

    /// Closes its connections, and refuses new ones until [`come_up`](Self::come_up).
    pub async fn go_down(&self) {
        let (stop, server) = self.server.lock().take().expect("the receiver is down already");
        stop.notify_one();
        self.release();
        server.await.unwrap();
    }

    pub fn come_up(&self) {
        let socket = TcpSocket::new_v4().unwrap();
        share_port(&socket);
        socket.bind(self.address).unwrap();
        let router = Router::new().fallback(record).layer(DefaultBodyLimit::disable()).with_state(self.shared.clone());
        let stop = Arc::new(Notify::new());
        let server = axum::serve(socket.listen(4096).unwrap(), router);
        let server = server.with_graceful_shutdown(stop.clone().notified_owned());
        *self.server.lock() = Some((stop, tokio::spawn(async { server.await.unwrap() })));
    }

    /// Every request so far, in the order of arrival.
    pub fn requests(&self) -> Vec<Received> {
        self.shared.received.lock().clone()
    }

    pub fn count(&self) -> usize {
        self.shared.received.lock().len()
    }

    /// The event ids of every request so far, sorted, with repeats.
    pub fn ids(&self) -> Vec<String> {
        let mut ids: Vec<_> = self.shared.received.lock().iter().map(|request| request.id().to_owned()).collect();
        ids.sort();
        ids
    }

    /// Waits until at least `count` requests have come, and gives all that have.
    pub async fn wait_for(&self, count: usize) -> Vec<Received> {
        until(&format!("{count} requests at the receiver"), async || self.count() >= count).await;
        self.requests()
    }
}

fn share_port(socket: &TcpSocket) {
    socket.set_reuseaddr(true).unwrap();
    #[cfg(target_os = "macos")]
    socket.set_reuseport(true).unwrap();
}

async fn record(
    State(shared): State<Arc<Shared>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let released = shared.released.notified();
    let request = Received { method, path: uri.to_string(), headers, body, answered: 0 };
    let respond = shared.script.lock()(&request);
    shared.received.lock().push(Received { answered: respond.status, ..request });
    if respond.held {
        released.await;
    }
    if !respond.delay.is_zero() {
        tokio::time::sleep(respond.delay).await;
    }
    let response = Response::builder().status(respond.status);
    let response = respond.headers.into_iter().fold(response, |response, (name, value)| response.header(name, value));
    response.body(respond.body.into()).unwrap()
}

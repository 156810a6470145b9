//! Sources and the inbox. The samples are written for these tests, after each provider's documented fields.

mod console;
mod inbox;
mod kinds;
mod loops;
mod management;
mod rejections;

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::support::{IntoBody, Receiver, Reply, TestStack, merged};

pub const SOURCES: &str = "/config/v1.0/sources";
pub const OKTA: &str = include_str!("samples/okta.json");

/// A source, as its provider knows it.
pub struct Source<'a> {
    stack: &'a TestStack,
    pub id: String,
    pub path: String,
    pub secret: String,
}

impl<'a> Source<'a> {
    pub async fn create(stack: &'a TestStack, kind: &str, changes: Value) -> Self {
        let created = stack.post(SOURCES, merged(json!({"name": kind, "kind": kind}), changes)).await.expect(200);
        let text = |name: &str| created[name].as_str().unwrap().to_owned();
        Self { stack, id: text("id"), path: text("path"), secret: text("secret") }
    }

    /// A request with the secret.
    pub fn request(&self, method: Method) -> RequestBuilder {
        self.stack.anonymous(method, &self.path).header("authorization", &self.secret)
    }

    pub async fn send(&self, body: impl IntoBody) -> Reply {
        Reply::to(self.request(Method::POST).body(body.into_body())).await
    }

    /// A Keycloak request, which holds a signature and not the secret.
    pub fn signed(&self, body: &str) -> RequestBuilder {
        let key = ring::hmac::Key::new(ring::hmac::HMAC_SHA256, self.secret.as_bytes());
        let tag = ring::hmac::sign(&key, body.as_bytes());
        let signature: String = tag.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
        self.stack.anonymous(Method::POST, &self.path).header("x-keycloak-signature", signature).body(body.to_owned())
    }

    pub fn managed_at(&self) -> String {
        format!("{SOURCES}/{}", self.id)
    }

    pub async fn activity(&self) -> Value {
        self.stack.get(&self.managed_at()).await.expect(200)["activity"].take()
    }
}

/// A stack with a webhook that wants everything but Tidings' own events.
async fn start() -> (TestStack, Receiver) {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    stack.webhook(&receiver.url(), json!({})).await;
    (stack, receiver)
}

fn wanting(event_type: &str) -> Value {
    let clause = json!({"key": "event_type", "value": event_type, "operation": "include"});
    json!({"notification": {"interests": [{"name": "Wanted", "clauses": [clause]}]}})
}

/// A receiver of `tidings.rejected`.
async fn watch_rejections(stack: &TestStack) -> Receiver {
    let receiver = Receiver::start().await;
    stack.webhook(&receiver.url(), wanting("tidings.rejected")).await;
    receiver
}

/// The bodies that have arrived once nothing more will, sorted.
async fn bodies(stack: &TestStack, receiver: &Receiver) -> Vec<String> {
    stack.settle().await;
    let mut bodies: Vec<_> = receiver.requests().iter().map(|request| request.text().to_owned()).collect();
    bodies.sort();
    bodies
}

/// The object `event` with `members` put in front.
fn with_added(members: &str, event: &str) -> String {
    format!("{{{members},{}", &event.trim().trim_end_matches(',')[1..])
}

//! A whole stack for one test, with short ways to do what most tests do.

use std::{ops::Deref, time::Duration};

use reqwest::{Client, Method, RequestBuilder, redirect::Policy};
use serde_json::{Value, json};
use tempfile::TempDir;
use tidings_domain::clock::{self, Clock};
use tidings_infra::{AwsLike, Depth, Stack, StackOptions, Syncing};
use tracing::instrument::WithSubscriber;

use super::{IntoBody, Reply, eventually, logs::Logs, roles::Audit, until, wait::DEADLINE};

pub const WEBHOOKS: &str = "/config/v1.0/webhooks";
pub const EVENTS: &str = "/v1.0/events";

/// The queues that invoke a function.
const WORK_QUEUES: [&str; 4] = ["InboxQueue", "DeliveryQueue", "SlowQueue", "RunQueue"];

/// `base` with `changes` laid over it, object by object.
pub fn merged(mut base: Value, changes: Value) -> Value {
    let (Some(fields), Value::Object(changed)) = (base.as_object_mut(), &changes) else { return changes };
    for (name, change) in changed {
        let old = fields.remove(name).unwrap_or_default();
        fields.insert(name.clone(), merged(old, change.clone()));
    }
    base
}

/// A webhook that sends every event to `url`, with no retries, but for what `changes` says.
pub fn webhook_config(url: &str, changes: Value) -> Value {
    let base = json!({
        "name": "Test",
        "urls": [url],
        "notification": {"interests": [{"name": "Everything", "clauses": []}]},
        "delivery": {"retrySchedule": []},
    });
    merged(base, changes)
}

/// A stack in a temporary folder. It never ticks by itself. [`Stack`]'s own methods can be called on it.
pub struct TestStack {
    /// Absent only in the middle of a restart.
    stack: Option<Stack>,
    options: StackOptions,
    client: Client,
    logs: Logs,
    audit: Audit,
    _folder: TempDir,
}

impl TestStack {
    pub async fn start() -> Self {
        Self::with(|_| {}).await
    }

    pub async fn aws_like(mode: AwsLike) -> Self {
        Self::with(|options| options.aws_like = Some(mode)).await
    }

    /// A stack with other options: `TestStack::with(|options| options.senders = 4)`.
    pub async fn with(configure: impl FnOnce(&mut StackOptions)) -> Self {
        // An error says only that another test came first.
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, and this client speaks plain HTTP")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let client = Client::builder().no_proxy().redirect(Policy::none()).tls_certs_only([]).timeout(DEADLINE);
        let folder = tempfile::tempdir().unwrap();
        let mut options = StackOptions { tick: None, sync: Syncing::Off, ..StackOptions::new(folder.path()) };
        configure(&mut options);
        let mut stack = Self {
            stack: None,
            options,
            client: client.build().unwrap(),
            logs: Logs::default(),
            audit: Audit::default(),
            _folder: folder,
        };
        stack.restart_with(|_| {}).await;
        stack
    }

    /// Ends every invocation where it stands, and starts again on the same data with fresh caches and a new URL.
    pub async fn restart_with(&mut self, configure: impl FnOnce(&mut StackOptions)) {
        if let Some(stack) = self.stack.take() {
            stack.crash().await;
        }
        configure(&mut self.options);
        let options = StackOptions { hook: Some(self.audit.around(self.options.hook.clone())), ..self.options.clone() };
        self.stack = Some(Stack::start(options).with_subscriber(self.logs.dispatch()).await.unwrap());
    }

    pub fn options(&self) -> &StackOptions {
        &self.options
    }

    /// The AWS calls that the functions have made, held against their roles.
    pub fn audit(&self) -> &Audit {
        &self.audit
    }

    pub fn clock(&self) -> &Clock {
        &self.options.clock
    }

    pub fn advance(&self, by: Duration) {
        self.clock().advance(by);
    }

    /// Everything that the functions have logged, at every level.
    pub fn logs(&self) -> String {
        self.logs.text()
    }

    /// A request with no key. Send it with [`Reply::to`].
    pub fn anonymous(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{path}", self.url()))
    }

    /// A request with the admin key. Send it with [`Reply::to`].
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.anonymous(method, path).bearer_auth(self.admin_key())
    }

    pub async fn get(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::GET, path)).await
    }

    pub async fn post(&self, path: &str, body: impl IntoBody) -> Reply {
        Reply::to(self.request(Method::POST, path).body(body.into_body())).await
    }

    pub async fn put(&self, path: &str, body: impl IntoBody) -> Reply {
        Reply::to(self.request(Method::PUT, path).body(body.into_body())).await
    }

    pub async fn delete(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::DELETE, path)).await
    }

    /// Creates the webhook that [`webhook_config`] describes, and gives its id.
    pub async fn webhook(&self, url: &str, changes: Value) -> String {
        self.post(WEBHOOKS, webhook_config(url, changes)).await.expect(200)["id"].as_str().unwrap().to_owned()
    }

    /// Reads a webhook, and puts it back with `changes`.
    pub async fn change_webhook(&self, id: &str, changes: Value) {
        let path = format!("{WEBHOOKS}/{id}");
        self.put(&path, merged(self.get(&path).await.expect(200), changes)).await.expect(200);
    }

    /// Publishes, asserts the 202, and gives its body.
    pub async fn publish(&self, events: impl IntoBody) -> Value {
        self.post(EVENTS, events).await.expect(202)
    }

    /// Publishes one small event for each id, in one request.
    pub async fn publish_ids(&self, ids: impl IntoIterator<Item = impl ToString>) -> Value {
        let event = |id: String| json!({"id": id, "event_type": "test"});
        self.publish(ids.into_iter().map(|id| event(id.to_string())).collect::<Value>()).await
    }

    /// The first page of a webhook's dead letters.
    pub async fn dead_letters(&self, id: &str) -> Vec<Value> {
        self.get(&format!("{WEBHOOKS}/{id}/deadletters")).await.expect(200)["events"].as_array().unwrap().clone()
    }

    /// Starts a run, and gives its state once it has ended.
    pub async fn flush(&self, id: &str) -> Value {
        self.post(&format!("{WEBHOOKS}/{id}/deadletters/flush"), "").await.expect(200);
        self.ended_run(id).await
    }

    /// Waits until the webhook has no run that is running, and gives the last one's state.
    pub async fn ended_run(&self, id: &str) -> Value {
        let path = format!("{WEBHOOKS}/{id}/deadletters/flush");
        let state = async || Some(self.get(&path).await.expect(200)).filter(|run| run["status"] != "running");
        eventually("the run to end", state).await
    }

    /// Waits until nothing more will happen without time passing. After it, a test can assert what did not happen.
    pub async fn settle(&self) {
        until("the queues to be idle", async || self.is_idle().await).await;
    }

    /// Advances the clock through every retry's wait and every visibility timeout, until the work queues are empty.
    pub async fn drain(&self) {
        until("the queues to be empty", async || {
            self.settle().await;
            let depths = self.depths().await;
            let mut waits = Vec::new();
            for (queue, depth) in WORK_QUEUES.iter().zip(&depths) {
                let messages = self.peek(queue).await.unwrap();
                waits.extend(messages.iter().filter_map(|it| Some(clock::duration(it.due? - self.clock().now()))));
                waits.extend((depth.hidden > 0).then_some(Duration::from_secs(120)));
            }
            self.advance(waits.into_iter().min().unwrap_or_default());
            depths.iter().all(|depth| depth.total() == 0) && self.depths().await == depths
        })
        .await;
    }

    async fn is_idle(&self) -> bool {
        // Looking twice catches a message that moved to a queue which had been looked at already.
        let depths = self.depths().await;
        depths.iter().all(|depth| depth.visible + depth.running == 0) && self.depths().await == depths
    }

    async fn depths(&self) -> Vec<Depth> {
        futures::future::try_join_all(WORK_QUEUES.map(|queue| self.depth(queue))).await.unwrap()
    }
}

impl Deref for TestStack {
    type Target = Stack;

    fn deref(&self) -> &Stack {
        self.stack.as_ref().unwrap()
    }
}

impl Drop for TestStack {
    fn drop(&mut self) {
        if std::thread::panicking() {
            return self.logs.show_end();
        }
        // No emulator checks IAM, so every test does.
        let denied = self.audit.denied();
        assert!(denied.is_empty(), "template.yaml does not allow: {denied:#?}");
    }
}

//! The few API calls that the benchmarks make.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use reqwest::{Client, Method, RequestBuilder};
use serde_json::{Value, json};

pub const KEY: &str = "benchmark-admin-key";
pub const EVENTS: &str = "/v1.0/events";
pub const WEBHOOKS: &str = "/config/v1.0/webhooks";
/// Bounds every wait, and with it the load.
const PATIENCE: Duration = Duration::from_secs(900);

#[derive(Clone)]
pub struct Api {
    client: Client,
    url: String,
}

impl Api {
    #[expect(deprecated, reason = "only plain HTTP is spoken here, but reqwest wants a provider")]
    pub fn new(url: &str) -> Result<Self> {
        let _ = rustls::crypto::ring::default_provider().install_default();
        let client = Client::builder().no_proxy().tls_certs_only([]).timeout(Duration::from_secs(60)).build()?;
        Ok(Self { client, url: url.into() })
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{path}", self.url)).bearer_auth(KEY)
    }

    /// The body of a successful answer.
    pub async fn send(&self, method: Method, path: &str, body: String) -> Result<String> {
        let answer = self.request(method, path).header("content-type", "application/json").body(body).send().await?;
        let (status, text) = (answer.status(), answer.text().await?);
        ensure!(status.is_success(), "{path} answered {status}: {text}");
        Ok(text)
    }

    pub async fn get(&self, path: &str) -> Result<Value> {
        Ok(serde_json::from_str(&self.send(Method::GET, path, String::new()).await?)?)
    }

    /// Creates a webhook, and gives its path.
    pub async fn create(&self, config: &Value) -> Result<String> {
        let created: Value = serde_json::from_str(&self.send(Method::POST, WEBHOOKS, config.to_string()).await?)?;
        Ok(format!("{WEBHOOKS}/{}", created.get("id").and_then(Value::as_str).context("no id in the answer")?))
    }

    pub async fn count_letters(&self, webhook: &str) -> Result<usize> {
        let counted = self.get(&format!("{webhook}/deadletters/count")).await?;
        Ok(counted["count"].as_u64().context("no count in the answer")? as usize)
    }
}

/// A webhook that sends one tenant's events to `url`.
pub fn webhook(url: &str, tenant: &str, delivery: Value, deadletters: Value) -> Value {
    let interests =
        json!([{"name": tenant, "clauses": [{"key": "tenantid", "value": tenant, "operation": "include"}]}]);
    json!({"name": tenant, "urls": [url], "delivery": delivery, "notification": {"interests": interests, "deadletters": deadletters}})
}

/// Asks `holds` every `pause` until it says yes.
pub async fn until(what: &str, pause: Duration, mut holds: impl AsyncFnMut() -> Result<bool>) -> Result<()> {
    let began = Instant::now();
    while !holds().await? {
        ensure!(began.elapsed() < PATIENCE, "gave up waiting for {what}");
        tokio::time::sleep(pause).await;
    }
    Ok(())
}

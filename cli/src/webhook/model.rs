//! A webhook as the API shows it, and the questions that several commands ask about one.

use std::fmt;

use anyhow::Result;
use console::style;
use indicatif::HumanCount;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use tidings_domain::webhook::{AttemptLog, DeliveryView, FlushView};

use super::clauses::Interest;
use crate::client::{self, Client};
use crate::moment::Moment;
use crate::terminal::{Text, safe, shell_word};

/// The path of the list of webhooks.
pub const WEBHOOKS: [&str; 3] = ["config", "v1.0", "webhooks"];

/// The parts of a webhook that commands describe.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Webhook {
    pub id: Text,
    pub name: Text,
    pub urls: Vec<Text>,
    #[serde(default)]
    pub headers: Vec<Header>,
    pub expected_status: Option<Vec<u16>>,
    pub authentication: Option<Authentication>,
    pub notification: Notification,
    #[serde(deserialize_with = "known_settings")]
    pub delivery: DeliveryView,
    /// The whole answer. Whatever is printed as JSON or sent back comes from here, so that no field is lost.
    #[serde(skip)]
    pub json: Box<RawValue>,
    /// Whether its name may mean another webhook too.
    #[serde(skip)]
    pub(super) needs_id: bool,
}

#[derive(Deserialize)]
pub struct Header {
    pub key: Text,
    pub value: Option<Text>,
}

#[derive(Deserialize)]
pub struct Authentication {
    #[serde(rename = "type")]
    pub kind: Text,
}

/// Its interests are the command line's own type, which is safe to print and takes any operator.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Notification {
    pub enabled: bool,
    pub record_deadletters: bool,
    pub interests: Vec<Interest>,
    #[serde(deserialize_with = "known_settings")]
    pub deadletters: FlushView,
}

/// Reads a block of settings, passing over any value that only a newer server knows.
fn known_settings<'de, D: Deserializer<'de>, T: DeserializeOwned>(deserializer: D) -> Result<T, D::Error> {
    let mut settings = Map::deserialize(deserializer)?;
    settings.retain(|name, value| T::deserialize(Value::from_iter([(name.clone(), value.clone())])).is_ok());
    T::deserialize(settings).map_err(serde::de::Error::custom)
}

impl Webhook {
    pub fn read(json: &str) -> Result<Self> {
        Ok(Self { json: client::parse(json)?, ..client::parse(json)? })
    }

    /// Its path in the API, followed by `rest`.
    pub fn path<'a>(&'a self, rest: &[&'a str]) -> Vec<&'a str> {
        [&WEBHOOKS[..], &[self.id.raw()], rest].concat()
    }

    /// How to name it in a command that we suggest.
    pub fn word(&self) -> String {
        let name = self.name.raw();
        let can_be_typed = !self.needs_id && !name.starts_with('-') && safe(name) == name;
        shell_word(if can_be_typed { name } else { self.id.raw() })
    }

    pub fn state(&self) -> String {
        match (self.notification.enabled, self.delivery.paused) {
            (false, _) => style("disabled").yellow().to_string(),
            (true, true) => style("paused").yellow().to_string(),
            (true, false) => "active".to_owned(),
        }
    }

    pub fn logs_successes(&self) -> bool {
        self.delivery.attempt_log == AttemptLog::All
    }

    pub async fn health(&self, client: &Client) -> Result<Health> {
        client.get(&self.path(&["health"])).read().await
    }

    pub async fn dead_letters(&self, client: &Client) -> Result<Count> {
        client.get(&self.path(&["deadletters", "count"])).read().await
    }

    pub async fn secret(&self, client: &Client) -> Result<Secret> {
        client.get(&self.path(&["secret"])).read().await
    }
}

/// The key that signs deliveries.
#[derive(Deserialize, serde::Serialize)]
pub struct Secret {
    pub key: Text,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Health {
    pub status: Text,
    pub last_success: Option<Moment>,
    pub last_failure: Option<Moment>,
}

impl Health {
    pub fn meaning(&self) -> &'static str {
        match self.status.raw() {
            "good" => "calls succeed",
            "recovered" => "calls succeed again, after recent failures",
            "marginal" => "one URL works while another fails",
            "down" => "the latest call to every URL failed",
            _ => "no call in the last 7 days",
        }
    }
}

impl fmt::Display for Health {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let status = style(&self.status);
        match self.status.raw() {
            "good" => status.green(),
            "down" => status.red(),
            "no-data" => status.dim(),
            _ => status.yellow(),
        }
        .fmt(formatter)
    }
}

/// How many dead letters wait.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Count {
    pub count: u64,
    #[serde(default)]
    pub at_least: bool,
}

impl fmt::Display for Count {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", HumanCount(self.count), if self.at_least { "+" } else { "" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_newer_servers_settings_and_values_do_not_stop_a_webhook_being_read() {
        let json = r#"{"id": "1", "name": "n", "urls": [], "future": {},
            "notification": {"enabled": true, "recordDeadletters": true, "deadletters": {"future": 1},
                "interests": [{"clauses": [{"key": "k", "operation": "include", "match": "future"}]}]},
            "delivery": {"paused": true, "attemptLog": "future", "future": [1]}}"#;
        let webhook = Webhook::read(json).unwrap();
        assert!(webhook.delivery.paused);
        assert_eq!(webhook.json.get(), json);
    }
}

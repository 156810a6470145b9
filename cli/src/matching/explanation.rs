//! Asks the server what some interests make of an event, and shows its answer clause by clause.

use anyhow::Result;
use console::style;
use reqwest::Method;
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::client::{self, Client};
use crate::terminal::{Text, mark, say, shortened};
use crate::webhook::{Interest, WEBHOOKS, Webhook};

/// The answer of `POST /match`.
#[derive(Deserialize)]
pub struct Explanation {
    pub matched: bool,
    interests: Vec<InterestResult>,
    note: Option<Text>,
    #[serde(skip)]
    pub json: Box<RawValue>,
}

#[derive(Deserialize)]
struct InterestResult {
    matched: bool,
    clauses: Vec<ClauseResult>,
}

#[derive(Deserialize)]
struct ClauseResult {
    found: bool,
    passed: bool,
    #[serde(default)]
    values: Vec<Text>,
}

impl Explanation {
    pub async fn for_webhook(client: &Client, event: &str, webhook: &Webhook) -> Result<Self> {
        Self::ask(client, event, "webhookId", &webhook.id.raw().into()).await
    }

    pub async fn for_interests(client: &Client, event: &str, interests: &Value) -> Result<Self> {
        Self::ask(client, event, "interests", interests).await
    }

    async fn ask(client: &Client, event: &str, field: &str, against: &Value) -> Result<Self> {
        // Spliced in as text, since parsing the event would round its numbers.
        let body = format!(r#"{{"event":{event},"{field}":{against}}}"#);
        let request = client.request(Method::POST, &[&WEBHOOKS[..], &["match"]].concat());
        let answer = request.body(body).retries(client::READ_RETRIES).send().await?;
        Ok(Self { json: client::parse(&answer)?, ..client::parse(&answer)? })
    }

    /// Prints each of the `interests` that were tried, with what each clause found.
    pub fn print(&self, interests: &[Interest]) {
        if interests.is_empty() {
            say!("  It has no interests, so no event matches.");
        }
        for (interest, result) in interests.iter().zip(&self.interests) {
            say!("  {} {}", mark(result.matched), interest.name);
            for (clause, result) in interest.clauses.iter().zip(&result.clauses) {
                say!("    {} {clause}  {}", mark(result.passed), style(format!("({})", result.finding())).dim());
            }
        }
        if let Some(note) = &self.note {
            say!("  {note}");
        }
    }
}

impl ClauseResult {
    fn finding(&self) -> String {
        let values: Vec<String> = self.values.iter().map(|value| Value::from(value.raw()).to_string()).collect();
        match (self.found, values.is_empty()) {
            (false, _) => "the event has no value there".to_owned(),
            (true, true) => "the event has a value there".to_owned(),
            (true, false) => format!("the event has {}", shortened(&values.join(", "), 80)),
        }
    }
}

//! The check's own webhook: the steps that use it, and its removal.

use anyhow::{Result, bail, ensure};
use chrono::DateTime;
use reqwest::Method;
use serde::Deserialize;
use serde_json::{Value, json};
use tidings_domain::clock::{Millis, rfc3339};
use tidings_domain::event::check::{self, EVENT_TYPE, RECEIVER_PATH};
use tidings_domain::ids::WebhookId;

use super::{poll, stack};
use crate::client::{Client, READ_RETRIES};
use crate::terminal::hint;

const WEBHOOKS: [&str; 3] = ["config", "v1.0", "webhooks"];
const EVENTS: [&str; 2] = ["v1.0", "events"];
/// The name goes on with the check's deadline, so that another can tell a leftover from a webhook in use.
const NAME_PREFIX: &str = "tidings check, until ";

pub struct CheckWebhook<'a> {
    client: &'a Client,
    id: WebhookId,
    name: &'a str,
    /// The id of the event that the receiver takes.
    taken: String,
    /// The id of the one that it refuses, until it comes as a redelivery.
    refused: String,
}

#[derive(Deserialize)]
struct Listed {
    id: WebhookId,
    name: String,
    #[serde(default)]
    urls: Vec<String>,
}

impl<'a> CheckWebhook<'a> {
    pub async fn create(client: &'a Client, name: &'a str) -> Result<Self> {
        let clause = json!({"key": "event_type", "value": EVENT_TYPE, "operation": "include"});
        let configuration = json!({
            "name": name,
            "urls": [client.url_of(RECEIVER_PATH)],
            "notification": {"interests": [{"name": "Checks", "clauses": [clause]}]},
            "delivery": {"retrySchedule": [], "timeoutSeconds": 15, "attemptLog": "all"},
        });
        let Listed { id, .. } = client.request(Method::POST, &WEBHOOKS).json(&configuration)?.read().await?;
        Ok(Self { client, name, taken: check::event_id(&id, "taken"), refused: check::event_id(&id, "refused"), id })
    }

    pub async fn publish(&self) -> Result<()> {
        let event = |id: &str, refuse: bool| json!({"id": id, "event_type": EVENT_TYPE, "refuse": refuse});
        let events = [event(&self.taken, false), event(&self.refused, true)];
        let answer: Value = self.client.request(Method::POST, &EVENTS).json(&events)?.read().await?;
        let matched = [0, 1].map(|position| &answer["events"][position]["matched"]);
        ensure!(matched == [1, 1], "the events did not match the webhook");
        Ok(())
    }

    pub async fn is_delivered(&self) -> Result<()> {
        let attempt = poll(async || {
            let attempts = self.client.get(&self.path(&["attempts"])).query("eventId", &self.taken);
            Ok(attempts.read::<Value>().await?["attempts"].get(0).cloned())
        });
        if let Some(reason) = attempt.await?["reason"].as_str() {
            bail!("the attempt failed: {reason}");
        }
        Ok(())
    }

    pub async fn has_dead_letter(&self) -> Result<()> {
        poll(async || Ok(self.dead_letters().await?.contains(&self.refused).then_some(()))).await
    }

    pub async fn flush(&self) -> Result<()> {
        let path = self.path(&["deadletters", "flush"]);
        self.client.request(Method::POST, &path).send().await?;
        let ended =
            async || Ok(Some(self.client.get(&path).read::<Value>().await?).filter(|run| run["status"] != "running"));
        let run = poll(ended).await?;
        if let Some(reason) = run["failure"]["reason"].as_str() {
            bail!("the redelivery failed: {reason}");
        }
        ensure!(run["status"] == "completed", "the run ended as {}", run["status"]);
        ensure!(run["actioned"] == 1, "the run redelivered {} letters, not 1", run["actioned"]);
        poll(async || Ok(self.dead_letters().await?.is_empty().then_some(()))).await
    }

    pub async fn events_are_found(&self) -> Result<()> {
        self.client.get(&[&EVENTS[..], &[&self.taken]].concat()).send().await?;
        poll(async || {
            let search = self.client.get(&EVENTS).query("event_type", EVENT_TYPE).query("size", 1000);
            let from = stack::status(self.client).await?.now - check::EVENTS_KEPT;
            let found = search.query("from", from).send().await?;
            Ok((found.contains(&self.taken) && found.contains(&self.refused)).then_some(()))
        })
        .await
    }

    pub async fn is_in_console(&self) -> Result<()> {
        let page = self.client.console_page(&["console", "webhooks", self.id.as_str()]).await?;
        ensure!(page.contains(self.name), "the webhook's page does not show its name");
        Ok(())
    }

    async fn dead_letters(&self) -> Result<Vec<String>> {
        let letters = self.client.get(&self.path(&["deadletters"])).pages("events").collect::<Value>().await?;
        Ok(letters.iter().filter_map(|letter| letter["eventId"].as_str()).map(String::from).collect())
    }

    fn path<'p>(&'p self, rest: &[&'p str]) -> Vec<&'p str> {
        [&WEBHOOKS[..], &[self.id.as_str()], rest].concat()
    }
}

/// A name of its own for the webhook of a check that ends by `until`.
pub fn name_until(until: Millis) -> String {
    format!("{NAME_PREFIX}{} ({:08x})", rfc3339(until), fastrand::u32(..))
}

fn deadline_in(name: &str) -> Option<Millis> {
    let (time, _) = name.strip_prefix(NAME_PREFIX)?.split_once(' ')?;
    Some(DateTime::parse_from_rfc3339(time).ok()?.timestamp_millis())
}

/// It goes by the name, since a request that got no answer may still have made the webhook.
pub async fn remove_named(client: &Client, name: &str) -> Result<()> {
    for webhook in of_checks(client).await?.iter().filter(|webhook| webhook.name == name) {
        remove(client, &webhook.id).await?;
    }
    Ok(())
}

/// Removes the webhooks of killed checks that were to end by `until`.
///
/// One whose deadline is still ahead may be in use, so this waits until it is gone or its time has come.
pub async fn sweep(client: &Client, until: Millis) -> Result<()> {
    let mut has_said_so = false;
    poll(async || {
        let (now, mut in_use) = (stack::status(client).await?.now, false);
        for webhook in of_checks(client).await? {
            match deadline_in(&webhook.name) {
                Some(deadline) if deadline <= now => remove(client, &webhook.id).await?,
                Some(deadline) if deadline <= until => in_use = true,
                _ => {}
            }
        }
        if in_use && !std::mem::replace(&mut has_said_so, true) {
            hint!("Another check began before this one. Waiting for it to end, or for its time to run out.");
        }
        Ok((!in_use).then_some(()))
    })
    .await
}

async fn of_checks(client: &Client) -> Result<Vec<Listed>> {
    let search = client.get(&WEBHOOKS).query("search", format!("name contains {NAME_PREFIX:?}"));
    let mut webhooks = search.pages("webhooks").collect::<Listed>().await?;
    webhooks.retain(|webhook| check::is_its_receiver(&webhook.urls));
    Ok(webhooks)
}

async fn remove(client: &Client, id: &WebhookId) -> Result<()> {
    let path = [&WEBHOOKS[..], &[id.as_str()]].concat();
    client.request(Method::DELETE, &path).retries(READ_RETRIES).send_if_found().await?;
    Ok(())
}

//! Finds a webhook by its name or id.

use anyhow::{Result, anyhow, bail};
use tidings_domain::ids::WebhookId;

use super::model::{WEBHOOKS, Webhook};
use crate::client::{Client, Pages};
use crate::terminal::safe;

/// How alike two names must be for one to be offered in place of the other.
const NEAR: f64 = 0.8;

/// The one webhook with that id or name. A near miss is suggested, never acted on.
pub async fn find(client: &Client, name_or_id: &str) -> Result<Webhook> {
    if let Some(id) = WebhookId::parse(name_or_id)
        && let Some(json) = client.get(&[&WEBHOOKS[..], &[id.as_str()]].concat()).send_if_found().await?
    {
        return Ok(Webhook { needs_id: true, ..Webhook::read(&json)? });
    }
    match by_name(client, name_or_id).await? {
        Some(webhook) => Ok(webhook),
        None => Err(anyhow!(
            "no webhook has the name or id `{}`\n{}",
            safe(name_or_id),
            suggestion(name_or_id, &all(client).await?)
        )),
    }
}

/// The webhook with exactly that name. The API lets several share one, which is an error here.
pub async fn by_name(client: &Client, name: &str) -> Result<Option<Webhook>> {
    let mut namesakes = read_all(search(client, Some(name))).await?;
    namesakes.retain(|webhook| webhook.name.raw() == name);
    if namesakes.len() > 1 {
        let choices: String = namesakes
            .iter()
            .map(|webhook| format!("\n  {}  {}", webhook.id, webhook.urls.first().cloned().unwrap_or_default()))
            .collect();
        bail!("{} webhooks are named `{}`; their ids tell them apart:{choices}", namesakes.len(), safe(name));
    }
    Ok(namesakes.pop())
}

pub async fn all(client: &Client) -> Result<Vec<Webhook>> {
    read_all(search(client, None)).await
}

/// The webhooks whose name contains `text`.
pub(super) fn search<'a>(client: &'a Client, text: Option<&str>) -> Pages<'a> {
    let condition = text.map(|text| format!("name contains {}", serde_json::Value::from(text)));
    client.get(&WEBHOOKS).query_if("search", condition).pages("webhooks")
}

async fn read_all(mut pages: Pages<'_>) -> Result<Vec<Webhook>> {
    let mut webhooks = Vec::new();
    while let Some(json) = pages.next().await? {
        webhooks.push(Webhook::read(json.get())?);
    }
    Ok(webhooks)
}

fn suggestion(typed: &str, webhooks: &[Webhook]) -> String {
    let typed = typed.to_lowercase();
    let likeness = |webhook: &Webhook| match webhook.name.raw().to_lowercase() {
        name if name.contains(&typed) || webhook.id.raw().starts_with(&typed) => NEAR.max(strsim::jaro(&name, &typed)),
        name => strsim::jaro(&name, &typed),
    };
    match webhooks.iter().max_by(|one, other| likeness(one).total_cmp(&likeness(other))) {
        None => "There are none yet. Make one with: tidings webhook create NAME --url URL".to_owned(),
        Some(nearest) if likeness(nearest) >= NEAR => format!("Did you mean {}?", nearest.word()),
        Some(_) => "See them all with: tidings webhook list".to_owned(),
    }
}

//! Describes webhooks.

use anyhow::Result;
use console::style;
use futures::{StreamExt, TryStreamExt, stream};
use serde::de::IgnoredAny;
use tidings_domain::webhook::{TransformView, looks_like_credential};

use super::backlog::Backlog;
use super::find::search;
use super::model::{Count, Health, Webhook};
use super::setting_flags::FLAGS;
use crate::client::Client;
use crate::dead_letters::Run;
use crate::input::{member, unquoted};
use crate::terminal::{Format, Limit, Listing, counted, field, hint, json, safe, say, shortened};

const LOOKUPS_AT_ONCE: usize = 8;

pub async fn list(client: &Client, text: Option<&str>, limit: Limit, format: Format) -> Result<()> {
    let webhooks = stream::try_unfold(search(client, text), async |mut pages| {
        anyhow::Ok(pages.next().await?.map(|json| (json, pages)))
    });
    let rows = webhooks.map_ok(async |json| {
        let cells = if format == Format::Text { row(client, &Webhook::read(json.get())?).await? } else { Vec::new() };
        Ok((json, cells))
    });
    let mut rows = std::pin::pin!(rows.try_buffered(LOOKUPS_AT_ONCE));
    let mut listing = Listing::new(format, limit, &["NAME", "STATE", "HEALTH", "DEAD LETTERS", "URL", "ID"]);
    while let Some((json, cells)) = rows.next().await.transpose()? {
        if !listing.push(&json, |_: IgnoredAny| cells)? {
            break;
        }
    }
    listing.finish(match text {
        Some(_) => "No webhook's name contains that.",
        None => "No webhooks yet. Make one with: tidings webhook create NAME --url URL",
    });
    Ok(())
}

async fn row(client: &Client, webhook: &Webhook) -> Result<Vec<String>> {
    let (health, letters) = condition(client, webhook).await?;
    let mut url = shortened(webhook.urls.first().map_or("", |url| url.raw()), 48);
    if webhook.urls.len() > 1 {
        url += &format!(" (+{})", webhook.urls.len() - 1);
    }
    let name = shortened(webhook.name.raw(), 40);
    Ok(vec![name, webhook.state(), health.to_string(), letters.to_string(), url, style(&webhook.id).dim().to_string()])
}

async fn condition(client: &Client, webhook: &Webhook) -> Result<(Health, Count)> {
    tokio::try_join!(webhook.health(client), webhook.dead_letters(client))
}

pub async fn show(client: &Client, webhook: &Webhook, format: Format) -> Result<()> {
    if format == Format::Json {
        // Indented even into a file, because that file is there to be edited.
        say!("{}", json::indented(webhook.json.get()));
        return Ok(());
    }
    let ((health, letters), backlog, run) =
        tokio::try_join!(condition(client, webhook), Backlog::of(client, webhook), Run::latest(client, webhook))?;
    field("Name", style(&webhook.name).bold());
    field("Id", &webhook.id);
    field("State", webhook.state());
    field("Health", format!("{health}: {}", health.meaning()));
    backlog.iter().for_each(Backlog::print_deliveries);
    field("Dead letters", &letters);
    backlog.iter().for_each(Backlog::print_outlook);
    run.print_summary();
    routing(webhook);
    for header in &webhook.headers {
        field("Header", format!("{}: {}", header.key, header.value.clone().unwrap_or_else(|| "(hidden)".into())));
    }
    if let Some(authentication) = &webhook.authentication {
        field("Authentication", &authentication.kind);
        let path = ["authentication", authentication.kind.raw(), "personalCertificateLabel"];
        if let Some(label) = path.into_iter().try_fold(webhook.json.get(), member) {
            field("Certificate", safe(&unquoted(label)));
        }
    }
    transform(webhook);
    delivery(webhook);
    field("Recovery", recovery(webhook));
    suggest_sensitive_urls(webhook);
    if !run.is_running() {
        suggest_flush(webhook, &letters);
    }
    Ok(())
}

/// Prints which events go where.
pub fn routing(webhook: &Webhook) {
    for url in &webhook.urls {
        field("URL", url);
    }
    if webhook.notification.interests.is_empty() {
        field("Interests", "none, so no event matches");
    }
    for interest in &webhook.notification.interests {
        field("Interest", &interest.name);
        interest.clauses.iter().for_each(|clause| field("", format!("  {clause}")));
    }
}

fn transform(webhook: &Webhook) {
    let json = member(webhook.json.get(), "transform");
    let Some(transform) = json.and_then(|json| serde_json::from_str::<TransformView>(json).ok()) else { return };
    for (index, line) in transform.outgoing.lines().enumerate() {
        field(if index == 0 { "Transform" } else { "" }, safe(&line.replace('\t', "  ")));
    }
    for name in transform.secrets.keys() {
        field("Secret", format!("{}: (hidden)", safe(name)));
    }
}

fn delivery(webhook: &Webhook) {
    let delivery = &webhook.delivery;
    let statuses = webhook.expected_status.as_deref().filter(|statuses| !statuses.is_empty());
    let statuses = statuses.map_or_else(|| "any 2xx".to_owned(), joined);
    field("Expects", format!("{statuses} within {} s", delivery.timeout_seconds));
    match delivery.retry_schedule.as_slice() {
        [] => field("Retries", "none"),
        waits => field("Retries", format!("after {} s", joined(waits))),
    }
    for (label, text) in FLAGS.iter().filter_map(|flag| flag.describe(webhook.json.get())) {
        field(label, text);
    }
    // From the JSON, where a value that only a newer server knows is still there.
    let attempt_log = ["delivery", "attemptLog"].into_iter().try_fold(webhook.json.get(), member);
    field("Attempt log", safe(&attempt_log.map(unquoted).unwrap_or_default()));
}

fn joined(numbers: &[impl ToString]) -> String {
    numbers.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

fn recovery(webhook: &Webhook) -> String {
    let policy = &webhook.notification.deadletters;
    let mut text = if policy.auto_flush_enabled {
        format!("automatic at good health, at most every {}", counted(policy.flush_interval_mins.into(), "minute"))
    } else {
        "by a manual flush only".to_owned()
    };
    if policy.probe_when_down {
        text += "; probes while down";
    }
    if policy.flush_concurrency > 1 {
        text += &format!("; {} at once", policy.flush_concurrency);
    }
    if !webhook.notification.record_deadletters {
        text += "; deliveries that the receiver fails are discarded";
    }
    text
}

/// Says how to hide the URLs, if one of them seems to hold a token.
pub fn suggest_sensitive_urls(webhook: &Webhook) {
    if webhook.urls.iter().any(|url| looks_like_credential(url.raw())) {
        let command = format!("tidings webhook update {} --sensitive-urls", webhook.word());
        hint!("A URL looks like a credential, and every key that can read sees it. Hide it with: {command}");
    }
}

/// Says how to redeliver the dead letters, if there are any.
pub fn suggest_flush(webhook: &Webhook, letters: &Count) {
    if letters.count > 0 && !webhook.delivery.paused {
        let letters = counted(letters.count, "dead letter");
        hint!("To redeliver {letters} now: tidings deadletters flush {}", webhook.word());
    }
}

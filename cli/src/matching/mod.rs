//! `tidings match`: tries an event on webhooks, or on clauses that are not saved yet.

mod explanation;

use anyhow::Result;
use clap::Args;
use console::style;
use futures::{StreamExt, TryStreamExt, stream};
use serde::Serialize;
use serde_json::value::RawValue;

pub use self::explanation::Explanation;
use crate::client::{self, Client};
use crate::terminal::{Format, Text, counted, hint, json, say};
use crate::tried_event::EventArgs;
use crate::webhook::{self, ClauseFlags, Interest};

const ASKED_AT_ONCE: usize = 8;
/// With more webhooks than this, those that do not match are only counted.
const MOST_EXPLAINED: usize = 10;

const EXAMPLES: &str = r#"Examples:
  tidings match login.json                          which webhooks would get it?
  tidings match --event e-1042 --webhook siem       a stored event, on one webhook
  tidings match '{"risk": 7}' --include risk:gte=5  clauses that are not saved yet"#;

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct MatchArgs {
    #[command(flatten)]
    event: EventArgs,
    /// The name or id of the webhook to try [default: all of them]
    #[arg(long, short, conflicts_with = "ClauseFlags")]
    webhook: Option<String>,
    #[command(flatten)]
    clauses: ClauseFlags,
}

pub async fn run(client: &Client, args: MatchArgs, format: Format) -> Result<()> {
    let event = args.event.read(client).await?;
    let (explanation, interests, subject) = match &args.webhook {
        Some(name) => {
            let webhook = webhook::find(client, name).await?;
            let explanation = Explanation::for_webhook(client, &event, &webhook).await?;
            let subject = describe(&webhook);
            (explanation, webhook.notification.interests, subject)
        }
        None if args.clauses.is_empty() => return try_all(client, &event, format).await,
        None => {
            let interests = serde_json::json!([args.clauses.interest()]);
            let explanation = Explanation::for_interests(client, &event, &interests).await?;
            (explanation, client::parse(&interests.to_string())?, "these clauses".to_owned())
        }
    };
    if format == Format::Json {
        return json::print(&explanation.json);
    }
    print(&explanation, &interests, &subject);
    Ok(())
}

fn describe(webhook: &webhook::Webhook) -> String {
    let remark = if webhook.notification.enabled { "" } else { ", which is disabled and gets nothing" };
    format!("webhook {}{remark}", style(&webhook.name).bold())
}

fn print(explanation: &Explanation, interests: &[Interest], subject: &str) {
    say!("{} {subject}", if explanation.matched { "Matches" } else { "Does not match" });
    explanation.print(interests);
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Verdict<'a> {
    webhook_id: &'a Text,
    name: &'a Text,
    matched: bool,
    explanation: &'a RawValue,
}

async fn try_all(client: &Client, event: &str, format: Format) -> Result<()> {
    let webhooks = webhook::all(client).await?;
    let asked = stream::iter(&webhooks).map(|webhook| Explanation::for_webhook(client, event, webhook));
    let explanations: Vec<_> = asked.buffered(ASKED_AT_ONCE).try_collect().await?;
    let results = webhooks.iter().zip(&explanations);
    if format == Format::Json {
        let verdicts = results.map(|(webhook, explanation)| Verdict {
            webhook_id: &webhook.id,
            name: &webhook.name,
            matched: explanation.matched,
            explanation: &explanation.json,
        });
        return json::print(&verdicts.collect::<Vec<_>>());
    }
    let mut left_out = 0;
    for (webhook, explanation) in results {
        if explanation.matched || webhooks.len() <= MOST_EXPLAINED {
            print(explanation, &webhook.notification.interests, &describe(webhook));
        } else {
            left_out += 1;
        }
    }
    if webhooks.is_empty() {
        hint!("There are no webhooks yet. Make one with: tidings webhook create NAME --url URL");
    } else if left_out > 0 {
        say!("Does not match {}. To see why for one of them, add --webhook NAME.", counted(left_out, "webhook"));
    }
    Ok(())
}

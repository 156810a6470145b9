//! `tidings why`: gathers what the server knows about one event at one webhook, and draws the conclusion.

use anyhow::Result;
use clap::Args;
use console::style;
use serde::Serialize;
use serde_json::value::RawValue;

use crate::client::{self, Client};
use crate::dead_letters::{self, DeadLetter};
use crate::events;
use crate::matching::Explanation;
use crate::terminal::{Format, counted, hint, json, safe, say, shell_word};
use crate::webhook::{Attempt, Named, Webhook, attempts_of};

const ATTEMPTS_SHOWN: usize = 10;

#[derive(Args)]
pub struct WhyArgs {
    #[command(flatten)]
    webhook: Named,
    /// The event's id
    #[arg(value_name = "EVENT_ID")]
    event: String,
}

/// What became of the event, as far as the records show.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Verdict {
    DeadLetter,
    Delivered,
    /// The last recorded attempt failed, and was not the last on the schedule.
    Retried,
    /// The last attempt failed, and there is no dead letter.
    NoLongerWaiting,
    NotStored,
    NotMatched,
    Disabled,
    NoFailure,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Findings<'a> {
    verdict: Verdict,
    stored: bool,
    explanation: Option<&'a RawValue>,
    attempts: &'a [Box<RawValue>],
    dead_letter: Option<&'a RawValue>,
}

pub async fn run(client: &Client, args: WhyArgs, format: Format) -> Result<()> {
    let webhook = args.webhook.find(client).await?;
    let (event, raw_letter, raw_attempts) = tokio::try_join!(
        events::stored(client, &args.event),
        dead_letters::of_event(client, &webhook, &args.event),
        attempts_of(client, &webhook, Some(&args.event)).collect::<Box<RawValue>>(),
    )?;
    let explanation = match &event {
        Some(event) => Some(Explanation::for_webhook(client, event, &webhook).await?),
        None => None,
    };
    let letter: Option<DeadLetter> = raw_letter.as_ref().map(|letter| client::parse(letter.get())).transpose()?;
    let attempts = raw_attempts.iter().map(|attempt| client::parse(attempt.get())).collect::<Result<Vec<Attempt>>>()?;
    let verdict = match (&letter, attempts.first(), &explanation) {
        (Some(_), _, _) => Verdict::DeadLetter,
        (_, Some(latest), _) if latest.reason.is_none() => Verdict::Delivered,
        (_, Some(latest), _) if latest.is_retried(&webhook) => Verdict::Retried,
        (_, Some(_), _) => Verdict::NoLongerWaiting,
        (_, _, None) => Verdict::NotStored,
        (_, _, Some(explanation)) if !explanation.matched => Verdict::NotMatched,
        _ if !webhook.notification.enabled => Verdict::Disabled,
        _ => Verdict::NoFailure,
    };
    if format == Format::Json {
        let explanation = explanation.as_ref().map(|explanation| &*explanation.json);
        let (stored, dead_letter) = (event.is_some(), raw_letter.as_deref());
        return json::print(&Findings { verdict, stored, explanation, attempts: &raw_attempts, dead_letter });
    }

    let (conclusion, next_step) = conclude(verdict, &webhook, &args.event);
    say!("{}", style(conclusion).bold());
    if let Some(letter) = letter {
        say!("Given up at {}, after {}: {}", letter.failed_at, counted(letter.attempts, "attempt"), letter.reason);
    }
    if let Some(explanation) = explanation {
        say!("\nThe webhook's present interests:");
        explanation.print(&webhook.notification.interests);
    }
    if !attempts.is_empty() {
        say!("\nRecorded attempts, newest first:");
        attempts.iter().take(ATTEMPTS_SHOWN).for_each(|attempt| say!("  {}  {}", attempt.time, attempt.result()));
    }
    hint!("\n{next_step}");
    Ok(())
}

/// The verdict in words, and what to do about it.
fn conclude(verdict: Verdict, webhook: &Webhook, id: &str) -> (String, String) {
    let (event, name, word) = (safe(id), &webhook.name, webhook.word());
    let replay = format!("tidings replay {word} {}", shell_word(id));
    match verdict {
        Verdict::DeadLetter if webhook.delivery.paused => (
            format!("Event {event} waits as a dead letter, and {name} is paused."),
            format!("To deliver it: tidings webhook resume {word} && tidings deadletters flush {word}"),
        ),
        Verdict::DeadLetter => (
            format!("Event {event} waits as a dead letter of {name}."),
            format!("Once the receiver works: tidings deadletters flush {word}"),
        ),
        Verdict::Delivered => {
            (format!("Event {event} was delivered to {name}."), format!("To send it again: {replay}"))
        }
        Verdict::Retried => (
            format!(
                "An attempt to deliver event {event} failed, and a retry is due{}.",
                if webhook.logs_successes() { "" } else { " or has succeeded (successes are not recorded)" },
            ),
            format!("To see how the receiver is doing: tidings webhook health {word}"),
        ),
        Verdict::NoLongerWaiting => (
            format!(
                "The last attempt failed, but event {event} has no dead letter now: it was {}.",
                match (webhook.notification.record_deadletters, webhook.logs_successes()) {
                    (false, _) => "discarded, as recordDeadletters is off",
                    (true, false) => "redelivered by a run, or deleted",
                    (true, true) => "deleted",
                }
            ),
            format!("To send it again: {replay}"),
        ),
        Verdict::NotStored => (
            format!("No event {event} is stored: it was never published under that id, or it has expired."),
            "To see what was published: tidings events list --by-arrival".to_owned(),
        ),
        Verdict::NotMatched => (
            format!("Event {event} does not match {name}."),
            format!("Change the interests with `tidings webhook apply`, then: {replay}"),
        ),
        Verdict::Disabled => (
            format!("Event {event} fits the interests of {name}, but that webhook is disabled."),
            format!("Set notification.enabled with `tidings webhook apply`, then: {replay}"),
        ),
        Verdict::NoFailure => (
            format!(
                "Event {event} matches {name}, and no attempt has failed: it {}is still queued, \
                 or was published before the webhook matched it.",
                if webhook.logs_successes() { "" } else { "was delivered (successes are not recorded), " }
            ),
            format!("To send it now: {replay}"),
        ),
    }
}

//! `tidings publish`: streams events to the server.

mod feed;
mod ids;
mod publisher;

use anyhow::{Result, anyhow, bail};
use clap::Args;
use indicatif::ProgressBar;

use self::feed::{Feed, Plan};
use self::publisher::{Notice, Publisher, Tally};
use crate::client::Client;
use crate::input::{Charset, Source};
use crate::terminal::{self, Format, counted, hint, json, say, shell_word};

const EXAMPLES: &str = r#"Examples:
  tidings publish '{"event_type": "authentication", "data": {"user": "u1"}}'
  tidings publish monday.json tuesday.jsonl.gz
  tail -f audit.log | tidings publish -"#;

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct PublishArgs {
    /// Files that hold an object, an array of them or JSON Lines; `-` for standard input; or the JSON itself
    #[arg(value_name = "FILE", default_value = "-", hide_default_value = true, value_hint = clap::ValueHint::FilePath)]
    sources: Vec<Source>,
    /// Leave out the first N events, to go on where an earlier try stopped
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    skip: u64,
    /// Give events without an id the ids PREFIX-1, PREFIX-2... by their place in the input [default: ids that sort in order]
    #[arg(long, value_name = "PREFIX", value_parser = id_prefix)]
    id_prefix: Option<String>,
    /// The most events in one request
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u16).range(1..=1000))]
    batch_size: u16,
    /// How often to send a request again when the server is busy or does not answer
    #[arg(long, value_name = "N", default_value_t = 8)]
    retries: u32,
    /// Which events the server keeps. With `failures`, only dead letters can be found, and repeats are delivered again
    #[arg(long, value_name = "WHICH", value_parser = ["all", "failures"])]
    store: Option<String>,
    #[command(flatten)]
    charset: Charset,
}

fn id_prefix(text: &str) -> Result<String, &'static str> {
    let is_valid = (1..=200).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic());
    is_valid.then(|| text.to_owned()).ok_or("expected 1 to 200 visible ASCII characters")
}

pub async fn run(client: &Client, args: PublishArgs, format: Format) -> Result<()> {
    let PublishArgs { sources, skip, id_prefix, batch_size, retries, store, charset } = args;
    let bar = progress_bar(&sources)?;
    let id_prefix = id_prefix.unwrap_or_else(ids::new_prefix);
    let feed = Feed::start(Plan { sources, charset, id_prefix: id_prefix.clone(), skip }, bar.clone())?;
    let mut publisher = Publisher {
        client: client.clone(),
        bar,
        retries,
        store,
        batch_size: batch_size.into(),
        tally: Tally::default(),
        given_ids_in_doubt: false,
    };
    let outcome = tokio::select! {
        outcome = publisher.publish_all(feed) => outcome,
        Ok(()) = tokio::signal::ctrl_c() => Err(anyhow!("interrupted")),
    };
    publisher.bar.finish_and_clear();
    let tally = publisher.tally;
    if format == Format::Json {
        json::print(&tally)?;
    }
    warn(&tally);
    if let Err(error) = outcome {
        let prefix_to_keep = publisher.given_ids_in_doubt.then_some(id_prefix.as_str());
        bail!("{error:#}\n{}", how_to_go_on(skip + tally.events(), prefix_to_keep));
    }
    match (tally.events(), skip) {
        (0, 0) => bail!("the input holds no events\nExpected a JSON object, an array of them, or JSON Lines."),
        (0, _) => bail!("the input holds no events after the {skip} that --skip leaves out"),
        _ if format == Format::Text => summarise(&tally),
        _ => {}
    }
    Ok(())
}

/// Also finds a missing file before anything is sent.
fn progress_bar(sources: &[Source]) -> Result<ProgressBar> {
    let sizes = sources.iter().map(Source::size).collect::<Result<Vec<_>>>()?;
    Ok(match sizes.into_iter().sum::<Option<u64>>() {
        _ if sources.iter().any(Source::is_keyboard) => ProgressBar::hidden(),
        None => terminal::progress("{spinner:.green} Publishing  {msg}  {bytes}  {elapsed}"),
        Some(total) => {
            let bar = terminal::progress("Publishing {bar:30.green/dim} {percent}%  {msg}  {eta} left");
            bar.set_length(total);
            bar
        }
    })
}

fn how_to_go_on(published: u64, prefix_to_keep: Option<&str>) -> String {
    let so_far = match published {
        0 => "No event was acknowledged.".to_owned(),
        1 => "The first event is published.".to_owned(),
        _ => format!("The first {} are published.", counted(published, "event")),
    };
    let skip = if published > 0 { format!(" --skip {published}") } else { String::new() };
    match prefix_to_keep {
        None if published == 0 => "Nothing was published.".to_owned(),
        None => format!("{so_far} To go on from there, run the command again with{skip}"),
        Some(prefix) => format!(
            "{so_far} The last request may have arrived.\n\
             To go on without doubling its events, run the command again with{skip} --id-prefix {}",
            shell_word(prefix)
        ),
    }
}

/// On standard error, so that it is also seen beside `--json`, and when a later event stops the command.
fn warn(tally: &Tally) {
    for Notice { count, first_place, message } in &tally.notices {
        let others = if *count > 1 { format!(" (and {} more)", count - 1) } else { String::new() };
        hint!("Warning: {first_place}{others}: {message}");
    }
}

fn summarise(tally: &Tally) {
    let deliveries = counted(tally.deliveries, "delivery");
    match (&tally.last_id, tally.accepted, tally.duplicates) {
        (Some(id), 1, 0) => say!("Published event {id}: {deliveries} queued."),
        (Some(id), 0, 1) if tally.conflicts > 0 => say!("Not published: another event has the id {id}."),
        (Some(id), 0, 1) => say!("Event {id} was published before, so it is not delivered again."),
        (_, accepted, 0) => say!("Published {}: {deliveries} queued.", counted(accepted, "event")),
        (_, accepted, duplicates) => say!(
            "Published {}: {deliveries} queued. Left out {}, by id.",
            counted(accepted, "event"),
            counted(duplicates, "duplicate")
        ),
    }
    match &tally.last_id {
        // Advice to replay the event would deliver the earlier one.
        _ if tally.conflicts > 0 => {}
        _ if tally.duplicates > 0 && tally.was_retried => {
            hint!("Events of a request that arrived unanswered count as duplicates. They are delivered all the same.");
        }
        Some(id) if tally.accepted == 0 => {
            hint!("To deliver an event again: tidings replay WEBHOOK {}", shell_word(id.raw()));
        }
        Some(id) if tally.deliveries == 0 => {
            hint!("No webhook matched. To see why: tidings match --event {}", shell_word(id.raw()));
        }
        _ if tally.unmatched > 0 => hint!("{} matched no webhook.", counted(tally.unmatched, "event")),
        _ => {}
    }
}

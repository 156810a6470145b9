//! `tidings webhook update`: changes some of a webhook's settings by flags, and keeps the rest.

use std::ffi::OsString;

use anyhow::{Result, bail};
use clap::{ArgGroup, Args};

use super::change::apply;
use super::find::find;
use super::flags::{Settings, blame_flag};
use super::model::Webhook;
use super::setting_flags::GROUP;
use super::show::suggest_sensitive_urls;
use super::versions;
use crate::client::Client;
use crate::input::{Charset, Source};
use crate::terminal::{Format, json, say};

const EXAMPLES: &str = "Each flag replaces its whole setting: --url all the URLs, --header all the headers.

Examples:
  tidings webhook update siem --max-concurrency 4 --skip-refused
  tidings webhook update siem --max-concurrency none --skip-refused=false";

#[derive(Args)]
#[command(after_help = EXAMPLES, group(ArgGroup::new(GROUP).multiple(true)))]
#[command(override_usage = "tidings webhook update <WEBHOOK> [OPTIONS]")]
pub struct UpdateArgs {
    /// The webhook's name or id; or, with no setting flag, files as `apply` takes them
    #[arg(value_name = "WEBHOOK", required_unless_present = "file")]
    subjects: Vec<OsString>,
    #[arg(long, short, hide = true, conflicts_with_all = [GROUP, "ClauseFlags", "Expression"])]
    file: Vec<Source>,
    #[command(flatten)]
    charset: Charset,
    #[command(flatten)]
    settings: Settings,
}

pub async fn update(client: &Client, args: UpdateArgs, format: Format) -> Result<()> {
    let UpdateArgs { subjects, file, charset, settings } = args;
    if settings.is_empty() {
        let sources: Vec<Source> = subjects.into_iter().map(Source::from).chain(file).collect();
        if let [source @ Source::File(_)] = sources.as_slice()
            && source.size().is_err()
        {
            bail!(
                "no setting was given, and there is no file {}\nSee the flags with `tidings webhook update --help`.",
                source.name()
            );
        }
        return apply(client, &sources, charset, false, format).await;
    }
    let [name] = subjects.as_slice() else { bail!("flags change one webhook at a time\nGive one name or id.") };
    let webhook = find(client, &name.to_string_lossy()).await?;
    let change = |current: &Webhook| {
        if !settings.clauses.is_empty() && current.notification.interests.len() > 1 {
            bail!(
                "{} has several interests, and --include or --exclude would replace them all\n\
             Edit them in a file: see `tidings webhook apply --help`.",
                current.name
            );
        }
        settings.applied_to(current.json.get())
    };
    let saved = versions::modify(client, &webhook, change).await.map_err(blame_flag)?;
    if format == Format::Json {
        return json::print(&saved.json);
    }
    say!("Updated webhook {} ({})", saved.name, saved.id);
    suggest_sensitive_urls(&saved);
    Ok(())
}

//! The one event that `match` and `transform` try.

use anyhow::{Result, bail};
use clap::Args;

use crate::client::Client;
use crate::events;
use crate::input::{Charset, Source};

#[derive(Args)]
pub struct EventArgs {
    /// A file with one event; `-` for standard input; or the JSON itself
    #[arg(value_name = "FILE", required_unless_present = "event", value_hint = clap::ValueHint::FilePath)]
    source: Option<Source>,
    /// Take a stored event in place of a file
    #[arg(long, value_name = "EVENT_ID", conflicts_with = "source")]
    event: Option<String>,
    #[command(flatten)]
    charset: Charset,
}

impl EventArgs {
    /// The event's JSON.
    pub async fn read(&self, client: &Client) -> Result<String> {
        match (&self.source, &self.event) {
            (Some(source), _) => only_event(source, self.charset),
            (None, id) => events::require(client, id.as_deref().unwrap_or_default()).await,
        }
    }
}

fn only_event(source: &Source, charset: Charset) -> Result<String> {
    let mut objects = source.objects_in(source.open()?, charset)?;
    let Some(event) = objects.next().transpose()? else { bail!("{} holds no event", source.name()) };
    if let Some(second) = objects.next().transpose()? {
        bail!("{}: a second event starts here, and only one can be tried at a time", second.place);
    }
    Ok(event.json)
}

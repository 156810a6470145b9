//! `tidings webhook`.

mod activity;
mod backlog;
mod change;
mod clauses;
mod configuration;
mod credential_flags;
mod find;
mod flags;
mod model;
mod presets;
mod setting_flags;
mod show;
mod transform_flags;
mod update;
mod versions;

use anyhow::Result;
use clap::{Args, Subcommand};

pub use self::activity::{Attempt, attempts_of};
pub use self::clauses::{ClauseFlags, Interest};
pub use self::find::{all, find};
pub use self::model::{WEBHOOKS, Webhook};
pub use self::transform_flags::Expression;
use crate::client::Client;
use crate::input::{Charset, Source};
use crate::terminal::{Format, Limit};

/// The webhook that a command is about.
#[derive(Args)]
pub struct Named {
    /// The webhook's name or id
    #[arg(value_name = "WEBHOOK")]
    name: String,
}

impl Named {
    pub async fn find(&self, client: &Client) -> Result<Webhook> {
        find(client, &self.name).await
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Create a webhook from flags, a preset or a JSON file
    #[command(alias = "add")]
    Create(Box<change::CreateArgs>),
    /// List the presets for well-known receivers, or show what one needs
    Presets {
        /// The preset to show
        preset: Option<String>,
        #[command(flatten)]
        limit: Limit,
    },
    /// List the webhooks, with their health and dead letters
    #[command(alias = "ls")]
    List {
        /// Only those whose name contains this
        search: Option<String>,
        #[command(flatten)]
        limit: Limit,
    },
    /// Show a webhook's settings; with --json, in the form that `apply` takes
    #[command(alias = "get")]
    Show(Named),
    /// Change some of a webhook's settings, and keep the rest
    Update(Box<update::UpdateArgs>),
    /// Create the webhooks in JSON files, or replace those that have their names
    #[command(after_help = change::APPLY_EXAMPLES)]
    Apply {
        /// Files with one configuration, or an array of them; `-` for standard input
        #[arg(value_name = "FILE", required_unless_present = "file", value_hint = clap::ValueHint::FilePath)]
        sources: Vec<Source>,
        /// The same, spelled as `create` takes it
        #[arg(long, short, hide = true)]
        file: Vec<Source>,
        #[command(flatten)]
        charset: Charset,
        /// Replace a webhook only by a copy of its latest version, as `show --json` printed it
        #[arg(long)]
        if_unchanged: bool,
    },
    /// Delete a webhook, with its queued deliveries and dead letters
    #[command(aliases = ["rm", "remove"])]
    Delete {
        #[command(flatten)]
        webhook: Named,
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
    },
    /// Send a test event now and show the receiver's answer
    Test(Named),
    /// Print the secret that signs a webhook's deliveries, or rotate it
    Secret(change::SecretArgs),
    /// Stop calling the receiver, and keep the deliveries as dead letters
    Pause(Named),
    /// Call the receiver again
    Resume(Named),
    /// Show how a webhook's calls are going
    #[command(alias = "stats")]
    Health(Named),
    /// List a webhook's recorded attempts, newest first
    Attempts {
        #[command(flatten)]
        webhook: Named,
        /// Only those for this event
        #[arg(long, value_name = "EVENT_ID")]
        event: Option<String>,
        #[command(flatten)]
        limit: Limit,
    },
}

pub async fn run(client: &Client, command: Command, format: Format) -> Result<()> {
    match command {
        Command::Create(args) => change::create(client, *args, format).await,
        Command::Presets { preset: None, limit } => presets::list(client, limit, format).await,
        Command::Presets { preset: Some(name), .. } => presets::show(&presets::find(client, &name).await?, format),
        Command::List { search, limit } => show::list(client, search.as_deref(), limit, format).await,
        Command::Show(webhook) => show::show(client, &webhook.find(client).await?, format).await,
        Command::Update(args) => update::update(client, *args, format).await,
        Command::Apply { sources, file, charset, if_unchanged } => {
            change::apply(client, &[sources, file].concat(), charset, if_unchanged, format).await
        }
        Command::Delete { webhook, yes } => change::delete(client, &webhook.find(client).await?, yes, format).await,
        Command::Test(webhook) => activity::test(client, &webhook.find(client).await?, format).await,
        Command::Secret(args) => change::secret(client, args, format).await,
        Command::Pause(webhook) => change::set_paused(client, &webhook.find(client).await?, true, format).await,
        Command::Resume(webhook) => change::set_paused(client, &webhook.find(client).await?, false, format).await,
        Command::Health(webhook) => activity::health(client, &webhook.find(client).await?, format).await,
        Command::Attempts { webhook, event, limit } => {
            activity::attempts(client, &webhook.find(client).await?, event.as_deref(), limit, format).await
        }
    }
}

//! The commands that work through a server's API.

use anyhow::Result;
use clap::Subcommand;

use crate::client::Client;
use crate::terminal::Format;
use crate::{
    certificates, check, dead_letters, events, keys, matching, publish, replay, source, transform, webhook, why,
};

#[derive(Subcommand)]
pub enum Command {
    /// Create, inspect and change webhooks
    #[command(subcommand, alias = "webhooks")]
    Webhook(webhook::Command),
    /// Take events from Okta, Auth0, Keycloak, or any sender of CloudEvents or JSON
    #[command(subcommand, alias = "sources")]
    Source(source::Command),
    /// Publish events from JSON or JSON Lines of any size
    Publish(publish::PublishArgs),
    /// Look up stored events
    #[command(subcommand, alias = "event")]
    Events(events::Command),
    /// Show which clauses an event passes, without delivering it
    Match(matching::MatchArgs),
    /// Show the request that an event would become, without delivering it
    Transform(transform::TransformArgs),
    /// Explain what became of one event at one webhook
    Why(why::WhyArgs),
    /// See, redeliver and delete what could not be delivered
    #[command(subcommand, aliases = ["dead-letters", "deadletter"])]
    Deadletters(dead_letters::Command),
    /// Deliver stored events to a webhook again
    Replay(replay::ReplayArgs),
    /// Import and renew the certificates of JWT and mutual TLS authentication
    #[command(subcommand, aliases = ["certs", "certificate", "certificates"])]
    Cert(certificates::Command),
    /// Create, list and revoke API keys
    #[command(subcommand, alias = "key")]
    Keys(keys::Command),
    /// Prove that a deployed or local stack works, end to end
    Check(check::CheckArgs),
}

pub async fn run(client: &Client, command: Command, format: Format) -> Result<()> {
    match command {
        Command::Webhook(command) => webhook::run(client, command, format).await,
        Command::Source(command) => source::run(client, command, format).await,
        Command::Publish(args) => publish::run(client, args, format).await,
        Command::Events(command) => events::run(client, command, format).await,
        Command::Match(args) => matching::run(client, args, format).await,
        Command::Transform(args) => transform::run(client, args, format).await,
        Command::Why(args) => why::run(client, args, format).await,
        Command::Deadletters(command) => dead_letters::run(client, command, format).await,
        Command::Replay(args) => replay::run(client, args, format).await,
        Command::Check(args) => check::run(client, args, format).await,
        Command::Cert(command) => certificates::run(client, command, format).await,
        Command::Keys(command) => keys::run(client, command, format).await,
    }
}

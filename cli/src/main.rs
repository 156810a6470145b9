//! The `tidings` command: the local server, and a client for it and for a deployed stack.

mod certificates;
mod check;
mod client;
mod dead_letters;
mod demo;
mod events;
mod input;
mod keys;
mod listen;
mod matching;
mod moment;
mod publish;
mod remote;
mod replay;
mod serve;
mod signals;
mod source;
mod terminal;
mod transform;
mod tried_event;
mod webhook;
mod why;

use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser, Subcommand};

use crate::client::Client;
use crate::terminal::Format;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const FIRST_STEPS: &str = r#"First steps:
  tidings demo      see it all work, in a few seconds
  tidings serve     run a server here, and in a second terminal:
  tidings listen    print what is delivered, and in a third:
  tidings webhook create logins --url http://127.0.0.1:9000 --include event_type=authentication
  tidings publish '{"event_type": "authentication"}'

Environment:
  TIDINGS_URL       the server [default: http://127.0.0.1:8080]
  TIDINGS_TOKEN     an API key [default, for a server on this machine: the one in .tidings/admin-key]"#;

/// Notification webhooks that lose nothing
#[derive(Parser)]
#[command(name = "tidings", version, after_help = FIRST_STEPS, args_override_self = true)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print JSON, for scripts
    #[arg(long, global = true, display_order = 900)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run the whole service on this machine
    Serve(serve::ServeArgs),
    /// Watch filtering, an outage and the recovery, on a throw-away server
    Demo,
    #[command(flatten)]
    Remote(remote::Command),
    /// Receive deliveries on this machine, verify them and print them
    Listen(listen::ListenArgs),
    /// Print a completion script for your shell
    #[command(after_help = "Example:\n  source <(tidings completions bash)")]
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    match run(Arguments::parse()).and_then(|()| terminal::check_output()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::report(&error);
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: Arguments) -> Result<()> {
    let format = if arguments.json { Format::Json } else { Format::Text };
    let runtime = tokio::runtime::Runtime::new().context("could not start the threads")?;
    runtime.block_on(dispatch(arguments.command, format))
}

async fn dispatch(command: Command, format: Format) -> Result<()> {
    match command {
        Command::Serve(args) => serve::run(args).await,
        Command::Demo => demo::run(format).await,
        Command::Remote(command) => remote::run(&Client::from_environment()?, command, format).await,
        Command::Listen(args) => listen::run(args, format).await,
        Command::Completions { shell } => {
            // Through a buffer, because the generator panics when it cannot write.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "tidings", &mut script);
            terminal::write(&String::from_utf8_lossy(&script));
            Ok(())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_arguments_do_not_contradict_each_other() {
        Arguments::command().debug_assert();
    }
}

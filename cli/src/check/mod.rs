//! `tidings check`: proves a stack end to end, with the stack as its own receiver.

mod report;
mod stack;
mod step;
mod webhook;

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use clap::{Args, value_parser};
use tidings_domain::clock::{Millis, SECOND};
use tokio::time::Instant;

use self::report::Report;
use self::step::Step;
use self::webhook::CheckWebhook;
use crate::client::Client;
use crate::signals::Signals;
use crate::terminal::Format;

/// The time for removing things, once the steps' own is over.
const TIME_TO_TIDY: Duration = Duration::from_secs(8);
const POLL: Duration = Duration::from_millis(200);

#[derive(Args)]
#[command(
    after_help = "The key needs the manage and publish scopes, as the admin key has. No other webhook gets anything."
)]
pub struct CheckArgs {
    /// Give up after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 50, value_parser = value_parser!(u32).range(1..=300))]
    timeout: u32,
    /// The time between the stack's ticks, if `tidings serve --tick` changed it
    #[arg(long, value_name = "SECONDS", default_value_t = 60, value_parser = value_parser!(u32).range(1..=86_400))]
    tick: u32,
}

/// A check under way.
struct Check {
    report: Report,
    signals: Signals,
    deadline: Instant,
}

pub async fn run(client: &Client, args: CheckArgs, format: Format) -> Result<()> {
    let mut check = Check {
        report: Report::new(format),
        signals: Signals::listen().context("cannot listen for Ctrl-C")?,
        deadline: Instant::now() + Duration::from_secs(args.timeout.into()),
    };
    check.take_steps(client, Millis::from(args.tick) * SECOND).await;
    check.report.finish()
}

impl Check {
    /// Stops at the first failure, which the report then holds.
    async fn take_steps(&mut self, client: &Client, tick_interval: Millis) -> Option<()> {
        self.step(Step::Api, stack::answers(client)).await?;
        let status = self.step(Step::Status, stack::sound_status(client)).await?;
        // By the stack's clock, which is the one that all checks share.
        let time_left = self.deadline.saturating_duration_since(Instant::now());
        let until = status.now + Millis::try_from(time_left.as_millis()).ok()?;

        let name = webhook::name_until(until);
        let exercised = self.exercise(client, &name).await;
        let (began, removal) = (Instant::now(), webhook::remove_named(client, &name));
        // No signal ends this step either.
        self.report.note(Step::CleanUp, began, by(began + TIME_TO_TIDY, removal).await).and(exercised)?;

        self.step(Step::Schedule, stack::has_ticked(client, tick_interval)).await?;
        self.step_by(self.deadline + TIME_TO_TIDY, Step::Leftovers, webhook::sweep(client, until)).await
    }

    async fn exercise(&mut self, client: &Client, name: &str) -> Option<()> {
        // A signal waits for this step: a request that was abandoned could make the webhook after the clean-up.
        let (began, creation) = (Instant::now(), CheckWebhook::create(client, name));
        let webhook = self.report.note(Step::Webhook, began, by(self.deadline, creation).await)?;
        self.step(Step::Publish, webhook.publish()).await?;
        self.step(Step::Deliver, webhook.is_delivered()).await?;
        self.step(Step::DeadLetter, webhook.has_dead_letter()).await?;
        self.step(Step::Flush, webhook.flush()).await?;
        self.step(Step::Events, webhook.events_are_found()).await?;
        self.step(Step::Console, webhook.is_in_console()).await
    }

    async fn step<T>(&mut self, step: Step, work: impl Future<Output = Result<T>>) -> Option<T> {
        self.step_by(self.deadline, step, work).await
    }

    async fn step_by<T>(&mut self, deadline: Instant, step: Step, work: impl Future<Output = Result<T>>) -> Option<T> {
        let began = Instant::now();
        tokio::select! {
            biased;
            () = self.signals.next() => self.report.note_interruption(step, began),
            result = by(deadline, work) => self.report.note(step, began, result),
        }
    }
}

async fn by<T>(deadline: Instant, work: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::time::timeout_at(deadline, work).await.map_err(|_| anyhow!(step::OutOfTime))?
}

/// Asks `probe` until it gives a value or an error. The step's deadline ends the wait.
async fn poll<T>(mut probe: impl AsyncFnMut() -> Result<Option<T>>) -> Result<T> {
    loop {
        if let Some(value) = probe().await? {
            return Ok(value);
        }
        tokio::time::sleep(POLL).await;
    }
}

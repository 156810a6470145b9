//! The tables, queues and secrets of Tidings: the only code that knows a key or the layout of an item or a message.
//! Some items hold a domain type as JSON, such as a webhook or a run, so those types' fields are stored formats too.
//!
//! A [`Store`] stands for one function instance. It holds that instance's caches, so build it once and clone it.

pub mod activity;
mod aws;
pub mod backlog;
mod compress;
mod config;
pub mod dead_letters;
mod deprecated;
mod enqueue;
mod error;
pub mod events;
mod feeders;
pub mod metrics;
pub mod order;
pub mod publish;
pub mod queue;
mod rate;
mod receipts;
mod record;
pub mod replay;
pub mod rosters;
pub mod runs;
mod secrets;
pub mod sessions;
pub mod settings;
pub mod source_activity;
pub mod watchlist;

use std::sync::Arc;

use aws_types::SdkConfig;
use tidings_domain::clock::{Clock, Millis};

pub use crate::config::{ApiKey, Certificates, Keys, NewKey, SlowMarks, Sources, Token, Webhooks, WriteError};
#[expect(deprecated)]
pub use crate::deprecated::work;
pub use crate::error::{Cause, StartError, StoreError};
#[expect(deprecated)]
pub use crate::rate::Rates;
pub use crate::settings::{SettingError, Settings};

/// One function instance's access to everything that Tidings keeps.
#[derive(Clone)]
pub struct Store {
    inner: Arc<Inner>,
}

struct Inner {
    settings: Settings,
    clock: Clock,
    metrics: metrics::Metrics,
    sqs: aws_sdk_sqs::Client,
    secrets: secrets::Secrets,
    config: config::Config,
    events: aws::Table,
    dead_letters: aws::Table,
    activity: aws::Table,
    tallies: activity::Tallies,
    sent_nudges: rosters::SentNudges,
    watch_renewals: watchlist::Renewals,
}

impl Store {
    /// Builds the clients. Nothing is called yet.
    pub fn new(sdk: &SdkConfig, settings: Settings, clock: Clock) -> Self {
        Self::build(sdk, settings, clock, metrics::Metrics::off())
    }

    /// Builds a store from the environment of a Lambda function.
    pub fn for_lambda() -> Result<Self, StartError> {
        let settings = Settings::from_lookup(|name| std::env::var(name).ok())?;
        let metrics = metrics::Metrics::embedded(settings.stack_name.clone());
        Ok(Self::build(&aws::from_environment()?, settings, Clock::system(), metrics))
    }

    fn build(sdk: &SdkConfig, settings: Settings, clock: Clock, metrics: metrics::Metrics) -> Self {
        let sdk = aws::with_timeouts(sdk);
        let dynamodb = aws_sdk_dynamodb::Client::new(&sdk);
        let table = |name: &str| aws::Table::new(dynamodb.clone(), name);
        let inner = Inner {
            sqs: aws_sdk_sqs::Client::new(&sdk),
            secrets: secrets::Secrets::new(aws_sdk_secretsmanager::Client::new(&sdk), &settings),
            config: config::Config::new(table(&settings.config_table), clock.clone()),
            events: table(&settings.events_table),
            dead_letters: table(&settings.dead_letters_table),
            activity: table(&settings.activity_table),
            tallies: activity::Tallies::default(),
            sent_nudges: rosters::SentNudges::default(),
            watch_renewals: watchlist::Renewals::default(),
            settings,
            clock,
            metrics,
        };
        Self { inner: Arc::new(inner) }
    }

    pub fn settings(&self) -> &Settings {
        &self.inner.settings
    }

    pub fn clock(&self) -> &Clock {
        &self.inner.clock
    }

    pub fn metrics(&self) -> &metrics::Metrics {
        &self.inner.metrics
    }

    pub fn keys(&self) -> Keys<'_> {
        Keys { store: self }
    }

    pub fn webhooks(&self) -> Webhooks<'_> {
        Webhooks { store: self }
    }

    pub fn sources(&self) -> Sources<'_> {
        Sources { store: self }
    }

    pub fn slow_marks(&self) -> SlowMarks<'_> {
        SlowMarks { store: self }
    }

    pub fn events(&self) -> events::Events<'_> {
        events::Events { store: self }
    }

    pub fn queues(&self) -> queue::Queues<'_> {
        queue::Queues { store: self }
    }

    pub fn dead_letters(&self) -> dead_letters::DeadLetters<'_> {
        dead_letters::DeadLetters { store: self }
    }

    pub fn activity(&self) -> activity::Activity<'_> {
        activity::Activity { store: self }
    }

    pub fn runs(&self) -> runs::Runs<'_> {
        runs::Runs { store: self }
    }

    pub fn watchlist(&self) -> watchlist::Watchlist<'_> {
        watchlist::Watchlist { store: self }
    }

    pub fn backlog(&self) -> backlog::Backlog<'_> {
        backlog::Backlog { store: self }
    }

    pub fn order(&self) -> order::Order<'_> {
        order::Order { store: self }
    }

    pub fn rosters(&self) -> rosters::Rosters<'_> {
        rosters::Rosters { store: self }
    }

    pub fn sessions(&self) -> sessions::Sessions<'_> {
        sessions::Sessions { store: self }
    }

    fn now(&self) -> Millis {
        self.inner.clock.now()
    }
}

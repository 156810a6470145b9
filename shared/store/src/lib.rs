//! The tables, queues and secrets of Tidings: the only code that knows a key or a stored format.
//!
//! A [`Store`] stands for one function instance. It holds that instance's caches, so build it once and clone it.

pub mod activity;
mod aws;
mod compress;
mod config;
pub mod dead_letters;
mod error;
pub mod events;
pub mod metrics;
pub mod publish;
pub mod queue;
mod rate;
pub mod replay;
pub mod runs;
mod secrets;
pub mod sessions;
pub mod settings;
pub mod work;

use std::sync::Arc;

use aws_types::SdkConfig;
use tidings_domain::clock::{Clock, Millis};

pub use crate::config::{ApiKey, Keys, NewKey, SlowMarks, Webhooks, WriteError};
pub use crate::error::{StartError, StoreError};
pub use crate::rate::Rates;
pub use crate::settings::{SettingError, Settings};

/// One function instance's access to everything that Tidings keeps.
#[derive(Clone)]
pub struct Store(Arc<Inner>);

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
    touches: work::Touches,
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
        let dynamodb = aws_sdk_dynamodb::config::Builder::from(&sdk).interceptor(aws::Thrift);
        let dynamodb = aws_sdk_dynamodb::Client::from_conf(dynamodb.build());
        let sqs = aws_sdk_sqs::config::Builder::from(&sdk).interceptor(aws::Thrift);
        let table = |name: &str| aws::Table::new(dynamodb.clone(), name);
        Self(Arc::new(Inner {
            sqs: aws_sdk_sqs::Client::from_conf(sqs.build()),
            secrets: secrets::Secrets::new(aws_sdk_secretsmanager::Client::new(&sdk), &settings),
            config: config::Config::new(table(&settings.config_table)),
            events: table(&settings.events_table),
            dead_letters: table(&settings.dead_letters_table),
            activity: table(&settings.activity_table),
            tallies: activity::Tallies::default(),
            touches: work::Touches::default(),
            settings,
            clock,
            metrics,
        }))
    }

    pub fn settings(&self) -> &Settings {
        &self.0.settings
    }

    pub fn clock(&self) -> &Clock {
        &self.0.clock
    }

    pub fn metrics(&self) -> &metrics::Metrics {
        &self.0.metrics
    }

    pub fn keys(&self) -> Keys<'_> {
        Keys(self)
    }

    pub fn webhooks(&self) -> Webhooks<'_> {
        Webhooks(self)
    }

    pub fn slow_marks(&self) -> SlowMarks<'_> {
        SlowMarks(self)
    }

    pub fn events(&self) -> events::Events<'_> {
        events::Events(self)
    }

    pub fn queues(&self) -> queue::Queues<'_> {
        queue::Queues(self)
    }

    pub fn dead_letters(&self) -> dead_letters::DeadLetters<'_> {
        dead_letters::DeadLetters(self)
    }

    pub fn activity(&self) -> activity::Activity<'_> {
        activity::Activity(self)
    }

    pub fn runs(&self) -> runs::Runs<'_> {
        runs::Runs(self)
    }

    pub fn work(&self) -> work::Work<'_> {
        work::Work(self)
    }

    pub fn rates(&self) -> Rates<'_> {
        Rates(self)
    }

    pub fn sessions(&self) -> sessions::Sessions<'_> {
        sessions::Sessions(self)
    }

    fn now(&self) -> Millis {
        self.0.clock.now()
    }
}

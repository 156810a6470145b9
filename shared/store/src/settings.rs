//! What the template tells every function.

use tidings_domain::address::AllowedNetworks;
use tidings_domain::clock::{DAY, Millis, SECOND};

/// Every variable that [`Settings`] reads.
pub const NAMES: [&str; 15] = [
    "CONFIG_TABLE",
    "EVENTS_TABLE",
    "DEAD_LETTERS_TABLE",
    "ACTIVITY_TABLE",
    "DELIVERY_QUEUE_URL",
    "SLOW_QUEUE_URL",
    "RUN_QUEUE_URL",
    "FAULT_QUEUE_URL",
    "ADMIN_KEY_SECRET",
    "ENCRYPTION_KEY_SECRET",
    "RETENTION_DAYS",
    "HEALTH_WINDOW_SECONDS",
    "ALLOWED_NETWORKS",
    "EXTRA_CA_PEM",
    "STACK_NAME",
];

/// The names of the stack's resources, and its parameters.
#[derive(Clone)]
pub struct Settings {
    pub config_table: String,
    pub events_table: String,
    pub dead_letters_table: String,
    pub activity_table: String,
    pub delivery_queue_url: String,
    pub slow_queue_url: String,
    pub run_queue_url: String,
    pub fault_queue_url: String,
    pub admin_key_secret: String,
    pub encryption_key_secret: String,
    /// How long events and dead letters are kept.
    pub retention: Millis,
    pub health_window: Millis,
    pub allowed_networks: AllowedNetworks,
    pub extra_ca_pem: Option<String>,
    /// The dimension of the metrics.
    pub stack_name: String,
}

/// A variable that is missing or makes no sense.
#[derive(Debug, thiserror::Error)]
#[error("the environment variable {name} {problem}")]
pub struct SettingError {
    pub name: &'static str,
    pub problem: String,
}

impl SettingError {
    pub(crate) fn missing(name: &'static str) -> Self {
        Self { name, problem: "is not set".into() }
    }
}

impl Settings {
    /// Reads the variables through `lookup`. An empty one counts as not set.
    pub fn from_lookup(lookup: impl Fn(&str) -> Option<String>) -> Result<Self, SettingError> {
        let optional = |name: &str| lookup(name).filter(|value| !value.trim().is_empty());
        let required = |name: &'static str| optional(name).ok_or_else(|| SettingError::missing(name));
        let positive = |name: &'static str| {
            let number = required(name)?.trim().parse::<u32>().ok().filter(|number| *number > 0);
            number
                .map(Millis::from)
                .ok_or_else(|| SettingError { name, problem: "must be a whole number above 0".into() })
        };
        Ok(Self {
            config_table: required("CONFIG_TABLE")?,
            events_table: required("EVENTS_TABLE")?,
            dead_letters_table: required("DEAD_LETTERS_TABLE")?,
            activity_table: required("ACTIVITY_TABLE")?,
            delivery_queue_url: required("DELIVERY_QUEUE_URL")?,
            slow_queue_url: required("SLOW_QUEUE_URL")?,
            run_queue_url: required("RUN_QUEUE_URL")?,
            fault_queue_url: required("FAULT_QUEUE_URL")?,
            admin_key_secret: required("ADMIN_KEY_SECRET")?,
            encryption_key_secret: required("ENCRYPTION_KEY_SECRET")?,
            retention: positive("RETENTION_DAYS")? * DAY,
            health_window: positive("HEALTH_WINDOW_SECONDS")? * SECOND,
            allowed_networks: optional("ALLOWED_NETWORKS").unwrap_or_default().parse().map_err(|error| {
                SettingError { name: "ALLOWED_NETWORKS", problem: format!("cannot be read: {error}") }
            })?,
            extra_ca_pem: optional("EXTRA_CA_PEM"),
            stack_name: optional("STACK_NAME").unwrap_or_else(|| "tidings".into()),
        })
    }
}

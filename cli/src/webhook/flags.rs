//! A webhook's configuration, put together from flags. The server checks the values and supplies the defaults.

use clap::Args;
use serde_json::{Value, json};

use crate::matching::ClauseFlags;

/// Where each flag lands in the configuration. The server's refusals start with these paths.
const FLAGS: [(&str, &str); 12] = [
    ("name", "the name"),
    ("urls", "--url"),
    ("headers", "--header"),
    ("authentication.header", "--secret-header"),
    ("authentication.basic", "--basic"),
    ("expectedStatus", "--expect"),
    ("notification.interests", "--include or --exclude"),
    ("notification.deadletters.flushIntervalMins", "--flush-interval"),
    ("notification.deadletters.flushConcurrency", "--flush-concurrency"),
    ("delivery.timeoutSeconds", "--timeout"),
    ("delivery.retrySchedule", "--retry"),
    ("delivery.ratePerSecond", "--rate"),
];

/// Puts the flag that the user typed before a refusal that names only the API's field.
pub fn blame_flag(error: anyhow::Error) -> anyhow::Error {
    match FLAGS.iter().find(|(path, _)| error.to_string().starts_with(path)) {
        Some((_, flag)) => error.context(format!("in {flag}")),
        None => error,
    }
}

/// The common settings. The others, such as OAuth and further interests, need a file.
#[derive(Args, Default)]
#[command(next_help_heading = "Settings")]
pub struct Settings {
    /// Where to deliver; repeat it for URLs that take turns
    #[arg(long = "url", value_name = "URL", group = "settings", value_hint = clap::ValueHint::Url)]
    pub urls: Vec<String>,
    #[command(flatten)]
    pub clauses: ClauseFlags,
    /// A header to send, as 'X-Team: blue'
    #[arg(long = "header", short = 'H', value_name = "HEADER", value_parser = header, group = "settings")]
    headers: Vec<(String, String)>,
    /// A header whose value is never shown again, as 'Authorization: Bearer ...'
    #[arg(long = "secret-header", value_name = "HEADER", value_parser = header, group = "settings")]
    secret_headers: Vec<(String, String)>,
    /// Basic authentication
    #[arg(long, value_name = "USER:PASSWORD", value_parser = credentials, group = "settings")]
    #[arg(conflicts_with = "secret_headers")]
    basic: Option<(String, String)>,
    /// The statuses that count as delivered [default: any 2xx]
    #[arg(long, value_name = "STATUS,...", value_delimiter = ',', group = "settings")]
    expect: Option<Vec<u16>>,
    /// How long to wait for an answer [default: 15]
    #[arg(long, value_name = "SECONDS", group = "settings")]
    timeout: Option<u32>,
    /// The waits before each retry, or `none` [default: 5,30,300]
    #[arg(long, value_name = "SECONDS,...", value_parser = schedule, group = "settings")]
    retry: Option<Value>,
    /// The most deliveries a second [default: no limit]
    #[arg(long, value_name = "N", group = "settings")]
    rate: Option<serde_json::Number>,
    /// Record successful attempts too, not only failed ones
    #[arg(long, group = "settings")]
    log_all_attempts: bool,
    /// The least time between two automatic runs [default: 15]
    #[arg(long, value_name = "MINUTES", group = "settings")]
    flush_interval: Option<u32>,
    /// How many dead letters a run redelivers at once [default: 1]
    #[arg(long, value_name = "N", group = "settings")]
    flush_concurrency: Option<u32>,
    /// While the receiver is down, try a dead letter now and then, so that it heals without new events
    #[arg(long, group = "settings")]
    probe_when_down: bool,
    /// Redeliver dead letters only when told to
    #[arg(long, group = "settings")]
    no_auto_flush: bool,
}

impl Settings {
    /// The body of the request. A null is a setting left at its default.
    pub fn configuration(&self, name: &str) -> Value {
        let authentication = match &self.basic {
            Some((user, password)) => json!({"type": "basic", "basic": {"username": user, "password": password}}),
            None if self.secret_headers.is_empty() => Value::Null,
            None => {
                let values = self.secret_headers.iter();
                let values = values.map(|(key, value)| json!({"key": key, "value": value, "sensitive": true}));
                json!({"type": "header", "header": {"values": Value::from_iter(values)}})
            }
        };
        json!({
            "name": name,
            "urls": self.urls,
            "headers": Value::from_iter(self.headers.iter().map(|(key, value)| json!({"key": key, "value": value}))),
            "expectedStatus": self.expect,
            "authentication": authentication,
            "notification": {
                "interests": [self.clauses.interest()],
                "deadletters": {
                    "autoFlushEnabled": !self.no_auto_flush,
                    "flushIntervalMins": self.flush_interval,
                    "flushConcurrency": self.flush_concurrency,
                    "probeWhenDown": self.probe_when_down,
                },
            },
            "delivery": {
                "timeoutSeconds": self.timeout,
                "retrySchedule": self.retry,
                "ratePerSecond": self.rate,
                "attemptLog": self.log_all_attempts.then_some("all"),
            },
        })
    }
}

fn header(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once([':', '=']).ok_or("expected a name and a value, as 'X-Team: blue'")?;
    Ok((key.trim().to_owned(), value.trim().to_owned()))
}

fn credentials(text: &str) -> Result<(String, String), &'static str> {
    let (user, password) = text.split_once(':').ok_or("expected USER:PASSWORD")?;
    Ok((user.to_owned(), password.to_owned()))
}

fn schedule(text: &str) -> Result<Value, &'static str> {
    let waits = text.split(',').filter(|_| !matches!(text, "none" | ""));
    let waits: Result<Value, _> = waits.map(|wait| wait.trim().trim_end_matches('s').parse::<u32>()).collect();
    waits.map_err(|_| "expected seconds with commas between them, as 5,30,300, or `none`")
}

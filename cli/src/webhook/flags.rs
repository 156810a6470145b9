//! A webhook's configuration, put together from flags. The server checks the values and supplies the defaults.

use anyhow::Result;
use clap::Args;
use serde_json::{Value, json};

use super::clauses::ClauseFlags;
use super::configuration::with_setting;
use super::credential_flags::{self, CredentialFlags};
use super::setting_flags::{FLAGS, GROUP, SettingFlags};
use super::transform_flags::TransformFlags;

/// Where each flag of this file lands in the configuration. The server's refusals start with these paths.
const PATHS: [(&str, &str); 8] = [
    ("name", "the name"),
    ("urls", "--url"),
    ("headers", "--header"),
    ("authentication.header", "--secret-header"),
    ("authentication.basic", "--basic"),
    ("transform.outgoing", "--transform"),
    ("transform.secrets", "--transform-secret"),
    ("notification.interests", "--include or --exclude"),
];

/// Puts the flag that the user typed before a refusal that names only the API's field.
pub fn blame_flag(error: anyhow::Error) -> anyhow::Error {
    let refusal = error.to_string();
    let of_this_file = PATHS.iter().chain(&credential_flags::PATHS).map(|(path, flag)| (*path, (*flag).to_owned()));
    let mut flags = of_this_file.chain(FLAGS.iter().map(|flag| (flag.path, format!("--{}", flag.long))));
    match flags.find(|(path, _)| refusal.starts_with(path)) {
        Some((_, flag)) => error.context(format!("in {flag}")),
        None => error,
    }
}

/// The common settings. The others, such as OAuth and further interests, need a file.
#[derive(Args)]
#[command(next_help_heading = "Settings")]
pub struct Settings {
    /// Where to deliver; repeat it for URLs that are used in rotation
    #[arg(long = "url", value_name = "URL", group = GROUP, value_hint = clap::ValueHint::Url)]
    pub urls: Vec<String>,
    #[command(flatten)]
    pub clauses: ClauseFlags,
    /// A header to send, as 'X-Team: blue'
    #[arg(long = "header", short = 'H', value_name = "HEADER", value_parser = header, group = GROUP)]
    headers: Vec<(String, String)>,
    /// A header whose value is never shown again, as 'Authorization: Bearer ...'
    #[arg(long = "secret-header", value_name = "HEADER", value_parser = header, group = GROUP)]
    secret_headers: Vec<(String, String)>,
    /// Basic authentication
    #[arg(long, value_name = "USER:PASSWORD", value_parser = credentials, group = GROUP)]
    #[arg(conflicts_with = "secret_headers")]
    basic: Option<(String, String)>,
    #[command(flatten)]
    credentials: CredentialFlags,
    #[command(flatten)]
    plain: SettingFlags,
    #[command(flatten)]
    transform: TransformFlags,
}

impl Settings {
    /// Whether no flag was given.
    pub fn is_empty(&self) -> bool {
        self.changes().is_empty()
    }

    /// The body of the request that creates a webhook. With no clauses it gets every event.
    pub fn new_configuration(&self, name: &str) -> Result<String> {
        self.applied_to(&json!({"name": name, "notification": {"interests": [self.clauses.interest()]}}).to_string())
    }

    /// The `configuration` with each setting that a flag gives replaced.
    pub fn applied_to(&self, configuration: &str) -> Result<String> {
        let apply = |configuration: String, (path, value): &(&str, Value)| with_setting(&configuration, path, value);
        self.changes().iter().try_fold(configuration.to_owned(), apply)
    }

    /// The path and the value of each setting that was given.
    fn changes(&self) -> Vec<(&'static str, Value)> {
        let mut changes = [self.plain.0.clone(), self.transform.changes()].concat();
        if !self.urls.is_empty() {
            changes.push(("urls", json!(self.urls)));
        }
        if !self.clauses.is_empty() {
            changes.push(("notification.interests", json!([self.clauses.interest()])));
        }
        if !self.headers.is_empty() {
            changes.push(("headers", header_list(&self.headers, false)));
        }
        if !self.secret_headers.is_empty() {
            let values = header_list(&self.secret_headers, true);
            changes.push(("authentication", json!({"type": "header", "header": {"values": values}})));
        }
        if let Some((username, password)) = &self.basic {
            let basic = json!({"username": username, "password": password});
            changes.push(("authentication", json!({"type": "basic", "basic": basic})));
        }
        changes.extend(self.credentials.authentication().map(|authentication| ("authentication", authentication)));
        changes
    }
}

fn header_list(headers: &[(String, String)], sensitive: bool) -> Value {
    headers.iter().map(|(key, value)| json!({"key": key, "value": value, "sensitive": sensitive})).collect()
}

fn header(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once([':', '=']).ok_or("expected a name and a value, as 'X-Team: blue'")?;
    Ok((key.trim().to_owned(), value.trim().to_owned()))
}

fn credentials(text: &str) -> Result<(String, String), &'static str> {
    let (user, password) = text.split_once(':').ok_or("expected USER:PASSWORD")?;
    Ok((user.to_owned(), password.to_owned()))
}

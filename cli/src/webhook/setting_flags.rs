//! The flag for each plain setting of a webhook.
//!
//! A line in [`FLAGS`] is all that a setting needs. How its value is parsed, and the default that
//! `--help` states, come from the setting's declaration. The server checks the range.

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use serde_json::{Value, json};
use tidings_domain::settings::{Setting, Shape};
use tidings_domain::webhook::Webhook;

/// The clap group of every flag that changes a setting.
pub const GROUP: &str = "settings";

/// `none` here turns batching off, by removing the whole block.
const BATCH_FORMAT: &str = "delivery.batch.format";

pub const FLAGS: &[Flag] = &[
    Flag::switch("sensitive-urls", "sensitiveUrls")
        .help("Never show the URLs' paths and queries again, because they hold a credential")
        .shown("Sensitive URLs", "their paths and queries are hidden"),
    Flag::value("expect", "STATUS,...", "expectedStatus")
        .help("The statuses that count as delivered [default: any 2xx]"),
    Flag::value("timeout", "SECONDS", "delivery.timeoutSeconds").help("How long to wait for an answer"),
    Flag::value("retry", "SECONDS,...", "delivery.retrySchedule").help("The waits before each retry, or `none`"),
    Flag::value("rate", "N", "delivery.ratePerSecond")
        .help("The most deliveries a second, or `none` [default: no limit]")
        .shown("Rate", "at most {} a second"),
    Flag::value("max-concurrency", "N", "delivery.maxConcurrency")
        .help("The most calls open at once, or `none` [default: no limit]")
        .shown("Concurrency", "at most {} at once"),
    Flag::value("batch", "FORMAT", BATCH_FORMAT)
        .help("Send several events in a call, as array, lines, splunk, bulk or otlp; or `none`")
        .shown("Batches", "in the {} format"),
    Flag::value("batch-max-events", "N", "delivery.batch.maxEvents")
        .help("The most events in a batch")
        .shown("", "of at most {} events"),
    Flag::value("batch-max-bytes", "N", "delivery.batch.maxBytes")
        .help("The most bytes in a batch, before compression")
        .shown("", "of at most {} bytes"),
    Flag::value("batch-max-wait", "SECONDS", "delivery.batch.maxWaitSeconds")
        .help("How long an event may wait for others to join it")
        .shown("", "gathered for up to {} s"),
    Flag::switch("batch-gzip", "delivery.batch.gzip").help("Compress each batch").shown("", "compressed with gzip"),
    Flag::value("batch-field", "NAME=VALUE", "delivery.batch.fields")
        .help("Splunk's index, source, sourcetype or host, or an OTLP resource attribute; repeat it, or give `none`")
        .shown("", "with {}"),
    Flag::switch("log-all-attempts", "delivery.attemptLog")
        .between(r#""all""#, r#""failures""#)
        .help("Record successful attempts too, not only failed ones"),
    Flag::value("flush-interval", "MINUTES", "notification.deadletters.flushIntervalMins")
        .help("The least time between two automatic runs"),
    Flag::value("flush-concurrency", "N", "notification.deadletters.flushConcurrency")
        .help("How many dead letters a run redelivers at once"),
    Flag::switch("probe-when-down", "notification.deadletters.probeWhenDown")
        .help("While the receiver is down, try a dead letter now and then, so that it heals without new events"),
    Flag::value("order-by", "KEY", "delivery.orderBy")
        .help("Deliver events that have the same value at this key one at a time and in order, or `none`")
        .shown("Order", "kept for each value of {}"),
    Flag::switch("skip-refused", "notification.deadletters.skipRefused")
        .help("Let a run go on past dead letters that the receiver refuses with 400, 409, 413 or 422")
        .shown("Refusals", "a run skips refused letters, and keeps them"),
    Flag::switch("no-auto-flush", "notification.deadletters.autoFlushEnabled")
        .between("false", "true")
        .help("Redeliver dead letters only when told to"),
];

/// One flag, and the setting that it gives.
pub struct Flag {
    pub long: &'static str,
    /// The setting's dotted path in the API's JSON.
    pub path: &'static str,
    takes: Takes,
    help: &'static str,
    /// A label and a text for `show` to print while the setting is not at its default.
    shown: Option<(&'static str, &'static str)>,
}

#[derive(Clone, Copy)]
enum Takes {
    Value {
        name: &'static str,
    },
    /// The setting's JSON for `--flag`, and for `--flag=false`.
    Switch {
        on: &'static str,
        off: &'static str,
    },
}

impl Flag {
    const fn value(long: &'static str, name: &'static str, path: &'static str) -> Self {
        Self { long, path, takes: Takes::Value { name }, help: "", shown: None }
    }

    const fn switch(long: &'static str, path: &'static str) -> Self {
        Self::value(long, "", path).between("true", "false")
    }

    const fn between(self, on: &'static str, off: &'static str) -> Self {
        Self { takes: Takes::Switch { on, off }, ..self }
    }

    const fn help(self, help: &'static str) -> Self {
        Self { help, ..self }
    }

    /// `{}` in the text stands for the value.
    const fn shown(self, label: &'static str, text: &'static str) -> Self {
        Self { shown: Some((label, text)), ..self }
    }

    fn setting(&self) -> Option<Setting> {
        Webhook::declaration().find(self.path)
    }

    /// The label and the text that `show` prints for a webhook with this `configuration`, if any.
    pub fn describe(&self, configuration: &str) -> Option<(&'static str, String)> {
        let (label, text) = self.shown?;
        let json = self.path.split('.').try_fold(configuration, crate::input::member)?;
        let value: Value = serde_json::from_str(json).ok()?;
        (value != self.setting()?.default).then(|| (label, text.replace("{}", &as_typed(&value))))
    }

    fn arg(&self) -> Option<Arg> {
        let Setting { shape, default, .. } = self.setting()?;
        let arg = Arg::new(self.long).long(self.long).group(GROUP);
        Some(match self.takes {
            Takes::Value { name } => {
                let stated = match as_typed(&default).as_str() {
                    "" => String::new(),
                    default => format!(" [default: {default}]"),
                };
                let repeats = matches!(shape, Shape::List(..) | Shape::Map);
                let action = if repeats { ArgAction::Append } else { ArgAction::Set };
                let arg = arg.help(format!("{}{stated}", self.help)).value_name(name).action(action);
                arg.value_parser(move |text: &str| parse(text, &shape))
            }
            Takes::Switch { on, off } => {
                let arg = arg.help(self.help).value_name("BOOL").num_args(0..=1).require_equals(true);
                arg.default_missing_value("true").value_parser(move |text: &str| {
                    let is_on: bool = text.parse().map_err(|_| "expected true or false")?;
                    serde_json::from_str::<Value>(if is_on { on } else { off }).map_err(|_| "the flag has no value")
                })
            }
        })
    }
}

fn parse(text: &str, shape: &Shape) -> Result<Value, &'static str> {
    match shape {
        Shape::Optional(_) if text == "none" => Ok(Value::Null),
        Shape::Optional(shape) => parse(text, shape),
        Shape::Integer(_) => text.parse::<u32>().map(Value::from).map_err(|_| "expected a whole number"),
        Shape::Number(_) => text.parse().map(Value::Number).map_err(|_| "expected a number"),
        Shape::List(..) if matches!(text, "none" | "") => Ok(Value::Array(Vec::new())),
        Shape::List(item, _) if matches!(**item, Shape::Integer(_)) => {
            // A wait may be written with its unit, as 30s.
            let items = text.split(',').map(|text| parse(text.trim().trim_end_matches('s'), item));
            items.collect::<Result<_, _>>().map_err(|_| "expected whole numbers with commas between them, or `none`")
        }
        Shape::List(item, _) => text.split(',').map(|text| parse(text.trim(), item)).collect(),
        Shape::Map if text == "none" => Ok(json!({})),
        Shape::Map => text.split_once('=').map(|(name, value)| json!({name: value})).ok_or("expected NAME=VALUE"),
        _ => Ok(text.into()),
    }
}

/// A value as a flag takes it.
fn as_typed(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => crate::terminal::safe(text),
        // As a float, so that a rate of 5 is not shown as 5.0.
        Value::Number(number) => number.as_f64().unwrap_or_default().to_string(),
        Value::Array(items) => items.iter().map(as_typed).collect::<Vec<_>>().join(","),
        Value::Object(members) => {
            let pair = |(name, value): (&String, _)| format!("{}={}", crate::terminal::safe(name), as_typed(value));
            members.iter().map(pair).collect::<Vec<_>>().join(", ")
        }
        other => other.to_string(),
    }
}

/// Only a list's or a map's flag may be repeated, and its items add up.
fn add_up(earlier: Value, later: Value) -> Value {
    match (earlier, later) {
        (Value::Array(earlier), Value::Array(later)) => earlier.into_iter().chain(later).collect(),
        (Value::Object(earlier), Value::Object(later)) => earlier.into_iter().chain(later).collect(),
        (_, later) => later,
    }
}

/// The settings that were given by [`FLAGS`]: each one's path and value.
#[derive(Default)]
pub struct SettingFlags(pub Vec<(&'static str, Value)>);

impl Args for SettingFlags {
    fn augment_args(command: Command) -> Command {
        command.args(FLAGS.iter().filter_map(Flag::arg))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for SettingFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |flag: &Flag| {
            let value = matches.get_many::<Value>(flag.long)?.cloned().reduce(add_up)?;
            let stops_batching = flag.path == BATCH_FORMAT && value == "none";
            Some(if stops_batching { ("delivery.batch", Value::Null) } else { (flag.path, value) })
        };
        Ok(Self(FLAGS.iter().filter_map(given).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|given| *self = given)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flag_names_a_declared_setting() {
        for flag in FLAGS {
            assert!(flag.setting().is_some(), "--{}", flag.long);
        }
    }
}

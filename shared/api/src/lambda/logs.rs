//! The functions' log lines on Lambda.

use tracing::{Level, Subscriber};
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::fmt::{self, MakeWriter};
use tracing_subscriber::layer::{Layer, SubscriberExt};

/// Writes JSON lines. Only warnings and errors name their invocation: that would double the size of the line that each
/// delivery logs, and CloudWatch bills by the byte.
pub fn log_subscriber<W>(writer: W) -> impl Subscriber + Send + Sync
where
    W: for<'a> MakeWriter<'a> + Clone + Send + Sync + 'static,
{
    let routine = fmt::layer().json().flatten_event(true).with_span_list(false).with_current_span(false);
    let routine = routine.with_target(false).with_writer(writer.clone());
    let trouble = fmt::layer().json().flatten_event(true).with_span_list(false);
    let trouble = trouble.with_target(false).with_writer(writer);
    let is_routine = filter_fn(|line| line.is_event() && *line.level() == Level::INFO);
    let is_trouble = filter_fn(|line| *line.level() <= if line.is_span() { Level::INFO } else { Level::WARN });
    tracing_subscriber::registry()
        .with(routine.with_filter(is_routine.with_max_level_hint(Level::INFO)))
        .with(trouble.with_filter(is_trouble.with_max_level_hint(Level::INFO)))
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, pipe};
    use std::sync::Arc;

    use serde_json::Value;

    use super::*;

    #[test]
    fn only_trouble_names_its_invocation_and_nothing_below_info_is_logged() {
        let (reader, writer) = pipe().unwrap();
        let writer = Arc::new(writer);
        tracing::subscriber::with_default(log_subscriber(move || writer.try_clone().unwrap()), || {
            let _invocation = tracing::info_span!("invocation", requestId = "r1").entered();
            tracing::debug!("a payload");
            tracing::info!(event = "e1", "delivered");
            tracing::warn!(event = "e2", "attempt failed");
        });
        let parse = |line: std::io::Result<String>| serde_json::from_str(&line.unwrap()).unwrap();
        let lines: Vec<Value> = BufReader::new(reader).lines().map(parse).collect();
        let seen: Vec<_> = lines.iter().map(|it| (it["event"].as_str(), it["span"]["requestId"].as_str())).collect();
        assert_eq!(seen, [(Some("e1"), None), (Some("e2"), Some("r1"))]);
    }
}

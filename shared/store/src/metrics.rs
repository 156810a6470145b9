//! Metrics, as lines in CloudWatch's embedded metric format.

use std::io::Write;

use serde_json::json;
use tidings_domain::clock::Clock;

/// The CloudWatch namespace.
pub const NAMESPACE: &str = "Tidings";

/// What is counted. None is split by webhook, since each split is billed as a metric of its own.
#[derive(Clone, Copy, Debug)]
pub enum Metric {
    EventsAccepted,
    Delivered,
    AttemptsFailed,
    DeadLettersRecorded,
    Redelivered,
    WebhooksWithExpiringLetters,
    /// Messages that the sender left in their queue, or put back, because of a fault of ours or of AWS.
    DeliveriesUnsettled,
}

impl Metric {
    pub const ALL: [Self; 7] = [
        Self::EventsAccepted,
        Self::Delivered,
        Self::AttemptsFailed,
        Self::DeadLettersRecorded,
        Self::Redelivered,
        Self::WebhooksWithExpiringLetters,
        Self::DeliveriesUnsettled,
    ];

    /// The name in CloudWatch.
    pub fn name(self) -> String {
        format!("{self:?}")
    }
}

/// Writes metrics to standard output on Lambda, and nowhere otherwise.
pub struct Metrics {
    stack: Option<String>,
}

impl Metrics {
    pub(crate) fn off() -> Self {
        Self { stack: None }
    }

    pub(crate) fn embedded(stack: String) -> Self {
        Self { stack: Some(stack) }
    }

    /// Reports the counts that are above 0, in one line.
    pub fn count(&self, counts: &[(Metric, usize)]) {
        if let Some(line) = self.line(counts) {
            // A metric that cannot be written must not fail the work that it counts.
            let _ = std::io::stdout().write_all(line.as_bytes());
        }
    }

    fn line(&self, counts: &[(Metric, usize)]) -> Option<String> {
        let stack = self.stack.as_ref()?;
        let counts = counts.iter().filter(|(_, count)| *count > 0);
        let names: Vec<_> = counts.clone().map(|(metric, _)| json!({"Name": metric.name(), "Unit": "Count"})).collect();
        if names.is_empty() {
            return None;
        }
        let directive = json!({"Namespace": NAMESPACE, "Dimensions": [["Stack"]], "Metrics": names});
        let mut line = serde_json::Map::new();
        line.insert("_aws".into(), json!({"Timestamp": Clock::system().now(), "CloudWatchMetrics": [directive]}));
        line.insert("Stack".into(), json!(stack));
        line.extend(counts.map(|(metric, count)| (metric.name(), json!(count))));
        Some(format!("{}\n", serde_json::Value::Object(line)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_declares_each_count_that_it_holds() {
        let metrics = Metrics::embedded("prod".into());
        let line = metrics.line(&[(Metric::Delivered, 9), (Metric::AttemptsFailed, 0)]).unwrap();
        let line: serde_json::Value = serde_json::from_str(&line).unwrap();
        assert_eq!(line["_aws"]["CloudWatchMetrics"][0]["Metrics"], json!([{"Name": "Delivered", "Unit": "Count"}]));
        assert_eq!((&line["Stack"], &line["Delivered"]), (&json!("prod"), &json!(9)));
        assert_eq!(metrics.line(&[(Metric::Delivered, 0)]), None);
    }
}

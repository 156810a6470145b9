//! What a check has found: a line as each step ends, or one JSON object at the end.

use anyhow::{Result, bail};
use serde::Serialize;
use serde_json::json;
use tokio::time::Instant;

use super::step::Step;
use crate::terminal::{Format, json, mark, say};

pub struct Report {
    format: Format,
    steps: Vec<Outcome>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Outcome {
    step: &'static str,
    ok: bool,
    duration_ms: u128,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    likely_cause: Option<&'static str>,
}

impl Report {
    pub fn new(format: Format) -> Self {
        Self { format, steps: Vec::new() }
    }

    /// Notes how a step ended, and gives its value if it passed.
    pub fn note<T>(&mut self, step: Step, began: Instant, result: Result<T>) -> Option<T> {
        let error = result.as_ref().err();
        // A request's further lines give advice, for which the likely cause stands here.
        let summary = error.map(|error| format!("{error:#}").lines().next().unwrap_or_default().to_owned());
        self.add(step, began, summary, error.map(|error| step.likely_cause(error)));
        result.ok()
    }

    pub fn note_interruption<T>(&mut self, step: Step, began: Instant) -> Option<T> {
        self.add(step, began, Some("interrupted".to_owned()), None);
        None
    }

    fn add(&mut self, step: Step, began: Instant, error: Option<String>, likely_cause: Option<&'static str>) {
        let ((name, claim), ok, duration_ms) = (step.name_and_claim(), error.is_none(), began.elapsed().as_millis());
        if self.format == Format::Text {
            say!("{} {name:<12} {duration_ms:>5} ms  {}{claim}", mark(ok), if ok { "" } else { "not shown: " });
        }
        self.steps.push(Outcome { step: name, ok, duration_ms, error, likely_cause });
    }

    /// Ends the output, and fails if a step did.
    pub fn finish(self) -> Result<()> {
        let failures: Vec<_> = self.steps.iter().filter_map(Outcome::failure).collect();
        match self.format {
            Format::Json => json::print(&json!({"ok": failures.is_empty(), "steps": self.steps}))?,
            Format::Text if failures.is_empty() => say!("The stack works."),
            Format::Text => {}
        }
        if !failures.is_empty() {
            bail!("{}", failures.join("\n"));
        }
        Ok(())
    }
}

impl Outcome {
    fn failure(&self) -> Option<String> {
        let cause = self.likely_cause.map(|cause| format!("\nLikely cause: {cause}")).unwrap_or_default();
        Some(format!("the step `{}` failed: {}{cause}", self.step, self.error.as_ref()?))
    }
}

//! The pipeline's stage that applies a webhook's transform to the events of one call.

use std::time::{Duration, Instant};

use http::{HeaderMap, HeaderName, HeaderValue, Method};
use tidings_domain::batch::{EventResult, Outgoing, Sent};
use tidings_domain::delivery::Outcome;
use tidings_domain::webhook::Webhook;
use tidings_transform::{Changes, TransformError};

use crate::client::Destination;
use crate::target::Target;

/// After this long, the transforming of a batch lets other webhooks' calls go on.
const TIME_BETWEEN_YIELDS: Duration = Duration::from_millis(1);
/// After this long, the rest of a batch is left for the next call.
const TIME_PER_CALL: Duration = Duration::from_secs(1);

/// The events of one call, after the transform.
#[derive(Default)]
pub struct Transformed {
    /// Those for which it worked.
    pub events: Vec<Outgoing>,
    /// What else it changed, which is possible only for a single event.
    pub head: Option<Head>,
    /// For each event that was reached, in order, its failure if it had one.
    failures: Vec<Option<Outcome>>,
}

/// All of a request but its body.
pub struct Head {
    pub destination: Destination,
    pub headers: HeaderMap,
    pub skips_authentication: bool,
}

impl Target {
    /// What the transform changes in the request for `event` to the URL at `url_index`.
    pub fn changes(&self, url_index: usize, event: &[u8]) -> Result<Changes, TransformError> {
        match &self.transformer {
            Ok(None) => Ok(Changes::default()),
            Ok(Some(transformer)) => transformer.apply(self.destination(url_index)?.url(), event),
            // It compiled when it was saved, perhaps under a later release.
            Err(invalid) => Err(TransformError::new(&invalid.description)),
        }
    }

    /// The head of the request, with `changes` made.
    pub fn head(&self, webhook: &Webhook, url_index: usize, changes: &Changes) -> Result<Head, TransformError> {
        let url = changes.apply_to_url(self.destination(url_index)?.url());
        let destination = Destination::new(changes.method.clone().unwrap_or(Method::POST), url);
        let destination = destination.ok_or_else(|| TransformError::new("path and query do not make a legal URL"))?;
        let skips_authentication = changes.skip_authentication == Some(true);
        let is_of_authentication = |name: &HeaderName| webhook.authentication.sets(name.as_str());

        let mut headers = self.headers.clone();
        if skips_authentication {
            self.headers.keys().filter(|name| is_of_authentication(name)).for_each(|name| _ = headers.remove(name));
        }
        for (name, values) in changes.header.iter().flatten() {
            let Ok(name) = HeaderName::try_from(name) else { continue };
            if skips_authentication || !is_of_authentication(&name) {
                headers.remove(&name);
                for value in values.as_slice().iter().filter_map(|value| HeaderValue::from_str(value).ok()) {
                    headers.append(&name, value);
                }
            }
        }
        Ok(Head { destination, headers, skips_authentication })
    }

    fn destination(&self, url_index: usize) -> Result<&Destination, TransformError> {
        let destination = self.urls.get(url_index).and_then(Option::as_ref);
        destination.ok_or_else(|| TransformError::new("the saved URL cannot be read; save it again"))
    }
}

impl Transformed {
    /// Transforms as many of the leading `events` as one call could hold.
    pub async fn of(webhook: &Webhook, target: &Target, url_index: usize, events: &[Outgoing]) -> Self {
        let mut transformed = Self::default();
        let started = Instant::now();
        let (mut last_yield, mut bytes) = (started, 0);
        for event in events {
            let added = transformed.add(webhook, target, url_index, event);
            bytes += added.as_ref().unwrap_or(&0);
            transformed.failures.push(added.err().map(|error| failure(webhook, url_index, &error)));
            let has_room = transformed.events.is_empty()
                || webhook.delivery.batch.as_ref().is_some_and(|policy| {
                    transformed.events.len() < policy.max_events as usize && bytes < policy.max_bytes as usize
                });
            if !has_room || started.elapsed() > TIME_PER_CALL {
                break;
            }
            if last_yield.elapsed() > TIME_BETWEEN_YIELDS {
                tokio::task::yield_now().await;
                last_yield = Instant::now();
            }
        }
        transformed
    }

    /// Gives the size of the event's new body.
    fn add(
        &mut self,
        webhook: &Webhook,
        target: &Target,
        url_index: usize,
        event: &Outgoing,
    ) -> Result<usize, TransformError> {
        let mut changes = target.changes(url_index, &event.body)?;
        let body = changes.body.take().map_or_else(|| event.body.clone(), |body| body.into_string().into());
        if changes != Changes::default() {
            self.head = Some(target.head(webhook, url_index, &changes)?);
        }
        let size = body.len();
        self.events.push(Outgoing { id: event.id.clone(), time: event.time, body });
        Ok(size)
    }

    /// The result of making no call, if the transform left nothing to send.
    pub fn failed_whole(&self) -> Option<Sent> {
        let call = self.failures.first().filter(|_| self.events.is_empty())?.clone()?;
        Some(Sent { call, events: Vec::new() })
    }

    /// Puts the failures back among the results of the events that were sent.
    pub fn merge(self, sent: Sent) -> Sent {
        let mut results = sent.events.into_iter();
        let result = |failure: Option<Outcome>| match failure {
            Some(outcome) => EventResult::Settled(outcome),
            None => results.next().unwrap_or(EventResult::Unsent),
        };
        Sent { call: sent.call, events: self.failures.into_iter().map(result).collect() }
    }
}

fn failure(webhook: &Webhook, url_index: usize, error: &TransformError) -> Outcome {
    Outcome {
        url: webhook.urls.get(url_index).cloned().unwrap_or_default(),
        failure: Some(format!("transform: {error}")),
        refused_for_good: true,
        ..Outcome::default()
    }
}

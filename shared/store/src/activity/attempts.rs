//! The attempt log.

use std::future::ready;

use futures::TryFutureExt;
use futures::stream::{BoxStream, StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use tidings_domain::clock::{DAY, Millis};
use tidings_domain::ids::{EventId, WebhookId};
use tidings_domain::webhook::Webhook;

use super::{Activity, EndedAttempt};
use crate::StoreError;
use crate::aws::{Item, merge, sortable, unique_suffix};

const SHARDS: u32 = 16;
const KEPT: Millis = 7 * DAY;

/// One attempt in the log. Its serialised form is stored.
#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Attempt {
    pub event_id: EventId,
    /// When it ended, in epoch milliseconds.
    #[schema(value_type = i64)]
    pub time: Millis,
    /// 1 for a delivery's first attempt.
    pub attempt: u32,
    /// Whether a run made it.
    pub redelivery: bool,
    /// Only its origin under `sensitiveUrls`.
    pub url: String,
    /// The receiver's status, if it answered.
    #[schema(required)]
    pub status_code: Option<u16>,
    /// Why it failed; null if it succeeded.
    #[schema(required)]
    pub reason: Option<String>,
    pub duration_ms: u64,
    /// The first 1 KiB of the answer. Not shown to a `read` key.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub response_body: Option<String>,
    /// Its place in the log, from which a listing can go on.
    #[serde(skip)]
    pub cursor: String,
}

impl Attempt {
    /// Whether `text` can be an attempt's cursor.
    pub fn is_cursor(text: &str) -> bool {
        let is_part = |part: &str| part.len() == 16 && part.bytes().all(|byte| byte.is_ascii_hexdigit());
        text.split_once('#').is_some_and(|(time, unique)| is_part(time) && is_part(unique))
    }
}

impl Activity<'_> {
    /// The attempts of the last 7 days, newest first, that come after `cursor`.
    ///
    /// Attempts that the circuit breaker skipped are listed only when `event` is given. In the webhook's whole list they
    /// would bury the failures that opened the breaker.
    /// Under `sensitiveUrls` the list ends where attempts that hold a whole URL begin.
    pub fn attempts(
        self,
        webhook: &WebhookId,
        event: Option<&EventId>,
        cursor: Option<&str>,
    ) -> BoxStream<'static, Result<Attempt, StoreError>> {
        let (low, high) = (sortable(self.store.now() - KEPT + 1), cursor.unwrap_or("~").to_string());
        let partitions = match event {
            Some(event) => vec![of_event(webhook, event)],
            None => (0..SHARDS).map(|shard| of_shard(webhook, shard)).collect(),
        };
        let query = |partition| self.table().query(partition).between(&low, &high).descending(true).first_page(16);
        let items = merge(partitions.into_iter().filter(|_| low <= high).map(query).collect());
        let attempts = items.map(|item| {
            let item = item?;
            Ok(Attempt { cursor: item.text("sk")?.into(), ..item.json("body")? })
        });
        let attempts = attempts.try_filter(move |attempt| ready(attempt.cursor != high));
        let (store, id) = (self.store.clone(), webhook.clone());
        let shown = async move {
            let webhook = store.webhooks().get(&id).await?;
            let may_show = move |url: &str| webhook.as_ref().is_some_and(|webhook| webhook.may_show_record_of(url));
            Ok(attempts.try_take_while(move |attempt| ready(Ok(may_show(&attempt.url)))))
        };
        shown.try_flatten_stream().boxed()
    }

    pub(super) async fn log(self, webhook: &Webhook, attempts: Vec<&EndedAttempt>) -> Result<(), StoreError> {
        let mut items = Vec::new();
        for EndedAttempt { event, number, redelivery, ended, outcome, .. } in attempts {
            let attempt = Attempt {
                event_id: event.clone(),
                time: *ended,
                attempt: *number,
                redelivery: *redelivery,
                url: webhook.shown_url(&outcome.url),
                status_code: outcome.status,
                reason: outcome.failure.clone(),
                duration_ms: outcome.duration_ms,
                response_body: outcome.status.map(|_| outcome.answer.clone()),
                cursor: format!("{}#{}", sortable(*ended), unique_suffix()),
            };
            let timeline = (!outcome.skipped).then(|| of_shard(&webhook.id, fastrand::u32(..SHARDS)));
            for partition in timeline.into_iter().chain([of_event(&webhook.id, event)]) {
                items.push(Item::key(partition, &attempt.cursor).with_json("body", &attempt)?.expiring(ended + KEPT));
            }
        }
        self.table().impatient().put_many(items).await
    }
}

fn of_shard(webhook: &WebhookId, shard: u32) -> String {
    format!("attempts#{webhook}#{shard}")
}

fn of_event(webhook: &WebhookId, event: &EventId) -> String {
    format!("attempts#{webhook}#e#{event}")
}

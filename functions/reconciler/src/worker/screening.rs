//! Looks up what ordered deliveries depend on before they join their lines: their keys' letters, and their checkpoints.

use std::collections::HashSet;

use futures::{StreamExt, TryStreamExt, stream};
use tidings_domain::event::OrderKey;
use tidings_domain::ids::{EventId, WebhookId};
use tidings_store::order::Checkpoint;
use tidings_store::{Store, StoreError};

use super::entries::Queued;

const KEYS_AT_ONCE: usize = 32;

/// Deliveries with tickets, and those of their keys that are not known to be free of letters.
#[derive(Default)]
pub(super) struct Screening {
    pub deliveries: Vec<Queued>,
    /// To be looked up.
    pub unknown: HashSet<OrderKey>,
    /// Taken to have letters.
    pub blocked: HashSet<OrderKey>,
}

pub(super) struct Screened {
    pub deliveries: Vec<(Queued, Option<Checkpoint>)>,
    /// The keys that were found to have no letter.
    pub clear: Vec<OrderKey>,
}

impl Screening {
    pub async fn run(self, store: Store, webhook: WebhookId) -> Result<Screened, StoreError> {
        let (Self { deliveries, unknown, mut blocked }, order, webhook) = (self, store.order(), &webhook);
        let look_up = |key| async move { Ok((key, order.first_letters(webhook, key, 1).await?.is_empty())) };
        let found: Vec<(OrderKey, bool)> = stream::iter(unknown)
            .map(look_up)
            .buffer_unordered(KEYS_AT_ONCE)
            .try_collect()
            .await
            .map_err(|it: StoreError| it)?;
        blocked.extend(found.iter().filter(|(_, is_clear)| !is_clear).map(|(key, _)| *key));

        // A crash may have come between a delivery's letter and its checkpoint. Letters are read first, because a run
        // writes the checkpoint before it removes the letter: one of the two is always seen.
        let is_blocked = |queued: &&Queued| queued.position.ticket.as_ref().is_some_and(|it| blocked.contains(&it.key));
        let events: Vec<EventId> = deliveries.iter().filter(is_blocked).map(|it| it.delivery.event.clone()).collect();
        let letters = store.dead_letters().get_many(webhook, &events).await?;
        let chained: HashSet<_> =
            letters.into_iter().filter_map(|(it, _)| Some((it.order_key?, it.event_id))).collect();
        let names: Vec<String> = deliveries.iter().map(Queued::checkpoint_name).collect();
        let checkpoints = order.checkpoints(webhook, &names).await?;

        let with_checkpoint = |(queued, name): (Queued, String)| {
            let key = queued.position.ticket.as_ref().map(|ticket| ticket.key);
            let is_letter = key.is_some_and(|key| chained.contains(&(key, queued.delivery.event.clone())));
            (queued, if is_letter { Some(Checkpoint::Settled) } else { checkpoints.get(&name).copied() })
        };
        Ok(Screened {
            deliveries: deliveries.into_iter().zip(names).map(with_checkpoint).collect(),
            clear: found.into_iter().filter(|(_, is_clear)| *is_clear).map(|(key, _)| key).collect(),
        })
    }
}

//! Gives deliveries their turns under `ratePerSecond`.

use tidings_domain::pace;
use tidings_domain::webhook::Webhook;
use tidings_store::StoreError;

use crate::attempt::refusal;
use crate::{Message, Sender};

impl Sender {
    /// Reserves, in one write, a turn for each delivery that holds none. Those left without would wait too long.
    pub(crate) async fn give_turns(&self, webhook: &Webhook, messages: &mut [Message]) -> Result<(), StoreError> {
        let Some(gap) = webhook.delivery.rate_per_second.map(pace::gap).filter(|_| refusal(webhook).is_none()) else {
            return Ok(());
        };
        let now = self.store.clock().now();
        let deliveries = messages.iter_mut().map(|message| &mut message.delivery);
        let lacking: Vec<_> = deliveries.filter(|each| !each.turn.is_some_and(|turn| turn.holds(gap, now))).collect();
        if lacking.is_empty() {
            return Ok(());
        }
        let mut turns = self.store.rates().reserve(&webhook.id, gap, lacking.len()).await?.into_iter().flatten();
        for delivery in lacking {
            delivery.turn = turns.next();
            delivery.waiting_since.get_or_insert(now);
        }
        Ok(())
    }
}

//! What a publisher is told beyond the bare outcome: that an id was reused, or that a time is in doubt.

use tidings_domain::event::{Publication, is_same_as_stored};
use tidings_domain::ids::EventId;

use crate::publish::{Published, Storing};
use crate::{Store, StoreError};

/// So many stored events, each up to the largest size, are held in memory at once.
const EVENTS_IN_A_READ: usize = 100;

impl Store {
    /// Like [`publish_with`](Self::publish_with), and also fills in each receipt's `conflict` and `warning`.
    pub async fn publish_and_advise(
        &self,
        publication: &Publication,
        storing: Storing,
    ) -> Result<Published, StoreError> {
        let mut published = self.publish_with(&publication.events, storing).await?;
        let mut duplicates = Vec::new();
        let events = publication.events.iter().zip(&publication.time_sources);
        for (receipt, (matched, &time)) in published.events.iter_mut().zip(events) {
            receipt.warning = time.warning();
            if receipt.duplicate {
                duplicates.push((receipt, &matched.event, time));
            }
        }
        // By now the first event of each id is stored, also where it came in this same request.
        for chunk in duplicates.chunks_mut(EVENTS_IN_A_READ) {
            let mut ids: Vec<&EventId> = chunk.iter().map(|&(_, event, _)| &event.id).collect();
            ids.sort_unstable();
            ids.dedup();
            let stored = self.events().get_many(&ids).await?;
            for (receipt, event, time) in chunk {
                receipt.conflict = stored.get(&event.id).is_some_and(|first| !is_same_as_stored(event, *time, first));
            }
        }
        Ok(published)
    }
}

//! Bounds the calls that one instance has open to one webhook, so that a hanging receiver cannot take every socket.
//!
//! On Lambda an instance works up to 100 deliveries at a time. `tidings serve` works thousands.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tidings_domain::ids::WebhookId;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const CALLS_AT_ONCE: usize = 64;
/// Idle entries are swept out when there are this many.
const SWEEP_AT: usize = 1024;
const RECONSIDER_AFTER: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(crate) struct Admission(Mutex<HashMap<WebhookId, Arc<Semaphore>>>);

impl Admission {
    /// Waits in line for room to call, until `give_up` says to stop.
    pub async fn admit(&self, webhook: &WebhookId, give_up: impl Fn() -> bool) -> Option<OwnedSemaphorePermit> {
        let room = self.room(webhook);
        if let Ok(permit) = room.clone().try_acquire_owned() {
            return Some(permit);
        }
        let mut in_line = std::pin::pin!(room.acquire_owned());
        while !give_up() {
            if let Ok(permit) = tokio::time::timeout(RECONSIDER_AFTER, &mut in_line).await {
                return permit.ok();
            }
        }
        None
    }

    fn room(&self, webhook: &WebhookId) -> Arc<Semaphore> {
        let mut rooms = self.0.lock();
        if rooms.len() >= SWEEP_AT && !rooms.contains_key(webhook) {
            rooms.retain(|_, room| Arc::strong_count(room) > 1);
        }
        rooms.entry(webhook.clone()).or_insert_with(|| Arc::new(Semaphore::new(CALLS_AT_ONCE))).clone()
    }
}

//! How version 1 kept `ratePerSecond`: one counter said when the next free turn was. Tidings no longer calls this.
//!
//! It is the item `rate#{webhook}`, `{gap}` in the activity table. A changed rate has a new counter, so it does not
//! queue behind the turns given out under the old one.

#![allow(deprecated, reason = "kept for programs that call it")]

use tidings_domain::clock::{DAY, Millis};
use tidings_domain::ids::WebhookId;
use tidings_domain::pace::{LONGEST_WAIT, Turn};

use crate::aws::{Condition, Item, VERSION, back_off, number};
use crate::{Store, StoreError};

const TRIES: u32 = 8;
const MICROS_IN_A_MILLI: i64 = 1000;

/// The counters.
#[deprecated(note = "the webhook's worker keeps the rate: see `backlog`")]
#[derive(Clone, Copy)]
pub struct Rates<'a> {
    pub(crate) store: &'a Store,
}

impl Store {
    #[deprecated(note = "the webhook's worker keeps the rate: see `backlog`")]
    pub fn rates(&self) -> Rates<'_> {
        Rates { store: self }
    }
}

impl Rates<'_> {
    /// Reserves `count` turns, `gap` microseconds apart. `None` if the first would be over 2 hours away.
    pub async fn reserve(self, webhook: &WebhookId, gap: i64, count: usize) -> Result<Option<Vec<Turn>>, StoreError> {
        let (table, key) = (&self.store.inner.activity, Item::key(format!("rate#{webhook}"), gap.to_string()));
        let count = i64::try_from(count).unwrap_or(i64::MAX);
        let span = gap.saturating_mul(count);
        let turn = |first: i64, index: i64| Turn {
            at: first.saturating_add(gap.saturating_mul(index)) / MICROS_IN_A_MILLI,
            gap,
        };
        let turns_from = |first: i64| Some((0..count).map(|index| turn(first, index)).collect());
        for tried in 0..TRIES {
            back_off(tried).await;
            let now: Millis = self.store.now();
            let (present, horizon) = (now * MICROS_IN_A_MILLI, (now + LONGEST_WAIT) * MICROS_IN_A_MILLI);
            let values = |condition| {
                let expires = (now + DAY + span / MICROS_IN_A_MILLI) / 1000;
                Condition::new(condition).with(":now", number(present)).with(":expires", number(expires))
            };

            let busy = values("nextTurn BETWEEN :now AND :horizon")
                .with(":horizon", number(horizon))
                .with(":span", number(span));
            let join_queue = "SET nextTurn = nextTurn + :span, expires = :expires";
            if let Some(counter) = table.update_if(key.clone(), join_queue, busy).await? {
                return Ok(turns_from(counter.number("nextTurn")? - span));
            }

            let idle = values("attribute_not_exists(pk) OR nextTurn < :now")
                .with(":next", number(present.saturating_add(span)))
                .with(":version", number(VERSION));
            let go_first = "SET nextTurn = :next, expires = :expires, v = :version";
            if table.update_if(key.clone(), go_first, idle).await?.is_some() {
                return Ok(turns_from(present));
            }

            if table
                .get(key.clone())
                .await?
                .is_some_and(|counter| counter.number("nextTurn").is_ok_and(|next| next > horizon))
            {
                return Ok(None);
            }
        }
        Err(StoreError::Contended("a rate counter"))
    }
}

//! The configuration's revision, and the log of what each revision changed. The parent module explains the protocol.

use std::time::Duration;

use tidings_domain::clock::{Clock, DAY, MINUTE, Millis, Moment};

use crate::StoreError;
use crate::aws::{Condition, Item, Table, back_off, number, ride_out, sortable};

/// Readers trust their last look at the revision for this long, and writers answer only after it.
const FRESH: Duration = Duration::from_millis(250);
/// While the table throttles, deliveries may go on for this long by the last revision that was read.
const STALE_WHEN_THROTTLED: Millis = MINUTE;
/// A cache that is further behind than the log reaches is emptied instead of updated.
const CHANGES_KEPT: Millis = DAY;
const MOST_CHANGES_FOLLOWED: i64 = 1000;
const WRITE_TRIES: u32 = 30;
/// Logged in place of an id when any record may be outdated. Release 0.1.0 passes it over, as an id of nothing.
pub(super) const EVERYTHING: &str = "*";

/// The totals of the whole configuration at one revision.
#[derive(Clone, Copy, Default)]
pub(super) struct Head {
    pub revision: i64,
    pub webhooks: i64,
    pub interest_bytes: i64,
}

/// One write to the configuration.
pub(super) struct Change {
    /// The id of the webhook, key or certificate.
    pub id: String,
    /// The head that was read, with its totals brought up to date.
    pub head: Head,
    pub puts: Vec<Item>,
    pub deletes: Vec<Item>,
}

pub(super) struct ChangeLog {
    table: Table,
    clock: Clock,
    /// When the latest read of the revision was made, and what it gave: the revision, or throttling.
    seen: parking_lot::Mutex<Option<(Moment, Result<i64, StoreError>)>>,
    /// When the latest read that succeeded was made, and its revision.
    confirmed: parking_lot::Mutex<Option<(Millis, i64)>>,
    /// Held while the revision is read, so that callers share one read.
    looking: tokio::sync::Mutex<()>,
    /// Writers in one instance take turns rather than conflict.
    writing: tokio::sync::Mutex<()>,
}

impl ChangeLog {
    pub fn new(table: Table, clock: Clock) -> Self {
        Self {
            table,
            clock,
            seen: Default::default(),
            confirmed: Default::default(),
            looking: Default::default(),
            writing: Default::default(),
        }
    }

    /// A revision that includes every write answered before this call.
    pub async fn revision(&self) -> Result<i64, StoreError> {
        ride_out(|| self.look()).await
    }

    /// The same, except that while the table throttles it may be up to a minute old.
    pub async fn recent_revision(&self) -> Result<i64, StoreError> {
        let look_or_recall = || async {
            let looked = self.look().await;
            match (&looked, *self.confirmed.lock()) {
                (Err(StoreError::Throttled { .. }), Some((at, revision)))
                    if self.clock.now() - at < STALE_WHEN_THROTTLED =>
                {
                    Ok(revision)
                }
                _ => looked,
            }
        };
        ride_out(look_or_recall).await
    }

    /// Reads the revision, unless that was done a moment ago.
    async fn look(&self) -> Result<i64, StoreError> {
        let asked = self.clock.moment();
        let fresh = || self.seen.lock().clone().filter(|(at, _)| asked.since(*at) < FRESH);
        if let Some((_, revision)) = fresh() {
            return revision;
        }
        let _looking = self.looking.lock().await;
        if let Some((_, revision)) = fresh() {
            return revision;
        }
        // Timed from before the read, which may see the table as it was then.
        let (began, now) = (self.clock.moment(), self.clock.now());
        let revision = Head::read(&self.table.impatient()).await.map(|head| head.revision);
        match revision {
            Ok(number) => {
                *self.seen.lock() = Some((began, Ok(number)));
                *self.confirmed.lock() = Some((now, number));
            }
            // Remembered too, so that the callers waiting for the lock do not each ask a throttled table again.
            Err(StoreError::Throttled { .. }) => *self.seen.lock() = Some((self.clock.moment(), revision.clone())),
            Err(_) => {}
        }
        revision
    }

    /// The ids changed after revision `from` up to `to`, or `None` if the caller should reload everything.
    ///
    /// It does not wait out throttling, since callers hold a lock.
    pub async fn changed(&self, from: i64, to: i64) -> Result<Option<Vec<String>>, StoreError> {
        if !(1..=MOST_CHANGES_FOLLOWED).contains(&(to - from)) {
            return Ok(None);
        }
        let entries = self.table.impatient().query("changes").between(sortable(from + 1), sortable(to)).all().await?;
        if i64::try_from(entries.len()) != Ok(to - from) {
            return Ok(None);
        }
        let mut ids = entries.iter().map(|entry| entry.text("id").map(String::from)).collect::<Result<Vec<_>, _>>()?;
        ids.sort_unstable();
        ids.dedup();
        Ok(Some(ids).filter(|ids| !ids.iter().any(|id| id == EVERYTHING)))
    }

    /// Applies what `plan` makes of the present state, planning again if another writer came between.
    /// Returns once every instance's cache will show it.
    pub async fn write<T, E, Plan>(&self, now: Millis, plan: impl Fn(Head) -> Plan) -> Result<T, E>
    where
        E: From<StoreError>,
        Plan: Future<Output = Result<(Option<Change>, T), E>>,
    {
        let writing = self.writing.lock().await;
        for tried in 0..WRITE_TRIES {
            back_off(tried).await;
            let (change, result) = plan(Head::read(&self.table).await?).await?;
            let applied = match change {
                Some(change) => self.apply(change, now).await?,
                None => true,
            };
            if applied {
                drop(writing);
                tokio::time::sleep(FRESH).await;
                return Ok(result);
            }
        }
        Err(StoreError::Contended("the configuration").into())
    }

    async fn apply(&self, Change { id, head, mut puts, deletes }: Change, now: Millis) -> Result<bool, StoreError> {
        let next = head_key()
            .with_number("revision", head.revision + 1)
            .with_number("webhooks", head.webhooks)
            .with_number("interestBytes", head.interest_bytes);
        let unchanged =
            Condition::new("attribute_not_exists(pk) OR revision = :read").with(":read", number(head.revision));
        puts.push(Item::key("changes", sortable(head.revision + 1)).with_text("id", id).expiring(now + CHANGES_KEPT));
        self.table.transact((next, unchanged), puts, deletes).await
    }
}

impl Head {
    async fn read(table: &Table) -> Result<Self, StoreError> {
        let Some(head) = table.get(head_key()).await? else { return Ok(Self::default()) };
        Ok(Self {
            revision: head.number("revision")?,
            webhooks: head.number("webhooks")?,
            interest_bytes: head.number("interestBytes")?,
        })
    }
}

fn head_key() -> Item {
    Item::key("head", "-")
}

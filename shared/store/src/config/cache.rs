//! A cache of records by id. It keeps each until the change log names it, or until room is needed.

use std::collections::HashMap;
use std::sync::Arc;

use super::log::ChangeLog;
use crate::StoreError;
use crate::aws::ride_out;

/// The most memory for one cache's records. The smallest function has 256 MB.
const CAPACITY_BYTES: usize = 32 << 20;

/// Absence is never cached, so "gone" always comes from a consistent read.
pub(super) struct Cache<T> {
    state: parking_lot::Mutex<State<T>>,
    catching_up: tokio::sync::Mutex<()>,
}

/// A record, and an upper estimate of the memory that it takes.
pub(super) struct Loaded<T> {
    pub record: Arc<T>,
    pub bytes: usize,
}

struct State<T> {
    /// No record was changed between its loading and this revision.
    revision: i64,
    records: HashMap<String, Loaded<T>>,
    bytes: usize,
}

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self { state: State::empty(0).into(), catching_up: Default::default() }
    }
}

impl<T> Cache<T> {
    /// The record as of `revision` or later. `load` reads it if it is not cached.
    pub async fn get<Load>(
        &self,
        log: &ChangeLog,
        revision: i64,
        id: &str,
        load: impl FnOnce() -> Load,
    ) -> Result<Option<Arc<T>>, StoreError>
    where
        Load: Future<Output = Result<Option<Loaded<T>>, StoreError>>,
    {
        if self.state.lock().revision < revision {
            ride_out(|| self.catch_up(log, revision)).await?;
        }
        let before_load = {
            let state = self.state.lock();
            if let Some(cached) = state.records.get(id) {
                return Ok(Some(cached.record.clone()));
            }
            state.revision
        };
        let Some(loaded) = Box::pin(load()).await? else { return Ok(None) };
        let record = loaded.record.clone();
        let mut state = self.state.lock();
        // If the cache caught up meanwhile, it may have passed the change that outdates this record.
        if state.revision == before_load {
            state.insert(id, loaded);
        }
        Ok(Some(record))
    }

    /// Drops the records that were changed up to revision `target`.
    async fn catch_up(&self, log: &ChangeLog, target: i64) -> Result<(), StoreError> {
        let _catching_up = self.catching_up.lock().await;
        let (from, empty) = {
            let state = self.state.lock();
            (state.revision, state.records.is_empty())
        };
        if from >= target {
            return Ok(());
        }
        let changed = if empty { None } else { log.changed(from, target).await? };
        let mut state = self.state.lock();
        match changed {
            Some(ids) => {
                ids.iter().for_each(|id| state.remove(id));
                state.revision = target;
            }
            None => *state = State::empty(target),
        }
        Ok(())
    }
}

impl<T> State<T> {
    fn empty(revision: i64) -> Self {
        Self { revision, records: HashMap::new(), bytes: 0 }
    }

    /// Makes room by dropping records at random, so that traffic to more than fit still finds most of them.
    fn insert(&mut self, id: &str, loaded: Loaded<T>) {
        self.remove(id);
        while self.bytes + loaded.bytes > CAPACITY_BYTES && !self.records.is_empty() {
            let victim = self.records.keys().nth(fastrand::usize(..self.records.len())).cloned();
            self.remove(&victim.unwrap_or_default());
        }
        self.bytes += loaded.bytes;
        self.records.insert(id.into(), loaded);
    }

    fn remove(&mut self, id: &str) {
        self.bytes -= self.records.remove(id).map_or(0, |removed| removed.bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_cache_drops_only_as_much_as_the_next_record_needs() {
        let mut state = State::empty(0);
        for id in (0..100).chain([99, 99]) {
            state.insert(&id.to_string(), Loaded { record: Arc::new(()), bytes: 1 << 20 });
        }
        assert_eq!((state.records.len(), state.bytes), (32, CAPACITY_BYTES));
        assert!(state.records.contains_key("99"));
    }
}

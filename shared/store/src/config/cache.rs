//! Records kept by id until the log says that they changed.

use std::collections::HashMap;
use std::sync::Arc;

use super::log::ChangeLog;
use crate::StoreError;

/// Bounds an instance's memory. A full cache starts again.
const CAPACITY: usize = 2048;

/// Absence is never cached, so "gone" always comes from a consistent read.
pub(super) struct Cache<T> {
    state: parking_lot::Mutex<State<T>>,
    catching_up: tokio::sync::Mutex<()>,
}

struct State<T> {
    revision: i64,
    records: HashMap<String, Arc<T>>,
}

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self { state: State { revision: 0, records: HashMap::new() }.into(), catching_up: Default::default() }
    }
}

impl<T> Cache<T> {
    pub async fn get<Load>(
        &self,
        log: &ChangeLog,
        id: &str,
        load: impl FnOnce() -> Load,
    ) -> Result<Option<Arc<T>>, StoreError>
    where
        Load: Future<Output = Result<Option<T>, StoreError>>,
    {
        self.catch_up(log).await?;
        let revision = {
            let state = self.state.lock();
            if let Some(record) = state.records.get(id) {
                return Ok(Some(record.clone()));
            }
            state.revision
        };
        let Some(record) = Box::pin(load()).await?.map(Arc::new) else { return Ok(None) };
        let mut state = self.state.lock();
        // If the cache moved on meanwhile, it may have passed the change that outdates this record.
        if state.revision == revision {
            if state.records.len() >= CAPACITY {
                state.records.clear();
            }
            state.records.insert(id.into(), record.clone());
        }
        Ok(Some(record))
    }

    async fn catch_up(&self, log: &ChangeLog) -> Result<(), StoreError> {
        let target = log.revision().await?;
        if self.state.lock().revision >= target {
            return Ok(());
        }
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
            Some(ids) => ids.iter().for_each(|id| drop(state.records.remove(id))),
            None => state.records.clear(),
        }
        state.revision = target;
        Ok(())
    }
}

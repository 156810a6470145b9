//! Waiting out throttling, which lasts longer than the SDK's own few retries.

use std::time::Duration;

use crate::StoreError;

/// The longest pause before each further try, in milliseconds. They add up to about 6 seconds, so that a function can
/// wait out several calls and still answer within its timeout.
const PAUSES: [u64; 5] = [200, 400, 800, 1600, 3200];

/// Repeats `call` while AWS throttles it, for a few seconds.
///
/// Take any lock inside `call`, not around it: callers that queue for the lock would each wait their own turn.
pub(crate) async fn ride_out<T, Call>(call: impl Fn() -> Call) -> Result<T, StoreError>
where
    Call: Future<Output = Result<T, StoreError>>,
{
    for pause in PAUSES {
        match Box::pin(call()).await {
            Err(StoreError::Throttled { .. }) => {}
            result => return result,
        }
        tokio::time::sleep(Duration::from_millis(fastrand::u64(pause / 2..=pause))).await;
    }
    Box::pin(call()).await
}

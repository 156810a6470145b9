//! What happens by the clock: the reconciler's tick, and the deletion of expired data.

use std::{sync::Arc, time::Duration};

use super::functions::{Functions, TickError};
use crate::{Death, aws::Aws};

/// A sweep reads every item, so it is rare. The functions check expiry themselves, as they must on AWS.
const SWEEP_INTERVAL: Duration = Duration::from_secs(3600);
const FIRST_SWEEP: Duration = Duration::from_secs(300);

/// Ticks at once, which resumes what a restart cut off, and then at each interval. As on AWS, ticks may overlap.
pub(crate) async fn tick(interval: Duration, functions: Arc<Functions>) {
    loop {
        let functions = functions.clone();
        tokio::spawn(async move {
            match functions.tick().await {
                Ok(()) | Err(TickError::Died(Death::Ended)) => {}
                Err(error) => tracing::error!(%error, "a tick failed"),
            }
        });
        tokio::time::sleep(interval).await;
    }
}

pub(crate) async fn sweep(aws: Arc<Aws>) {
    tokio::time::sleep(FIRST_SWEEP).await;
    loop {
        if let Err(error) = aws.sweep().await {
            tracing::error!(%error, "cannot delete expired data");
        }
        tokio::time::sleep(SWEEP_INTERVAL).await;
    }
}

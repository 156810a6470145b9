//! Reading and changing sources. Each takes the id as the caller wrote it.

use tidings_domain::source::{Source, SourceId, SourceRotation};
use tidings_store::source_activity::SourceCounts;

use super::Operations;
use crate::ApiError;
use crate::routes::sources::{self as routes, SourceActivity};

impl Operations {
    /// All the sources, oldest first.
    pub async fn sources(&self) -> Result<Vec<Source>, ApiError> {
        self.authorize(&routes::LIST)?;
        Ok(self.store.sources().list().await?)
    }

    /// The source, or a 404.
    pub async fn source(&self, id: &str) -> Result<Source, ApiError> {
        self.authorize(&routes::GET)?;
        self.store.sources().get(&parse(id)?).await?.ok_or_else(no_such_source)
    }

    /// A source's counts and last event.
    pub async fn source_counts(&self, source: &Source) -> Result<SourceCounts, ApiError> {
        self.authorize(&routes::GET)?;
        Ok(self.store.sources().counts(&source.id).await?)
    }

    /// The same, with its latest rejections.
    pub async fn source_activity(&self, source: &Source) -> Result<SourceActivity, ApiError> {
        self.authorize(&routes::GET)?;
        let sources = self.store.sources();
        let (counts, rejections) = futures::try_join!(sources.counts(&source.id), sources.rejections(&source.id))?;
        Ok(SourceActivity { counts, rejections })
    }

    /// Checks the settings and saves them as a new source, which it gives with its secret.
    pub async fn create_source(&self, json: &str) -> Result<(Source, String), ApiError> {
        self.authorize(&routes::CREATE)?;
        let source = Source::read(json, None, self.store.clock().now())?;
        let secret = self.store.sources().create(&source).await?;
        Ok((source, secret))
    }

    pub async fn replace_source(&self, id: &str, json: &str) -> Result<Source, ApiError> {
        self.authorize(&routes::REPLACE)?;
        let replace = |current: &Source| Source::read(json, Some(current), self.store.clock().now());
        self.store.sources().update(&parse(id)?, replace).await?.ok_or_else(no_such_source)
    }

    /// Gives the source a new secret, and returns it.
    pub async fn rotate_source_secret(&self, source: &Source, rotation: SourceRotation) -> Result<String, ApiError> {
        self.authorize(&routes::ROTATE)?;
        self.store.sources().rotate(source, rotation).await?.ok_or_else(no_such_source)
    }

    pub async fn delete_source(&self, id: &str) -> Result<(), ApiError> {
        self.authorize(&routes::DELETE)?;
        self.store.sources().delete(&parse(id)?).await?.then_some(()).ok_or_else(no_such_source)
    }
}

fn parse(id: &str) -> Result<SourceId, ApiError> {
    SourceId::parse(id).ok_or_else(no_such_source)
}

/// The text is not repeated: it may be the secret, sent in place of the id.
fn no_such_source() -> ApiError {
    ApiError::not_found("source_not_found", "There is no source with that id. GET /config/v1.0/sources lists the ids.")
}

//! Managing sources.

use axum::http::StatusCode;
use axum::{Json, Router};
use futures::stream;
use tidings_api::body::Text;
use tidings_api::operations::Operations;
use tidings_api::paging::Paging;
use tidings_api::routes::Serve;
use tidings_api::routes::sources::{self as routes, SourcePage, SourceView};
use tidings_api::{ApiError, LastSegment};
use tidings_domain::source::{SourceId, SourceRotation};

use crate::Admin;

type Answer = Result<Json<SourceView>, ApiError>;

pub fn router() -> Router<Admin> {
    Router::new()
        .serve(&routes::CREATE, create)
        .serve(&routes::LIST, list)
        .serve(&routes::GET, get)
        .serve(&routes::REPLACE, replace)
        .serve(&routes::DELETE, delete)
        .serve(&routes::ROTATE, rotate)
}

async fn create(operations: Operations, body: Text) -> Answer {
    let (source, secret) = operations.create_source(body.as_str()).await?;
    Ok(Json(SourceView { secret: Some(secret), ..source.into() }))
}

async fn list(operations: Operations, paging: Paging) -> Result<Json<SourcePage>, ApiError> {
    let after = paging.after(|position| SourceId::parse(position.strip_prefix("source ")?))?;
    let mut sources = operations.sources().await?;
    sources.retain(|source| after.as_ref().is_none_or(|after| source.id > *after));
    let items: Vec<_> =
        sources.into_iter().map(|source| Ok((format!("source {}", source.id), source.into()))).collect();
    let page = paging.fill(stream::iter(items)).await?;
    Ok(Json(SourcePage { sources: page.items, next_cursor: page.next_cursor }))
}

async fn get(operations: Operations, LastSegment(id): LastSegment) -> Answer {
    let source = operations.source(&id).await?;
    let activity = operations.source_activity(&source).await?;
    Ok(Json(SourceView { activity: Some(activity), ..source.into() }))
}

async fn replace(operations: Operations, LastSegment(id): LastSegment, body: Text) -> Answer {
    Ok(Json(operations.replace_source(&id, body.as_str()).await?.into()))
}

async fn delete(operations: Operations, LastSegment(id): LastSegment) -> Result<StatusCode, ApiError> {
    operations.delete_source(&id).await.map(|()| StatusCode::NO_CONTENT)
}

async fn rotate(operations: Operations, LastSegment(id): LastSegment, body: Text) -> Answer {
    let source = operations.source(&id).await?;
    let secret = operations.rotate_source_secret(&source, SourceRotation::read(body.as_str())?).await?;
    Ok(Json(SourceView { secret: Some(secret), ..source.into() }))
}

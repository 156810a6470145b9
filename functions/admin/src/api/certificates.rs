//! Personal certificates.

use axum::http::StatusCode;
use axum::{Json, Router};
use tidings_api::body::Text;
use tidings_api::operations::Operations;
use tidings_api::routes::Serve;
use tidings_api::routes::certificates::{self as routes, CertificateList, CertificateView, PublicCertificate};
use tidings_api::{ApiError, LastSegment};

use crate::Admin;

pub fn router() -> Router<Admin> {
    Router::new()
        .serve(&routes::IMPORT, import)
        .serve(&routes::LIST, list)
        .serve(&routes::GET, get)
        .serve(&routes::RENEW, renew)
        .serve(&routes::DELETE, delete)
}

async fn import(operations: Operations, body: Text) -> Result<(StatusCode, Json<CertificateView>), ApiError> {
    Ok((StatusCode::CREATED, Json(operations.import_certificate(body.as_str()).await?.into())))
}

async fn list(operations: Operations) -> Result<Json<CertificateList>, ApiError> {
    Ok(Json(CertificateList(operations.certificates().await?.into_iter().map(Into::into).collect())))
}

async fn get(operations: Operations, LastSegment(label): LastSegment) -> Result<Json<PublicCertificate>, ApiError> {
    operations.certificate(&label).await.map(Json)
}

async fn renew(
    operations: Operations,
    LastSegment(label): LastSegment,
    body: Text,
) -> Result<Json<CertificateView>, ApiError> {
    Ok(Json(operations.renew_certificate(&label, body.as_str()).await?.into()))
}

async fn delete(operations: Operations, LastSegment(label): LastSegment) -> Result<StatusCode, ApiError> {
    operations.delete_certificate(&label).await.map(|()| StatusCode::NO_CONTENT)
}

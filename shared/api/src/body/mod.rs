//! Request bodies as people send them, turned into UTF-8.

mod charset;
mod gzip;
#[cfg(test)]
mod tests;

use axum::body::{Body, HttpBody};
use axum::extract::{FromRequest, Request};
use bytes::Bytes;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use http::{HeaderMap, HeaderName};
use http_body_util::{BodyExt, LengthLimitError, Limited};

use crate::ApiError;

/// The most a body may hold: as sent, once inflated, and as UTF-8.
pub const MAX_BYTES: usize = 4 << 20;

/// A body as valid UTF-8 without a byte-order mark. One that arrived so is not copied.
#[derive(Clone, Debug)]
pub struct Text(pub Bytes);

/// A body exactly as it was sent.
#[derive(Clone, Debug)]
pub struct Raw(pub Bytes);

/// Marks a request whose body API Gateway handed over as text, with U+FFFD for whatever was not UTF-8.
#[derive(Clone, Copy)]
pub(crate) struct DecodedByGateway;

impl Text {
    /// The text. Each call checks the UTF-8 again, so keep the result.
    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default()
    }

    /// Inflates and decodes `bytes`, going by their look and by the request's `headers`.
    pub fn decode(bytes: Bytes, headers: &HeaderMap) -> Result<Self, ApiError> {
        let bytes = gzip::inflate(bytes, header(headers, &CONTENT_ENCODING))?;
        let text = charset::to_utf8(bytes, header(headers, &CONTENT_TYPE))?;
        if text.len() > MAX_BYTES { Err(too_large(" as UTF-8")) } else { Ok(Self(text)) }
    }
}

impl<S: Sync> FromRequest<S> for Text {
    type Rejection = ApiError;

    async fn from_request(request: Request, _: &S) -> Result<Self, ApiError> {
        let (parts, body) = request.into_parts();
        let bytes = read(body).await?;
        if parts.extensions.get::<DecodedByGateway>().is_some() {
            refuse_gateway_damage(&bytes, header(&parts.headers, &CONTENT_TYPE))?;
        }
        Self::decode(bytes, &parts.headers)
    }
}

impl<S: Sync> FromRequest<S> for Raw {
    type Rejection = ApiError;

    async fn from_request(request: Request, _: &S) -> Result<Self, ApiError> {
        read(request.into_body()).await.map(Self)
    }
}

async fn read(body: Body) -> Result<Bytes, ApiError> {
    if body.size_hint().lower() > MAX_BYTES as u64 {
        return Err(too_large(""));
    }
    match Limited::new(body, MAX_BYTES).collect().await {
        Ok(collected) => Ok(collected.to_bytes()),
        Err(error) if error.is::<LengthLimitError>() => Err(too_large("")),
        Err(_) => Err(undecodable("The body ended before it was complete. Send it again.")),
    }
}

fn refuse_gateway_damage(bytes: &[u8], content_type: &str) -> Result<(), ApiError> {
    const BINARY: &str = "application/octet-stream";
    match memchr::memmem::find(bytes, "\u{FFFD}".as_bytes()) {
        Some(offset) if !content_type.to_ascii_lowercase().starts_with(BINARY) => Err(ApiError::bad_request(
            "body_damaged",
            format!(
                "The body holds U+FFFD at byte offset {offset}, which API Gateway puts in place of bytes that are not \
                 UTF-8 (gzip, UTF-16, another charset). Send it with `Content-Type: {BINARY}`, which arrives unchanged."
            ),
        )),
        _ => Ok(()),
    }
}

fn header<'a>(headers: &'a HeaderMap, name: &HeaderName) -> &'a str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

fn too_large(stage: &str) -> ApiError {
    ApiError::too_large("body_too_large", format!("The body is over 4 MiB{stage}. Split it into smaller requests."))
}

fn undecodable(description: impl Into<String>) -> ApiError {
    ApiError::bad_request("body_undecodable", description)
}

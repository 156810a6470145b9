//! Inflating, never past the size limit.

use std::io::Read;

use bytes::Bytes;
use flate2::bufread::MultiGzDecoder;
use http::StatusCode;

use super::{MAX_BYTES, too_large, undecodable};
use crate::{ApiError, quoted};

const MAGIC: &[u8] = &[0x1f, 0x8b];

/// Gzip is recognised by its first bytes, not by `Content-Encoding`: `curl --data-binary @events.gz` sends no such
/// header, and a proxy may inflate the body and leave the header on.
pub(super) fn inflate(bytes: Bytes, content_encoding: &str) -> Result<Bytes, ApiError> {
    let is = |name: &&str| content_encoding.trim().eq_ignore_ascii_case(name);
    // Only known compressions are refused: some clients put a charset in this header.
    if ["br", "zstd", "deflate", "compress"].iter().any(is) {
        let description = format!("Content-Encoding {} is not supported. Use gzip, or none.", quoted(content_encoding));
        return Err(ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "unsupported_encoding", description));
    }
    if !bytes.starts_with(MAGIC) {
        return Ok(bytes);
    }
    let mut unread = &bytes[..];
    let mut inflated = Vec::new();
    match MultiGzDecoder::new(&mut unread).take(MAX_BYTES as u64 + 1).read_to_end(&mut inflated) {
        Ok(length) if length > MAX_BYTES => Err(too_large(" once inflated")),
        Ok(_) => Ok(inflated.into()),
        Err(error) => Err(undecodable(format!(
            "The gzip data breaks off or is damaged at byte offset {} ({error}). Send the whole file unchanged; with \
             curl, use --data-binary.",
            bytes.len() - unread.len()
        ))),
    }
}

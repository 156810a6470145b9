//! Reads an answer's body within bounds, and makes it fit to be recorded.

use std::time::Duration;

use http::header::RETRY_AFTER;
use http_body_util::BodyExt;
use percent_encoding::percent_decode_str;
use tidings_domain::clock::Millis;
use tidings_domain::delivery::parse_retry_after;
use tokio::time::{Instant, timeout_at};
use url::{Position, Url};

use crate::client::Response;

/// Reading an ordinary answer to its end lets the connection be used again.
const MAX_READ_BYTES: usize = 64 * 1024;
const MAX_READ_TIME: Duration = Duration::from_secs(1);
const RECORDED_BYTES: usize = 1024;
/// Hiding anything shorter would garble answers, and by that give the secret away.
const MIN_SECRET_BYTES: usize = 4;
/// A shorter piece of a URL is more likely a word, such as `events`, than a token.
const MIN_URL_PIECE_BYTES: usize = 8;
const HIDDEN: &[u8] = b"[hidden]";

/// As much of an answer's body as was read.
#[derive(Default)]
pub struct Body {
    pub bytes: Vec<u8>,
    pub cut_short: Option<CutShort>,
}

/// Why a body was not read to its end.
#[derive(Debug, thiserror::Error)]
pub enum CutShort {
    #[error("is over {0} bytes, the most that is read for this batch")]
    TooLong(usize),
    #[error("did not end within the timeout")]
    TooSlow,
    #[error("was cut short")]
    Broken,
}

/// Reads a receiver's body for a second at most. The status has already decided the attempt.
pub async fn read_briefly(response: &mut Response, deadline: Instant) -> Body {
    read_up_to(response, MAX_READ_BYTES, deadline.min(Instant::now() + MAX_READ_TIME)).await
}

/// As much of the body as comes before `deadline`, 64 KiB or an error.
pub async fn read(response: &mut Response, deadline: Instant) -> Vec<u8> {
    read_up_to(response, MAX_READ_BYTES, deadline).await.bytes
}

/// As much of the body as comes before `deadline`, `limit` bytes or an error.
pub async fn read_up_to(response: &mut Response, limit: usize, deadline: Instant) -> Body {
    let mut bytes = Vec::new();
    let reading = async {
        while let Some(frame) = response.body_mut().frame().await {
            let chunk = frame.map_err(|_| CutShort::Broken)?.into_data().unwrap_or_default();
            let room = limit - bytes.len();
            bytes.extend_from_slice(&chunk[..chunk.len().min(room)]);
            if chunk.len() > room {
                return Err(CutShort::TooLong(limit));
            }
        }
        Ok(())
    };
    let cut_short = timeout_at(deadline, reading).await.unwrap_or(Err(CutShort::TooSlow)).err();
    Body { bytes, cut_short }
}

/// The wait that an answer asks for. A date that has just passed is still such a request, for no time.
pub fn retry_after(response: &Response, now: Millis) -> Option<Duration> {
    let header = response.headers().get(RETRY_AFTER)?.to_str().ok()?;
    parse_retry_after(header, now).or_else(|| httpdate::parse_http_date(header).is_ok().then_some(Duration::ZERO))
}

/// Our credentials, in the spellings in which a receiver is likely to echo them.
#[derive(Clone, Default)]
pub struct Redactor {
    spellings: Vec<String>,
}

impl Redactor {
    /// Hides `secret`, and the credential alone if it is written like `Bearer abc`.
    pub fn add(&mut self, secret: &str) {
        let credential = secret.split_once(' ').map(|(_, credential)| credential);
        for plain in [Some(secret), credential].into_iter().flatten().filter(|text| text.len() >= MIN_SECRET_BYTES) {
            let json = plain.replace('\\', "\\\\").replace('"', "\\\"");
            let percent_encoded = form_urlencoded::byte_serialize(plain.as_bytes()).collect();
            for spelling in [plain.to_owned(), json.replace('/', "\\/"), json, percent_encoded] {
                if !self.spellings.contains(&spelling) {
                    self.spellings.push(spelling);
                }
            }
        }
    }

    /// Hides a URL's path and query: together, apart, and each long segment or value alone.
    pub fn add_url(&mut self, url: &Url) {
        let (path, query) = (url.path(), url.query().unwrap_or_default());
        let pieces = path.split('/').chain(query.split(['&', '='])).filter(|piece| piece.len() >= MIN_URL_PIECE_BYTES);
        for secret in [&url[Position::BeforePath..], path, query].into_iter().chain(pieces) {
            self.add(secret);
            self.add(&percent_decode_str(secret).decode_utf8_lossy());
        }
    }

    /// The first 1 KiB of `bytes` as text, with the secrets of every one of `redactors` hidden.
    pub fn excerpt<'a>(redactors: impl Iterator<Item = &'a Self> + Clone, bytes: &[u8]) -> String {
        let spellings = redactors.flat_map(|redactor| &redactor.spellings).map(String::as_bytes);
        let mut kept = Vec::with_capacity(bytes.len().min(RECORDED_BYTES));
        let mut rest = bytes;
        // Secrets are looked for before the cut, so that one which straddles it leaves no beginning behind.
        while kept.len() < RECORDED_BYTES
            && let Some(&first) = rest.first()
        {
            let here = spellings.clone().filter(|secret| secret.first() == Some(&first) && rest.starts_with(secret));
            let secret_length = here.map(<[u8]>::len).max();
            kept.extend_from_slice(if secret_length.is_some() { HIDDEN } else { &rest[..1] });
            rest = &rest[secret_length.unwrap_or(1)..];
        }
        let mut text = String::from_utf8_lossy(&kept).into_owned();
        text.truncate(text.floor_char_boundary(RECORDED_BYTES));
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn excerpt(secret: &str, body: impl AsRef<[u8]>) -> String {
        let mut redactor = Redactor::default();
        redactor.add(secret);
        Redactor::excerpt([&redactor].into_iter(), body.as_ref())
    }

    #[test]
    fn an_echoed_secret_is_hidden_plain_escaped_or_without_its_scheme() {
        let body = r#"Key a/b"c, a/b"c, a/b\"c, a\/b\"c, a%2Fb%22c."#;
        assert_eq!(excerpt("Key a/b\"c", body), "[hidden], [hidden], [hidden], [hidden], [hidden].");
    }

    #[test]
    fn a_secret_that_straddles_the_cut_leaves_nothing_behind() {
        let text = excerpt("hunter2", format!("{}hunter2", ".".repeat(1020)));
        assert_eq!(text.trim_start_matches('.'), "[hid");
    }

    #[test]
    fn bytes_that_are_not_text_still_give_at_most_a_kibibyte() {
        assert_eq!(excerpt("", [0xff; 5000]), "\u{fffd}".repeat(341));
    }
}

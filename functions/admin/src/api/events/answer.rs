//! A page of events as an answer. Gzip lets it hold more than Lambda's limit on an answer would otherwise allow.

use std::time::Duration;

use axum::http::HeaderMap;
use axum::http::header::{CONTENT_ENCODING, CONTENT_TYPE, VARY};
use axum::response::{IntoResponse, Response};
use tidings_api::routes::events::{Envelope, EventPage, Events, SearchAfter};
use tidings_api::{ApiError, compression};
use tidings_store::events::{Page, PageRules};

/// The most bytes of events on a gzipped page, before compression.
const MOST_BYTES_INFLATED: usize = 16 << 20;
/// As base64, this is just within Lambda's 6 MB.
const MOST_BYTES_GZIPPED: usize = 4_480_000;
/// A gzipped page of more events than this gets [`TIME_FOR_A_LARGE_PAGE`], since its client may never ask for the rest.
const EVENTS_IN_A_LARGE_PAGE: usize = 1000;
/// Leaves time to compress within API Gateway's 30 seconds.
const TIME_FOR_A_LARGE_PAGE: Duration = Duration::from_secs(18);

/// How an answer is sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Plain,
    Gzip,
}

impl Encoding {
    pub fn accepted_by(headers: &HeaderMap) -> Self {
        if compression::accepts_gzip(headers) { Self::Gzip } else { Self::Plain }
    }

    /// The limits on a page of up to `size` events.
    pub fn page_rules(self, size: usize) -> PageRules {
        let mut rules = PageRules::default();
        if self == Self::Gzip {
            rules.bytes = MOST_BYTES_INFLATED;
            if size > EVENTS_IN_A_LARGE_PAGE {
                rules.time = TIME_FOR_A_LARGE_PAGE;
            }
        }
        rules
    }

    pub async fn answer(self, page: Page) -> Result<Response, ApiError> {
        let headers = [(CONTENT_TYPE, "application/json"), (VARY, "accept-encoding")];
        if self == Self::Plain {
            return Ok((headers, json(&page)?).into_response());
        }
        // It can take a second, which other requests to a local server should not wait for.
        let gzipped = tokio::task::spawn_blocking(|| gzip_what_fits(page)).await.map_err(ApiError::unavailable)??;
        Ok((headers, [(CONTENT_ENCODING, "gzip")], gzipped).into_response())
    }
}

/// Gzips the page, leaving to the next one whatever would make it too large.
fn gzip_what_fits(mut page: Page) -> Result<Vec<u8>, ApiError> {
    loop {
        let gzipped = compression::gzip(&json(&page)?).map_err(ApiError::unavailable)?;
        if gzipped.len() <= MOST_BYTES_GZIPPED {
            return Ok(gzipped);
        }
        // Aims a little low, since events differ in size. One event always fits.
        let percent = MOST_BYTES_GZIPPED * 95 / gzipped.len();
        page.truncate((page.events.len() * percent / 100).max(1));
    }
}

fn json(page: &Page) -> Result<Vec<u8>, ApiError> {
    let (time, id) = page.last.as_ref().map(|last| (last.time.to_string(), last.id.clone())).unwrap_or_default();
    let search_after = SearchAfter { total_events: page.events.len(), max_size_limit: page.more.to_string(), time, id };
    let events = page.events.iter().map(|(_, event)| serde_json::from_slice(&event.bytes)).collect::<Result<_, _>>();
    let events = Events { search_after, events: events.map_err(ApiError::unavailable)? };
    serde_json::to_vec(&EventPage { response: Envelope { events } }).map_err(ApiError::unavailable)
}

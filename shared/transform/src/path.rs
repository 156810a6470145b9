//! Builds a URL's path in which the event's text stays text.
//!
//! Only a slash that the author wrote divides segments. The event's text is percent-encoded,
//! whether or not the author thought of it. What encoding cannot make safe is refused: `.` and
//! `..`, which servers resolve even when encoded, and an empty segment, which turns a request
//! about one record into one about them all.

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::error::{Result, fail};
use crate::text::{Origin, Text};

const MAX_PATH_BYTES: usize = 4096;

pub(crate) const ALL_BUT_UNRESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const ALL_BUT_ESCAPES: &AsciiSet = &ALL_BUT_UNRESERVED.remove(b'%');
/// What a path cannot hold, whoever wrote it. A URL's parser would take `\` for `/`.
const ILLEGAL: &AsciiSet =
    &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'\\').add(b'^').add(b'`').add(b'{').add(b'|').add(b'}');

#[derive(Default)]
struct Segment {
    encoded: String,
    has_event_text: bool,
}

/// The encoded path, which starts with one slash.
pub(crate) fn encode(path: Text) -> Result<String> {
    check_length(path.text)?;
    let (mut segments, mut segment) = (Vec::new(), Segment::default());
    for (part, origin) in path.parts() {
        if origin != Origin::Author {
            let unsafe_bytes = if origin == Origin::Encoded { ALL_BUT_ESCAPES } else { ALL_BUT_UNRESERVED };
            segment.encoded.extend(utf8_percent_encode(part, unsafe_bytes));
            segment.has_event_text = true;
            continue;
        }
        if part.contains(['?', '#']) {
            fail!("path holds ? or #: give parameters in query");
        }
        for (index, piece) in part.split('/').enumerate() {
            if index > 0 {
                segments.push(std::mem::take(&mut segment));
            }
            segment.encoded.extend(utf8_percent_encode(piece, ILLEGAL));
        }
    }
    segments.push(segment);
    segments.iter().try_for_each(Segment::check)?;

    // `path + "/users"` would start with two slashes if the URL has no path of its own.
    let segments = segments.iter().map(|segment| segment.encoded.as_str()).skip_while(|segment| segment.is_empty());
    let encoded = format!("/{}", segments.collect::<Vec<_>>().join("/"));
    check_length(&encoded).map(|()| encoded)
}

fn check_length(path: &str) -> Result<()> {
    if path.len() > MAX_PATH_BYTES {
        fail!("path is over {MAX_PATH_BYTES} bytes, the limit");
    }
    Ok(())
}

impl Segment {
    fn check(&self) -> Result<()> {
        if self.has_event_text && self.encoded.is_empty() {
            fail!("path has a segment that the event leaves empty");
        }
        // Some servers decode before they divide and resolve, and some drop spaces, or what follows `;` or NUL.
        let decoded = percent_decode_str(&self.encoded).decode_utf8_lossy();
        let mut pieces = decoded.split(['/', '\\']).filter_map(|piece| piece.split([';', '\0']).next()).map(str::trim);
        if pieces.any(|piece| piece == "." || piece == "..") {
            fail!("path has . or .. as a segment, which would lead elsewhere");
        }
        Ok(())
    }
}

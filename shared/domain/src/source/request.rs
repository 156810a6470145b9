//! A provider's request.

use http::HeaderMap;

/// What a kind of source may look at.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub headers: &'a HeaderMap,
    /// What follows the `?`.
    pub query: &'a str,
    /// The body as it was sent, which is what a signature covers.
    pub body: &'a [u8],
    /// The body inflated and turned into UTF-8, or as it was sent where that cannot be done.
    pub text: &'a [u8],
}

impl<'a> Request<'a> {
    /// A header's value, unless it is missing or is not UTF-8.
    pub(super) fn header(&self, name: &str) -> Option<&'a str> {
        str::from_utf8(self.headers.get(name)?.as_bytes()).ok().map(str::trim)
    }
}

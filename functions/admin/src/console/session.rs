//! What a page needs to know of whoever is looking at it.

use tidings_domain::clock::Millis;

/// A request by someone who is signed in. A handler that takes one sends everyone else to the sign-in page.
///
/// Take it before `Operations`, which acts for the caller that it found.
#[derive(Clone, Copy)]
pub struct Session {
    /// Whether to offer the buttons that change things. The operations decide what is allowed.
    pub manages: bool,
    /// When the request came.
    pub now: Millis,
}

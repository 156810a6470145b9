//! The stylesheet, the script and the icon, compiled into the binary.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::LazyLock;

use axum::http::Uri;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};

const STYLES: &str = concat!(include_str!("base.css"), include_str!("parts.css"), include_str!("forms.css"));

/// Name, media type and content.
const ASSETS: [(&str, &str, &str); 3] = [
    ("console.css", "text/css; charset=utf-8", STYLES),
    (
        "console.js",
        "text/javascript; charset=utf-8",
        concat!(include_str!("live.js"), include_str!("preview.js"), include_str!("files.js")),
    ),
    ("icon.svg", "image/svg+xml", include_str!("icon.svg")),
];

/// Changes with the content, so that browsers may keep an asset for good.
static VERSION: LazyLock<u64> = LazyLock::new(|| {
    let mut hasher = DefaultHasher::new();
    ASSETS.hash(&mut hasher);
    hasher.finish()
});

pub fn link(name: &str) -> String {
    format!("/console/assets/{name}?v={:x}", *VERSION)
}

/// The asset that the last segment of `uri` names.
pub fn find(uri: &Uri) -> Option<Response> {
    let wanted = uri.path().rsplit('/').next()?;
    let (_, media_type, content) = ASSETS.into_iter().find(|(name, ..)| *name == wanted)?;
    Some(([(CONTENT_TYPE, media_type), (CACHE_CONTROL, "max-age=31536000, immutable")], content).into_response())
}

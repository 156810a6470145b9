//! Reads the URLs that Tidings will call. No complaint repeats one: it may hold a password.

use percent_encoding::percent_decode_str;
use url::Url;

use super::basic::Basic;
use crate::address::AllowedNetworks;
use crate::reader::{Invalid, Node};

pub(super) const MAX_URLS: usize = 10;
const MAX_URL_BYTES: usize = 4096;

/// One checked URL.
pub(super) struct Endpoint {
    /// As the user wrote it, less any credentials.
    pub text: String,
    pub url: Url,
    /// The `user:password@` that it had.
    pub credentials: Option<Basic>,
}

impl Endpoint {
    pub fn read(node: &Node, allowed: &AllowedNetworks) -> Result<Self, Invalid> {
        let text = node.string()?;
        let text = text.trim();
        let too_long = |when: &str| {
            node.invalid(format_args!("is over {MAX_URL_BYTES} bytes{when}, the limit")).with_code("limit_exceeded")
        };
        if text.len() > MAX_URL_BYTES {
            return Err(too_long(""));
        }
        // The parser would drop or rewrite these, and so call a URL other than the one shown.
        if text.contains(|c: char| c.is_control() || c == '\\') {
            return Err(node.invalid("holds a control character or a backslash: remove it, or percent-encode it"));
        }
        let example = "write it like https://example.com/hook";
        let mut url = Url::parse(text).map_err(|why| node.invalid(format_args!("is not a URL ({why}): {example}")))?;
        if !matches!(url.scheme(), "http" | "https") {
            return Err(node.invalid(format_args!("must start with https:// or http://: {example}")));
        }
        if url.fragment().is_some() {
            return Err(node.invalid("has a #fragment, which is never sent: remove it, or write # as %23"));
        }
        let credentials = take_credentials(&mut url, node)?;
        if url.port() == Some(0) || url.as_str().parse::<http::Uri>().is_err() {
            return Err(node.invalid(format_args!("cannot be called, for its host or port: {example}")));
        }
        allowed
            .check_url(&url)
            .map_err(|refused| node.invalid(format_args!("is refused: {refused}")).with_code("address_refused"))?;
        let text = if credentials.is_some() { url.as_str() } else { text }.to_owned();
        // What is kept must pass this reader again, or the webhook could not be edited.
        if text.len() > MAX_URL_BYTES {
            return Err(too_long(" once percent-encoded"));
        }
        Ok(Self { text, url, credentials })
    }

    /// Whether the scheme, host and port are those of one of `urls`.
    pub fn shares_origin_with(&self, urls: &[String]) -> bool {
        urls.iter().filter_map(|url| Url::parse(url).ok()).any(|url| url.origin() == self.url.origin())
    }
}

fn take_credentials(url: &mut Url, node: &Node) -> Result<Option<Basic>, Invalid> {
    if url.username().is_empty() && url.password().is_none() {
        return Ok(None);
    }
    let unusable = || node.invalid("has credentials that cannot be read: give them in authentication.basic");
    let decode = |part| percent_decode_str(part).decode_utf8().map(String::from).map_err(|_| unusable());
    let (username, password) = (decode(url.username())?, decode(url.password().unwrap_or_default())?);
    if username.contains(':') {
        return Err(unusable());
    }
    url.set_username("").and_then(|()| url.set_password(None)).map_err(|()| unusable())?;
    Ok(Some(Basic { username: username.into(), password: password.into() }))
}

/// Reads `urls`, and the credentials in them, which then stand for the whole webhook.
pub(super) fn read_list(node: &Node, allowed: &AllowedNetworks) -> Result<(Vec<Endpoint>, Option<Basic>), Invalid> {
    let nodes = node.array(MAX_URLS)?;
    if nodes.is_empty() {
        return Err(node.invalid("is empty: give at least one URL"));
    }
    let mut endpoints: Vec<Endpoint> = Vec::new();
    for node in &nodes {
        let endpoint = Endpoint::read(node, allowed)?;
        if endpoints.iter().any(|earlier| earlier.url == endpoint.url) {
            return Err(node.invalid("repeats an earlier URL: remove it"));
        }
        if endpoints.first().is_some_and(|first| first.credentials != endpoint.credentials) {
            return Err(node.invalid(
                "differs from urls[0] in its credentials, but a webhook sends the same to all its URLs: \
                 give them once, in authentication.basic",
            ));
        }
        endpoints.push(endpoint);
    }
    let credentials = endpoints.first().and_then(|first| first.credentials.clone());
    Ok((endpoints, credentials))
}

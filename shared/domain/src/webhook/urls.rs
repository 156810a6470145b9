//! Reads the URLs that Tidings will call. No complaint repeats one: it may hold a password.

use percent_encoding::percent_decode_str;
use url::Url;

use super::basic::Basic;
use crate::address::AllowedNetworks;
use crate::reader::{Fields, Invalid, Node};

pub(super) const MAX_URLS: usize = 10;
const MAX_URL_BYTES: usize = 4096;

/// One checked URL.
#[derive(Clone)]
pub(super) struct Endpoint {
    /// As the user wrote it, less any credentials.
    pub text: String,
    pub url: Url,
    /// The `user:password@` that it had.
    pub credentials: Option<Basic>,
    /// Whether it was written as an origin alone, without even a `/`.
    is_bare_origin: bool,
    /// Whether it is a saved sensitive URL, which the request did not spell out.
    pub is_kept: bool,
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
        let is_bare_origin = !text.split_once("//").map_or(text, |(_, rest)| rest).contains(['/', '?']);
        let text = if credentials.is_some() { url.as_str() } else { text }.to_owned();
        // What is kept must pass this reader again, or the webhook could not be edited.
        if text.len() > MAX_URL_BYTES {
            return Err(too_long(" once percent-encoded"));
        }
        Ok(Self { text, url, credentials, is_bare_origin, is_kept: false })
    }

    fn kept(saved: &str) -> Option<Self> {
        let (text, url) = (saved.to_owned(), Url::parse(saved).ok()?);
        Some(Self { text, url, credentials: None, is_bare_origin: false, is_kept: true })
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
///
/// `hidden` are the saved URLs if they are sensitive, and else none. An origin alone then stands
/// for the saved URL that has it, and leaving out `urls` keeps them all.
pub(super) fn read_list(
    fields: &Fields,
    hidden: &[String],
    allowed: &AllowedNetworks,
) -> Result<(Vec<Endpoint>, Option<Basic>), Invalid> {
    let hidden: Vec<Endpoint> = hidden.iter().filter_map(|saved| Endpoint::kept(saved)).collect();
    if fields.get("urls").is_none() && !hidden.is_empty() {
        return Ok((hidden, None));
    }
    let list = fields.require("urls")?;
    let nodes = list.array(MAX_URLS)?;
    if nodes.is_empty() {
        return Err(list.invalid("is empty: give at least one URL"));
    }
    let given: Vec<Endpoint> = nodes.iter().map(|node| Endpoint::read(node, allowed)).collect::<Result<_, _>>()?;
    let mut endpoints: Vec<Endpoint> = Vec::new();
    for (index, (node, endpoint)) in nodes.iter().zip(&given).enumerate() {
        let mut endpoint = endpoint.clone();
        if endpoint.is_bare_origin && !hidden.is_empty() {
            let saved = stands_for(index, &given, &hidden);
            let saved = saved.map_err(|problem| node.invalid(problem).with_code("secret_required"))?;
            if saved.text != endpoint.text {
                endpoint = Endpoint { credentials: endpoint.credentials, ..saved.clone() };
            }
        }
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

/// The one of the `hidden` URLs that the bare origin at `index` of those `given` stands for.
fn stands_for<'a>(index: usize, given: &[Endpoint], hidden: &'a [Endpoint]) -> Result<&'a Endpoint, &'static str> {
    let origin = given[index].url.origin();
    let is_spelt_out = |saved: &Endpoint| given.iter().any(|other| !other.is_bare_origin && other.url == saved.url);
    let is_candidate = |saved: &&Endpoint| saved.url.origin() == origin && !is_spelt_out(saved);
    let count_bare = |endpoints: &[Endpoint]| {
        endpoints.iter().filter(|other| other.is_bare_origin && other.url.origin() == origin).count()
    };
    let candidates: Vec<&Endpoint> = hidden.iter().filter(is_candidate).collect();
    if candidates.is_empty() {
        return Err("is only an origin, and no saved URL has it: give the whole URL, with / if it has no path");
    }
    let saved = if candidates.len() == count_bare(given) {
        // None of this origin's URLs was added or removed, so they are in their saved order.
        candidates.get(count_bare(&given[..index])).copied()
    } else {
        // Some were replaced where they stood, if the list is as long as it was.
        hidden.get(index).filter(|_| given.len() == hidden.len()).filter(is_candidate)
    };
    saved.ok_or("could stand for more than one saved URL, or for one already listed: give the whole URL")
}

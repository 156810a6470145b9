//! What is shown and recorded in place of a URL whose path and query are secret.
//!
//! Users see only the origin. Tallies must still tell two URLs of one origin apart, so their key is
//! the origin, `#`, and a short digest of the URL. A saved URL never holds a `#`.

use ring::digest::{SHA256, digest};
use url::Url;

use super::Webhook;

/// Words that, ending a query parameter's name, say that its value is a credential.
const CREDENTIAL_NAMES: [&str; 8] = ["auth", "code", "key", "password", "secret", "sig", "signature", "token"];
/// Names that people choose are rarely this long without a break; random tokens rarely shorter.
const TOKEN_CHARACTERS: usize = 20;

impl Webhook {
    /// One of its URLs, as users may see it.
    pub fn shown_url(&self, url: &str) -> String {
        if self.options.sensitive_urls { origin(url) } else { url.to_owned() }
    }

    /// Its URLs, as users may see them.
    pub fn shown_urls(&self) -> Vec<String> {
        self.urls.iter().map(|url| self.shown_url(url)).collect()
    }

    /// Whether something that was recorded under `url` may be shown. A record from before
    /// `sensitiveUrls` was set holds the whole URL, and perhaps an answer that repeats it.
    pub fn may_show_record_of(&self, url: &str) -> bool {
        !self.options.sensitive_urls || origin(url) == url
    }

    /// The key under which calls are tallied now. `recorded` is a URL, or a key from an earlier tally.
    pub fn tally_key(&self, recorded: &str) -> String {
        match (self.options.sensitive_urls, recorded.contains('#')) {
            (true, false) => self.hidden_key(recorded),
            (false, true) => {
                let url = self.urls.iter().find(|url| self.hidden_key(url) == recorded);
                url.map_or(recorded, String::as_str).to_owned()
            }
            _ => recorded.to_owned(),
        }
    }

    /// The tally key of each of its URLs.
    pub fn tally_keys(&self) -> Vec<String> {
        self.urls.iter().map(|url| self.tally_key(url)).collect()
    }

    /// What statistics call the URL that has this tally key.
    pub fn name_in_statistics(&self, key: &str) -> String {
        let Some((origin, _)) = key.split_once('#') else { return key.to_owned() };
        let shares_origin = self.shown_urls().iter().filter(|shown| *shown == origin).count() > 1;
        match self.tally_keys().iter().position(|configured| configured == key) {
            Some(index) if shares_origin => format!("{origin} (URL {})", index + 1),
            Some(_) => origin.to_owned(),
            None => format!("{origin} (replaced)"),
        }
    }

    fn hidden_key(&self, url: &str) -> String {
        let digest = digest(&SHA256, format!("{} {url}", self.id).as_bytes());
        let start = digest.as_ref().first_chunk().copied().unwrap_or_default();
        format!("{}#{:08x}", origin(url), u32::from_be_bytes(start))
    }
}

/// The scheme, host and port, as in `https://example.com`.
fn origin(url: &str) -> String {
    Url::parse(url).map(|url| url.origin().ascii_serialization()).unwrap_or_default()
}

/// Whether a URL's path or query seems to hold a token, as those of chat and workflow services do.
pub fn looks_like_credential(url: &str) -> bool {
    let Ok(url) = Url::parse(url) else { return false };
    let names_credential = |name: &str| CREDENTIAL_NAMES.iter().any(|word| name.to_lowercase().ends_with(word));
    let is_token = |text: &str| {
        // A UUID is one token, though its groups are short.
        let is_hex = text.chars().all(|character| character.is_ascii_hexdigit() || character == '-');
        let has_upper_case = text.contains(|character: char| character.is_ascii_uppercase());
        let is_words = text.contains(['-', '_', '.']) && !is_hex && !has_upper_case;
        let has_digit = text.contains(|character: char| character.is_ascii_digit());
        text.len() >= TOKEN_CHARACTERS && !is_words && (has_digit || has_upper_case)
    };
    url.path().split('/').any(is_token)
        || url.query_pairs().any(|(name, value)| is_token(&value) || (names_credential(&name) && !value.is_empty()))
}

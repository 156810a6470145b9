//! Signs deliveries as the Standard Webhooks specification says, with keys that can be rotated.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use ring::hmac;
use ring::rand::{SecureRandom, SystemRandom};
use serde::{Deserialize, Serialize};

use crate::clock::{Millis, SECOND};
use crate::ids::EventId;
use crate::reader::{Invalid, Node};

const KEY_PREFIX: &str = "whsec_";
const DEFAULT_OVERLAP_SECONDS: u32 = 24 * 60 * 60;
const MAX_OVERLAP_SECONDS: u32 = 30 * DEFAULT_OVERLAP_SECONDS;
/// Each old key costs a signature in every delivery.
const MAX_OLD_KEYS: usize = 10;

/// A webhook's signing key, and the old ones whose overlap may not have ended.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SigningKeys {
    current: Key,
    old: Vec<OldKey>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct OldKey {
    key: Key,
    until: Millis,
}

/// The body of a request to rotate a signing key.
#[derive(utoipa::ToSchema, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct RotationInput {
    /// How long the old key signs too.
    #[schema(minimum = 0, maximum = 2592000, default = 86400)]
    pub overlap_seconds: Option<u32>,
    /// `whsec_` and 24 to 64 bytes in base64. Made at random if left out.
    #[schema(pattern = "^(whsec_)?[A-Za-z0-9+/]{32,86}={0,2}$")]
    pub key: Option<String>,
}

impl SigningKeys {
    /// A new random key.
    pub fn generate() -> Result<Self, Invalid> {
        Ok(Self { current: Key::generate()?, old: Vec::new() })
    }

    /// The key as receivers' libraries take it: `whsec_...`.
    pub fn current(&self) -> String {
        self.current.clone().into()
    }

    /// Replaces the key as a [`RotationInput`] asks; an empty request takes the defaults.
    pub fn rotate(&mut self, request_json: &str, now: Millis) -> Result<(), Invalid> {
        let request_json = if request_json.trim().is_empty() { "{}" } else { request_json };
        let request = Node::parse(request_json)?.object(&["overlapSeconds", "key"])?;
        let overlap = request.optional("overlapSeconds", |node| node.integer(0..=MAX_OVERLAP_SECONDS))?;
        let given = request.optional("key", |node| Key::try_from(node.string()?).map_err(|why| node.invalid(why)))?;
        let new = given.map_or_else(Key::generate, Ok)?;

        let until = now + Millis::from(overlap.unwrap_or(DEFAULT_OVERLAP_SECONDS)) * SECOND;
        let mut old = self.old.clone();
        old.push(OldKey { key: self.current.clone(), until });
        old.retain(|old| now < old.until && old.key.bytes != new.bytes);
        if old.len() > MAX_OLD_KEYS {
            let problem = format!("must be 0 until an overlap ends: {MAX_OLD_KEYS} old keys still sign, the limit");
            return Err(request.invalid("overlapSeconds", problem).with_code("limit_exceeded"));
        }
        *self = Self { current: new, old };
        Ok(())
    }

    /// The `webhook-timestamp` and `webhook-signature` headers for sending `body` at `now`.
    pub fn sign(&self, id: &EventId, body: &[u8], now: Millis) -> (String, String) {
        let timestamp = (now / SECOND).to_string();
        let old = self.old.iter().filter(|old| now < old.until).map(|old| &old.key);
        let mut signatures = String::with_capacity(48);
        for key in std::iter::once(&self.current).chain(old) {
            let mut context = hmac::Context::with_key(&key.hmac);
            for part in [id.as_str().as_bytes(), b".", timestamp.as_bytes(), b".", body] {
                context.update(part);
            }
            signatures.push_str(if signatures.is_empty() { "v1," } else { " v1," });
            STANDARD.encode_string(context.sign(), &mut signatures);
        }
        (timestamp, signatures)
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
struct Key {
    bytes: Vec<u8>,
    /// Derived once here, not for each delivery.
    hmac: hmac::Key,
}

impl Key {
    fn new(bytes: Vec<u8>) -> Self {
        Self { hmac: hmac::Key::new(hmac::HMAC_SHA256, &bytes), bytes }
    }

    fn generate() -> Result<Self, Invalid> {
        let mut bytes = vec![0; 32];
        SystemRandom::new().fill(&mut bytes).map_err(|_| Invalid {
            code: "no_randomness",
            description: "The system gave no random bytes for a signing key: try again.".into(),
        })?;
        Ok(Self::new(bytes))
    }
}

impl TryFrom<String> for Key {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let text = text.trim();
        let encoded = text.strip_prefix(KEY_PREFIX).unwrap_or(text).trim_end_matches('=');
        let bytes = STANDARD_NO_PAD.decode(encoded).ok().filter(|bytes| (24..=64).contains(&bytes.len()));
        bytes.map(Self::new).ok_or("must be whsec_ and then 24 to 64 bytes in base64; leave it out to have one made")
    }
}

impl From<Key> for String {
    fn from(key: Key) -> Self {
        format!("{KEY_PREFIX}{}", STANDARD.encode(key.bytes))
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[hidden]")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BODY: &str = r#"{"mood":"😀"}"#;

    /// Which of `candidates` sign at `now`, by the published library's reckoning.
    fn signers<const N: usize>(keys: &SigningKeys, candidates: [&str; N], now: Millis) -> [bool; N] {
        let (timestamp, signatures) = keys.sign(&EventId::parse("e1").unwrap(), BODY.as_bytes(), now);
        candidates.map(|key| {
            let library = standardwebhooks::Webhook::new(key).unwrap();
            let expected = library.sign("e1", timestamp.parse().unwrap(), BODY.as_bytes()).unwrap();
            signatures.split(' ').any(|signature| signature == expected)
        })
    }

    #[test]
    fn two_rotations_in_a_row_each_have_their_full_overlap() {
        let mut keys = SigningKeys::generate().unwrap();
        let first = keys.current();
        keys.rotate(r#"{"overlapSeconds": 100}"#, 0).unwrap();
        let second = keys.current();
        keys.rotate(r#"{"overlapSeconds": 100}"#, 10 * SECOND).unwrap();
        let all = [&*first, &second, &keys.current()];
        assert_eq!(signers(&keys, all, 100 * SECOND - 1), [true, true, true]);
        assert_eq!(signers(&keys, all, 100 * SECOND), [false, true, true]);
        assert_eq!(signers(&keys, all, 110 * SECOND), [false, false, true]);
    }

    #[test]
    fn repeating_a_rotation_to_a_given_key_changes_nothing() {
        let mut keys = SigningKeys::generate().unwrap();
        let given = format!("whsec_{}", STANDARD.encode([7; 25]));
        for _ in 0..2 {
            keys.rotate(&format!(r#"{{"key": "{given}"}}"#), 0).unwrap();
        }
        assert_eq!((keys.current(), keys.old.len()), (given, 1));
    }

    #[test]
    fn a_refused_rotation_keeps_the_key_and_does_not_repeat_the_one_given() {
        let mut keys = SigningKeys::generate().unwrap();
        (0..MAX_OLD_KEYS).for_each(|_| keys.rotate("", 0).unwrap());
        let before = keys.current();
        assert_eq!(keys.rotate("", 0).unwrap_err().code, "limit_exceeded");
        let complaint = keys.rotate(r#"{"key": "whsec_c2hvcnQ="}"#, 0).unwrap_err().description;
        assert!(complaint.starts_with("key must be") && !complaint.contains("c2hvcnQ"), "{complaint}");
        assert_eq!(keys.current(), before);
        keys.rotate(r#"{"overlapSeconds": 0}"#, 0).unwrap();
        assert_ne!(keys.current(), before);
    }
}

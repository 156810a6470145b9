//! One pass over a JSON object that validates all of it and reports only the wanted values.
//!
//! serde_json cannot do this job: reading a value through it turns numbers into floats and refuses `1e400` and
//! half a surrogate pair, and skipping one does not limit its depth.

use std::borrow::Cow;
use std::ops::Range;

use super::MAX_DEPTH;
use super::keys::{KeyId, KeyTrie};
use super::token::{self, Fault, Problem, skip_space};

/// Receives what a scan finds, in the order of the text.
pub(super) trait Visitor<'a> {
    /// A string, number or boolean at a wanted key.
    fn value(&mut self, _key: KeyId, _text: Cow<'a, str>) {}

    /// A member of the outermost object, and where its value stands.
    fn member(&mut self, _name: &str, _value: Range<usize>) {}
}

/// Scans the object that starts at `start` and gives the offset after it.
pub(super) fn object<'a>(
    text: &'a str,
    start: usize,
    keys: &KeyTrie,
    visitor: &mut impl Visitor<'a>,
) -> Result<usize, Fault> {
    if text.as_bytes().get(start) != Some(&b'{') {
        return Err(Problem::Object.at(start));
    }
    Scanner { text, keys, visitor }.object(start, Some(KeyId::ROOT), 1)
}

/// Each method takes the offset of a value's first byte and gives the offset after its last.
/// `path` is `None` where no wanted key can lie below.
struct Scanner<'a, 'scan, V> {
    text: &'a str,
    keys: &'scan KeyTrie,
    visitor: &'scan mut V,
}

impl<'a, V: Visitor<'a>> Scanner<'a, '_, V> {
    fn object(&mut self, start: usize, path: Option<KeyId>, depth: usize) -> Result<usize, Fault> {
        let bytes = self.text.as_bytes();
        let mut at = enter(bytes, start, depth)?;
        if bytes.get(at) == Some(&b'}') {
            return Ok(at + 1);
        }
        loop {
            let name_start = expect(bytes, at, b'"', Problem::Name)?;
            let (name_end, escaped) = token::string(bytes, name_start)?;
            let value_start = skip_space(bytes, expect(bytes, name_end, b':', Problem::Colon)? + 1);
            if let Some(path) = path {
                let name = self.slice(name_start + 1..name_end - 1, escaped);
                at = self.value(value_start, self.keys.follow(path, &name), depth)?;
                if depth == 1 {
                    self.visitor.member(&name, value_start..at);
                }
            } else {
                at = self.value(value_start, None, depth)?;
            }
            match expect(bytes, at, b',', Problem::ObjectEnd) {
                Ok(comma) => at = comma + 1,
                Err(fault) => return close(bytes, b'}', fault),
            }
        }
    }

    /// An array adds nothing to the path: the key `a.b` also finds `b` in each object of an array `a`.
    fn array(&mut self, start: usize, path: Option<KeyId>, depth: usize) -> Result<usize, Fault> {
        let bytes = self.text.as_bytes();
        let mut at = enter(bytes, start, depth)?;
        if bytes.get(at) == Some(&b']') {
            return Ok(at + 1);
        }
        loop {
            match expect(bytes, self.value(at, path, depth)?, b',', Problem::ArrayEnd) {
                Ok(comma) => at = skip_space(bytes, comma + 1),
                Err(fault) => return close(bytes, b']', fault),
            }
        }
    }

    #[inline(always)]
    fn value(&mut self, start: usize, path: Option<KeyId>, depth: usize) -> Result<usize, Fault> {
        let bytes = self.text.as_bytes();
        let end = match bytes.get(start) {
            Some(b'"') => {
                let (end, escaped) = token::string(bytes, start)?;
                self.report(path, start + 1..end - 1, escaped);
                return Ok(end);
            }
            Some(b'{') => return self.object(start, path, depth + 1),
            Some(b'[') => return self.array(start, path, depth + 1),
            Some(b'n') => return token::word(bytes, start, b"null"),
            Some(b't') => token::word(bytes, start, b"true")?,
            Some(b'f') => token::word(bytes, start, b"false")?,
            Some(b'-' | b'0'..=b'9') => token::number(bytes, start)?,
            _ => return Err(Problem::Value.at(start)),
        };
        self.report(path, start..end, false);
        Ok(end)
    }

    #[inline(always)]
    fn report(&mut self, path: Option<KeyId>, span: Range<usize>, escaped: bool) {
        if let Some(key) = path
            && self.keys.wants(key)
        {
            self.visitor.value(key, self.slice(span, escaped));
        }
    }

    #[inline(always)]
    fn slice(&self, span: Range<usize>, escaped: bool) -> Cow<'a, str> {
        let raw = self.text.get(span).unwrap_or_default();
        if escaped { Cow::Owned(token::unescape(raw)) } else { Cow::Borrowed(raw) }
    }
}

/// Steps over an opening bracket and the space after it.
#[inline(always)]
fn enter(bytes: &[u8], start: usize, depth: usize) -> Result<usize, Fault> {
    if depth > MAX_DEPTH { Err(Problem::TooDeep.at(start)) } else { Ok(skip_space(bytes, start + 1)) }
}

/// The offset of `wanted`, which must be the next byte that is not white space.
#[inline(always)]
fn expect(bytes: &[u8], at: usize, wanted: u8, problem: Problem) -> Result<usize, Fault> {
    // Most events are compact, so look before skipping.
    if bytes.get(at) == Some(&wanted) {
        return Ok(at);
    }
    let at = skip_space(bytes, at);
    if bytes.get(at) == Some(&wanted) { Ok(at) } else { Err(problem.at(at)) }
}

/// Where a comma is missing, only the closing bracket may stand.
#[inline(always)]
fn close(bytes: &[u8], bracket: u8, no_comma: Fault) -> Result<usize, Fault> {
    if bytes.get(no_comma.at) == Some(&bracket) { Ok(no_comma.at + 1) } else { Err(no_comma) }
}

//! JSON's tokens. Each function checks the one that starts at `at` and gives the offset after it.

use std::borrow::Cow;

use wide::u8x16;

/// Why and where a scan stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Fault {
    /// A byte offset into the scanned text.
    pub at: usize,
    pub problem: Problem,
}

/// What is wrong at a [`Fault`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Problem {
    Object,
    Value,
    Name,
    Colon,
    ObjectEnd,
    ArrayEnd,
    StringEnd,
    Escape,
    Digit,
    TooDeep,
}

impl Problem {
    pub(crate) fn at(self, at: usize) -> Fault {
        Fault { at, problem: self }
    }

    /// What should have stood there.
    pub(crate) fn expected(self) -> &'static str {
        match self {
            Self::Object => "an object",
            Self::Value => "a value (a string in double quotes, a number, true, false, null, an object or an array)",
            Self::Name => "a key in double quotes",
            Self::Colon => "':' after the key",
            Self::ObjectEnd => "',' or '}'",
            Self::ArrayEnd => "',' or ']'",
            Self::StringEnd => "the closing '\"' (write line breaks and control characters as \\n, \\t or \\u0000)",
            Self::Escape => "an escape such as \\n or \\u00e9 (write a backslash as \\\\)",
            Self::Digit => "a digit",
            Self::TooDeep => "less nesting",
        }
    }
}

/// The first offset from `at` on that is not white space.
#[inline]
pub(crate) fn skip_space(bytes: &[u8], mut at: usize) -> usize {
    while let Some(b' ' | b'\n' | b'\r' | b'\t') = bytes.get(at) {
        at += 1;
    }
    at
}

/// A string, whose opening quote is at `at`. Also says whether it holds an escape.
#[inline(always)]
pub(super) fn string(bytes: &[u8], at: usize) -> Result<(usize, bool), Fault> {
    let stop = plain_run(bytes, at + 1);
    match bytes.get(stop) {
        Some(b'"') => Ok((stop + 1, false)),
        _ => Ok((rest_of_string(bytes, stop)?, true)),
    }
}

#[cold]
fn rest_of_string(bytes: &[u8], mut at: usize) -> Result<usize, Fault> {
    loop {
        let escape_length = match bytes.get(at..).unwrap_or_default() {
            [b'"', ..] => return Ok(at + 1),
            [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
            [b'\\', b'u', rest @ ..] => match rest.iter().take(4).take_while(|byte| byte.is_ascii_hexdigit()).count() {
                4 => 6,
                digits => return Err(Problem::Escape.at(at + 2 + digits)),
            },
            [b'\\', ..] => return Err(Problem::Escape.at(at + 1)),
            _ => return Err(Problem::StringEnd.at(at)),
        };
        at = plain_run(bytes, at + escape_length);
    }
}

/// The offset of the next quote, backslash or control character, looking at sixteen bytes at a time.
#[inline(always)]
fn plain_run(bytes: &[u8], mut at: usize) -> usize {
    // With the end worked out first, the compiler checks the bounds only once in each iteration.
    let chunks_end = bytes.len().saturating_sub(15);
    while at < chunks_end
        && let Some(chunk) = bytes.get(at..at + 16).and_then(<[u8]>::first_chunk)
    {
        let chunk = u8x16::from_array(*chunk);
        let equals = |byte: u8| chunk.simd_eq(u8x16::splat(byte));
        let control = chunk.min(u8x16::splat(0x1f)).simd_eq(chunk);
        let stops = (equals(b'"') | equals(b'\\') | control).to_bitmask();
        if stops != 0 {
            return at + stops.trailing_zeros() as usize;
        }
        at += 16;
    }
    while bytes.get(at).is_some_and(|byte| !matches!(byte, b'"' | b'\\' | ..0x20)) {
        at += 1;
    }
    at
}

/// A number, of any length.
#[inline]
pub(super) fn number(bytes: &[u8], mut at: usize) -> Result<usize, Fault> {
    at += usize::from(bytes.get(at) == Some(&b'-'));
    at = if bytes.get(at) == Some(&b'0') { at + 1 } else { digits(bytes, at)? };
    if bytes.get(at) == Some(&b'.') {
        at = digits(bytes, at + 1)?;
    }
    if let Some(b'e' | b'E') = bytes.get(at) {
        let sign = usize::from(matches!(bytes.get(at + 1), Some(b'+' | b'-')));
        at = digits(bytes, at + 1 + sign)?;
    }
    Ok(at)
}

#[inline]
fn digits(bytes: &[u8], start: usize) -> Result<usize, Fault> {
    let mut at = start;
    while bytes.get(at).is_some_and(u8::is_ascii_digit) {
        at += 1;
    }
    if at == start { Err(Problem::Digit.at(at)) } else { Ok(at) }
}

/// `true`, `false` or `null`.
#[inline]
pub(super) fn word(bytes: &[u8], at: usize, word: &[u8]) -> Result<usize, Fault> {
    let end = at + word.len();
    if bytes.get(at..end) == Some(word) { Ok(end) } else { Err(Problem::Value.at(at)) }
}

/// What a valid JSON value compares as: a string unescaped, a number or boolean as written, anything else not at all.
pub(crate) fn scalar_text(json: &str) -> Option<Cow<'_, str>> {
    match json.as_bytes().first()? {
        b'"' => {
            let inside = json.get(1..json.len() - 1)?;
            Some(if inside.contains('\\') { unescape(inside).into() } else { inside.into() })
        }
        b'{' | b'[' | b'n' => None,
        _ => Some(json.into()),
    }
}

/// Decodes the escapes in what stands between a valid string's quotes. Half a surrogate pair, which JSON allows, reads as U+FFFD.
pub(super) fn unescape(mut rest: &str) -> String {
    let mut text = String::with_capacity(rest.len());
    while let Some(backslash) = rest.find('\\') {
        let (plain, escape) = rest.split_at(backslash);
        text.push_str(plain);
        let (character, length) = first_escape(escape);
        text.push(character);
        rest = escape.get(length..).unwrap_or_default();
    }
    text + rest
}

/// The character that the escape at the start of `text` stands for, and the escape's length.
fn first_escape(text: &str) -> (char, usize) {
    let unit = |at: usize| u16::from_str_radix(text.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    match text.as_bytes().get(1) {
        Some(b'b') => ('\u{8}', 2),
        Some(b'f') => ('\u{c}', 2),
        Some(b'n') => ('\n', 2),
        Some(b'r') => ('\r', 2),
        Some(b't') => ('\t', 2),
        Some(b'u') | None => match char::decode_utf16([0, 6].into_iter().map_while(unit)).next() {
            Some(Ok(character)) => (character, 6 * character.len_utf16()),
            _ => (char::REPLACEMENT_CHARACTER, 6),
        },
        Some(&itself) => (char::from(itself), 2),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_stops_only_at_a_quote_a_backslash_or_a_control_character_wherever_it_stands() {
        const LENGTH: usize = 40;
        for byte in 0..=u8::MAX {
            let stops = byte == b'"' || byte == b'\\' || byte < b' ';
            for place in 0..LENGTH {
                let mut bytes = [b'a'; LENGTH];
                bytes[place] = byte;
                for start in 0..=LENGTH {
                    let expected = if stops && start <= place { place } else { LENGTH };
                    assert_eq!(plain_run(&bytes, start), expected, "{byte:#x} at {place}, from {start}");
                }
            }
        }
    }
}

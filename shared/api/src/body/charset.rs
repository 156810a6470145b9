//! Finding a body's character encoding, and decoding it without loss.

use bytes::Bytes;
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{too_large, undecodable};
use crate::{ApiError, quoted};

pub(super) fn to_utf8(bytes: Bytes, content_type: &str) -> Result<Bytes, ApiError> {
    let (encoding, mark_length) = detect(&bytes, content_type)?;
    let text = bytes.slice(mark_length..);
    let malformed = |offset: usize| {
        undecodable(format!(
            "The body is not valid {} at byte offset {}. Save it as UTF-8, or name its encoding, as in \
             `Content-Type: application/octet-stream; charset=windows-1252`.",
            encoding.name(),
            mark_length + offset
        ))
    };
    if encoding == UTF_8 {
        let valid = Encoding::utf8_valid_up_to(&text);
        return if valid == text.len() { Ok(text) } else { Err(malformed(valid)) };
    }
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(text.len());
    let mut decoded = String::with_capacity(room.unwrap_or_default());
    match decoder.decode_to_string_without_replacement(&text, &mut decoded, true) {
        (DecoderResult::InputEmpty, _) => Ok(decoded.into()),
        (DecoderResult::OutputFull, _) => Err(too_large(" as UTF-8")),
        (DecoderResult::Malformed(bad, after), read) => {
            Err(malformed(read.saturating_sub(usize::from(bad) + usize::from(after))))
        }
    }
}

/// The encoding, and the length of its byte-order mark. What the bytes show outranks what the header says.
fn detect(bytes: &[u8], content_type: &str) -> Result<(&'static Encoding, usize), ApiError> {
    if let [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] | [1..=0x7f, 0, 0, 0, ..] | [0, 0, 0, 1..=0x7f, ..] = bytes {
        return Err(undecodable("The body is UTF-32 from byte offset 0, which is not supported. Save it as UTF-8."));
    }
    if let Some(marked) = Encoding::for_bom(bytes) {
        return Ok(marked);
    }
    // JSON begins with an ASCII character, so UTF-16 shows as a zero in one of the first two bytes.
    let encoding = match (bytes, declared_charset(content_type)) {
        ([0, _, ..], _) => UTF_16BE,
        ([_, 0, ..], _) => UTF_16LE,
        (_, None) => UTF_8,
        (_, Some(label)) => match Encoding::for_label_no_replacement(label.as_bytes()) {
            Some(encoding) if encoding == UTF_16LE || encoding == UTF_16BE => UTF_8,
            // Browsers read "ascii" as windows-1252, which would garble the UTF-8 that such a body really holds.
            Some(_) if label.to_ascii_lowercase().ends_with("ascii") => UTF_8,
            Some(encoding) => encoding,
            None if bytes.is_ascii() => UTF_8,
            None => {
                return Err(undecodable(format!(
                    "The charset {} in Content-Type is unknown, so the body cannot be read from byte offset {}. Send \
                     UTF-8, and declare that or no charset.",
                    quoted(label),
                    Encoding::ascii_valid_up_to(bytes)
                )));
            }
        },
    };
    Ok((encoding, 0))
}

fn declared_charset(content_type: &str) -> Option<&str> {
    let mut parameters = content_type.split(';').filter_map(|parameter| parameter.split_once('='));
    let (_, label) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    Some(label.trim().trim_matches(['"', '\''])).filter(|label| !label.is_empty())
}

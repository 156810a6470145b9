//! Turns bytes into text as they come: gzip, byte-order marks, UTF-16, or a named encoding.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use anyhow::{Context, Result, bail};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use flate2::read::MultiGzDecoder;

const CHUNK: usize = 64 * 1024;
const GZIP: [u8; 2] = [0x1f, 0x8b];

/// Text being decoded.
pub struct Decoded {
    bytes: BufReader<Box<dyn Read>>,
    decoder: Decoder,
    state: State,
}

enum State {
    Reading,
    /// The text before the bad bytes is handed over first, so that the error gets their line.
    Malformed,
    Ended,
}

impl Decoded {
    pub fn new(bytes: impl Read + 'static, named: Option<&'static Encoding>) -> Result<Self> {
        let (mut start, mut bytes) = peek(Box::new(bytes))?;
        if start.starts_with(&GZIP) {
            (start, bytes) = peek(Box::new(MultiGzDecoder::new(bytes))).context("the gzip data is damaged")?;
        }
        // JSON starts with an ASCII character, so a zero byte beside it gives UTF-16 away.
        let encoding = match start.as_slice() {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
                bail!("this is UTF-32 or not text; save it as UTF-8")
            }
            [b'P', b'K', 3, ..] => {
                bail!("this is a zip archive or a spreadsheet; only JSON, plain or gzipped, is read")
            }
            [_, 0, ..] => UTF_16LE,
            [0, _, ..] => UTF_16BE,
            _ => named.unwrap_or(UTF_8),
        };
        // This decoder lets a byte-order mark overrule the encoding.
        Ok(Self {
            bytes: BufReader::with_capacity(CHUNK, bytes),
            decoder: encoding.new_decoder(),
            state: State::Reading,
        })
    }

    /// Appends whatever has arrived, waiting only if nothing has. Returns false at the end.
    pub fn read_into(&mut self, text: &mut String) -> Result<bool> {
        match self.state {
            State::Reading => {}
            State::Ended => return Ok(false),
            State::Malformed => bail!(
                "the bytes here are not valid {}\n\
                 Save the file as UTF-8, or name its encoding, as in --encoding windows-1252",
                self.decoder.encoding().name()
            ),
        }
        let bytes = self.bytes.fill_buf().context("the rest could not be read")?;
        let is_last = bytes.is_empty();
        text.reserve(self.decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or(CHUNK));
        let (result, read) = self.decoder.decode_to_string_without_replacement(bytes, text, is_last);
        self.bytes.consume(read);
        match result {
            DecoderResult::Malformed(..) => self.state = State::Malformed,
            DecoderResult::InputEmpty if is_last => self.state = State::Ended,
            DecoderResult::InputEmpty | DecoderResult::OutputFull => {}
        }
        Ok(true)
    }
}

/// The first few bytes, and the whole input again. Asking for over three could wait for ever on a pipe that sent `{}`.
fn peek(bytes: Box<dyn Read>) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut bytes = BufReader::with_capacity(CHUNK, bytes);
    let mut start = Vec::new();
    bytes.by_ref().take(3).read_to_end(&mut start)?;
    // What came with them stays with them, so that a message about the first character can quote its line.
    start.extend_from_slice(bytes.buffer());
    Ok((start.clone(), Box::new(Cursor::new(start).chain(bytes.into_inner()))))
}

use std::io::{Cursor, Read, Write};

use flate2::{Compression, write::GzEncoder};

use super::*;

const FIRST: &str = r#"{"z":1, "a":-2.50E+3,"big":123456789012345678901234567890,"e":1e400,"t":true}"#;
const SECOND: &str = "{\n  \"s\": \"}]\\\" Zoë 😀 \\ud83d\\ude00\",\n  \"n\": [{}, null]\n}";

/// Hands over one byte a read, so that every token and character is cut in two somewhere.
struct Trickle(Cursor<Vec<u8>>);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        (&mut self.0).take(1).read(buffer)
    }
}

fn split(bytes: impl Read + 'static) -> Result<Vec<String>> {
    Objects::new("f".to_owned(), Decoded::new(bytes, None)?).map(|object| Ok(object?.json)).collect()
}

fn refusal(bytes: impl Into<Vec<u8>>) -> String {
    format!("{:#}", split(Cursor::new(bytes.into())).unwrap_err())
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_layout_in_every_encoding_gives_the_same_bytes_however_it_is_chunked() {
    let layouts = [
        format!("{FIRST}\n{SECOND}"),
        format!("\r\n{FIRST}\r\n\r\n\u{feff}{SECOND}\r\n"),
        format!("[{FIRST},{SECOND}]"),
        format!("[]\n[ {FIRST} ]\n[\n{SECOND}\n]\n"),
    ];
    for text in layouts.iter().flat_map(|text| [text.clone(), format!("\u{feff}{text}")]) {
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let (head, tail) = text.as_bytes().split_at(20);
        for bytes in [[gzipped(head), gzipped(tail)].concat(), gzipped(&little), little, big, text.clone().into()] {
            assert_eq!(split(Cursor::new(bytes.clone())).unwrap(), [FIRST, SECOND], "{text}");
            assert_eq!(split(Trickle(Cursor::new(bytes))).unwrap(), [FIRST, SECOND], "{text}");
        }
    }
}

#[test]
fn each_kind_of_mistake_is_named_with_its_line() {
    for (text, expected) in [
        ("{}\n{\"é\": nope}\n{}", "f, line 2, column 8: not valid JSON"),
        ("{}\r\n{}\r{'a': 1}", "f, line 3, column 2: not valid JSON at `'a': 1}`: JSON takes only straight"),
        ("{\n \"a\": 1,\n}", "f, line 3, column 1: not valid JSON at `}`: JSON allows no comma"),
        ("{\"a\": NaN}", "f, line 1, column 7: not valid JSON at `NaN}`: JSON has no such number"),
        ("{}\n{\"a\": 1\n{}\n", "f, line 2: the object that starts here is not closed when the next one starts"),
        ("{}\n{\"a\": \"b", "f, line 2: the object that starts here is never closed"),
        ("{}\n\n42\n", "f, line 3: expected a JSON object, but found `42`"),
        ("\"{}\"", "f, line 1: expected a JSON object, but found the string"),
        ("{},\n{}", "f, line 1: objects are separated by a comma"),
        ("[{},\n]", "f, line 2: a comma comes before this `]`"),
        ("[{}\n{}]", "f, line 2: expected `,` or `]`"),
        ("[{},\n{}", "f, line 2: the input ends before the array's closing `]`"),
    ] {
        assert!(refusal(text).starts_with(expected), "{text}: {}", refusal(text));
    }
}

#[test]
fn a_legacy_code_page_is_refused_until_it_is_named() {
    let bytes = b"{}\n{\"n\":\"Zo\xeb\"}";
    assert!(refusal(bytes).starts_with("f, line 2, column 9: the bytes here are not valid UTF-8"));
    let decoded = Decoded::new(Cursor::new(bytes), Some(encoding_rs::WINDOWS_1252)).unwrap();
    assert_eq!(Objects::new("f".to_owned(), decoded).last().unwrap().unwrap().json, r#"{"n":"Zoë"}"#);
}

#[test]
fn gzip_that_is_cut_off_is_an_error_and_not_an_early_end() {
    let mut bytes = gzipped("{}\n".repeat(100).as_bytes());
    bytes.truncate(bytes.len() - 4);
    assert!(refusal(bytes).contains("the rest could not be read"));
}

#[test]
fn an_endless_object_is_refused_without_being_held() {
    let endless = Cursor::new("{\"a\":\"").chain(std::io::repeat(b'x'));
    assert!(split(endless).unwrap_err().to_string().contains("too large"));
}

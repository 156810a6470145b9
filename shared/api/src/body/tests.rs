use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use http::StatusCode;

use super::*;

const SAMPLE: &str = "{\"name\":\"Zoë 😀\"}\r\n";

fn decode(bytes: impl Into<Bytes>, content_type: &str) -> Result<String, ApiError> {
    let headers = HeaderMap::from_iter([(CONTENT_TYPE, content_type.parse().unwrap())]);
    Text::decode(bytes.into(), &headers).map(|text| text.as_str().to_owned())
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[tokio::test]
async fn utf8_is_not_copied() {
    let sent = Bytes::from(SAMPLE.to_owned());
    let text = Text::from_request(Request::new(sent.clone().into()), &()).await.unwrap();
    assert_eq!(text.0.as_ptr(), sent.as_ptr());
}

#[test]
fn marks_and_utf16_are_recognised_whatever_the_header_says() {
    let marked = format!("\u{FEFF}{SAMPLE}");
    let mut forms = vec![marked.clone().into_bytes()];
    for text in [SAMPLE, &marked] {
        forms.extend([utf16(text, u16::to_le_bytes), utf16(text, u16::to_be_bytes)]);
    }
    for form in forms {
        for content_type in ["", "application/json; charset=utf-8", "text/plain;charset=ISO-8859-1"] {
            assert_eq!(decode(form.clone(), content_type).unwrap(), SAMPLE);
            assert_eq!(decode(gzip(&form), content_type).unwrap(), SAMPLE);
        }
    }
}

#[test]
fn a_declared_charset_is_honoured() {
    assert_eq!(decode(&b"\"Zo\xeb \x80\""[..], "text/plain; CHARSET=\"windows-1252\"").unwrap(), "\"Zoë €\"");
    assert_eq!(decode(&b"\"\x93\xfa\x96\x7b\""[..], "application/json;charset=Shift_JIS").unwrap(), "\"日本\"");
}

#[test]
fn a_charset_that_the_bytes_disprove_is_read_as_utf8() {
    for content_type in ["text/plain; charset=utf-16", "text/plain; charset=us-ascii", "text/plain; charset="] {
        assert_eq!(decode(SAMPLE, content_type).unwrap(), SAMPLE);
    }
}

#[test]
fn an_unknown_charset_matters_only_beyond_ascii() {
    assert_eq!(decode("{}", "text/plain; charset=klingon").unwrap(), "{}");
    assert!(decode(SAMPLE, "text/plain; charset=klingon").unwrap_err().description.contains("\"klingon\""));
}

#[test]
fn undecodable_bytes_are_named_by_offset() {
    let cut = gzip(SAMPLE.as_bytes())[..15].to_vec();
    let cases: [(&[u8], &str); 6] = [
        (b"{\"a\":\"\xeb\"}", "UTF-8 at byte offset 6"),
        (b"\xef\xbb\xbf{\xff", "UTF-8 at byte offset 4"),
        (b"\xff\xfe{\0\x00\xd8}\0", "UTF-16LE at byte offset 4"),
        (b"\0{\0", "UTF-16BE at byte offset 2"),
        (b"\xff\xfe\0\0{\0\0\0", "UTF-32"),
        (&cut, "damaged at byte offset 15"),
    ];
    for (bytes, expected) in cases {
        let error = decode(bytes.to_vec(), "").unwrap_err();
        assert_eq!(error.status, StatusCode::BAD_REQUEST);
        assert!(error.description.contains(expected), "{error}");
    }
}

#[test]
fn joined_gzip_files_are_all_read() {
    assert_eq!(decode([gzip(b"{}\n"), gzip(b"[]\n")].concat(), "").unwrap(), "{}\n[]\n");
}

#[test]
fn the_limit_holds_after_inflating_and_after_decoding() {
    assert_eq!(decode(gzip(&vec![b' '; MAX_BYTES]), "").unwrap().len(), MAX_BYTES);
    assert_eq!(decode(gzip(&vec![b' '; MAX_BYTES + 1]), "").unwrap_err().code, "body_too_large");
    let doubling = vec![0xeb; MAX_BYTES / 2 + 1];
    assert_eq!(decode(doubling, "text/plain; charset=latin1").unwrap_err().code, "body_too_large");
}

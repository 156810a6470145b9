//! Rewrites the head of an answer, as curl would understand it, in a form that hyper accepts.

use std::borrow::Cow;

const PROTOCOL: &[u8] = b"HTTP/";
/// hyper refuses more than 100 headers. This leaves room for those that are always kept.
const MAX_OTHER_HEADERS: usize = 90;
const MAX_NAME_BYTES: usize = 1024;
/// Tidings or hyper acts on these, so the last of each is kept however many headers there are.
const ALWAYS_KEPT: [&str; 3] = ["connection", "retry-after", "transfer-encoding"];

/// A status line and headers, with the empty line that ends them.
pub struct Head {
    pub bytes: Vec<u8>,
    /// Whether it is a 1xx, which another head follows.
    pub is_interim: bool,
}

struct Header<'a> {
    name: &'a [u8],
    value: Cow<'a, [u8]>,
}

impl Header<'_> {
    fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name.as_bytes())
    }
}

/// Whether these could be the first bytes of a head.
pub fn may_start(bytes: &[u8]) -> bool {
    bytes.iter().zip(PROTOCOL).all(|(byte, expected)| byte.eq_ignore_ascii_case(expected))
}

/// Where the empty line that ends a head ends. It is known not to end within the first `searched` bytes.
pub fn end(bytes: &[u8], searched: usize) -> Option<usize> {
    let ends_head = |&length: &usize| matches!(bytes[..length], [.., b'\n', b'\n'] | [.., b'\n', b'\r', b'\n']);
    (searched + 1..=bytes.len()).find(ends_head)
}

/// The repaired head, unless it lacks a whole status line.
pub fn repair(head: &[u8]) -> Option<Head> {
    let mut lines = head.split_inclusive(|&byte| byte == b'\n').filter(|line| line.ends_with(b"\n"));
    let (is_http_10, status) = read_status_line(lines.next()?)?;
    let mut headers = read_headers(lines);

    // If it is in doubt where the body ends, the connection must not carry another answer.
    let lengths: Vec<_> = headers.extract_if(.., |header| header.is("content-length")).map(read_length).collect();
    let length = lengths.last().copied().flatten();
    let is_chunked_10 = is_http_10 && headers.iter().any(|header| header.is("transfer-encoding"));
    let must_close = is_chunked_10 || lengths.iter().any(|other| other.is_none() || *other != length);

    let mut bytes = Vec::with_capacity(head.len() + 32);
    bytes.extend_from_slice(if is_http_10 && !is_chunked_10 { b"HTTP/1.0 " } else { b"HTTP/1.1 " });
    bytes.extend_from_slice(status);
    bytes.extend_from_slice(b" \r\n");
    let (first, beyond) = headers.split_at(headers.len().min(MAX_OTHER_HEADERS));
    let always_kept = ALWAYS_KEPT.iter().filter_map(|name| beyond.iter().rfind(|header| header.is(name)));
    for header in first.iter().chain(always_kept) {
        write_header(&mut bytes, header.name, &header.value);
    }
    if let Some(length) = length {
        write_header(&mut bytes, b"content-length", length.to_string().as_bytes());
    }
    if must_close {
        write_header(&mut bytes, b"connection", b"close");
    }
    bytes.extend_from_slice(b"\r\n");
    Some(Head { bytes, is_interim: status.starts_with(b"1") && status != b"101" })
}

/// Whether the version is 1.0, and the status's three digits. The reason phrase is dropped.
fn read_status_line(line: &[u8]) -> Option<(bool, &[u8])> {
    let rest = line.get(PROTOCOL.len()..).filter(|_| may_start(line))?;
    let (version, rest) = rest.split_at(rest.iter().position(u8::is_ascii_whitespace)?);
    let rest = rest.trim_ascii_start();
    let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
    (digits == 3).then(|| (version == b"1.0", &rest[..digits]))
}

/// Joins folded lines to their header, and drops lines that are no header.
fn read_headers<'a>(lines: impl Iterator<Item = &'a [u8]>) -> Vec<Header<'a>> {
    let mut headers: Vec<Header> = Vec::new();
    for line in lines {
        if let (Some(b' ' | b'\t'), Some(folded)) = (line.first(), headers.last_mut()) {
            folded.value.to_mut().extend(b" ".iter().chain(line.trim_ascii()));
        } else if let Some(colon) = line.iter().position(|&byte| byte == b':') {
            let name = line[..colon].trim_ascii();
            if is_name(name) {
                headers.push(Header { name, value: line[colon + 1..].trim_ascii().into() });
            }
        }
    }
    headers
}

fn is_name(name: &[u8]) -> bool {
    let is_allowed = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.!#$%&'*+^`|~".contains(byte);
    (1..=MAX_NAME_BYTES).contains(&name.len()) && name.iter().all(is_allowed)
}

/// The number that the value starts with.
fn read_length(header: Header) -> Option<u64> {
    let first = std::str::from_utf8(&header.value).ok()?.split([',', ';', ' ']).next()?;
    first.parse::<i64>().ok()?.try_into().ok()
}

fn write_header(head: &mut Vec<u8>, name: &[u8], value: &[u8]) {
    head.extend_from_slice(name);
    head.extend_from_slice(b": ");
    head.extend(value.iter().map(|&byte| if byte.is_ascii_control() && byte != b'\t' { b' ' } else { byte }));
    head.extend_from_slice(b"\r\n");
}

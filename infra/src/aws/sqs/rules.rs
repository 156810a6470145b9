//! What SQS refuses.

use std::{collections::HashSet, ops::RangeInclusive};

use crate::aws::{Answer, DiskError};

/// The most that one message may hold, and all the messages of a batch together.
const MAX_BYTES: usize = 1 << 20;
const MAX_ENTRIES: usize = 10;

/// A request, or one entry of a batch, that is not carried out.
#[derive(Debug)]
pub(super) struct Refusal {
    pub code: &'static str,
    pub message: String,
}

impl Refusal {
    pub fn new(code: &'static str, message: impl ToString) -> Self {
        Self { code, message: message.to_string() }
    }
}

impl From<Refusal> for Answer {
    fn from(refusal: Refusal) -> Self {
        let status = if refusal.code == "InternalFailure" { 500 } else { 400 };
        Self::error(status, &format!("com.amazonaws.sqs#{}", refusal.code), &refusal.message)
    }
}

impl From<DiskError> for Refusal {
    fn from(error: DiskError) -> Self {
        Self::new("InternalFailure", error)
    }
}

fn require(holds: bool, code: &'static str, message: &str) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(Refusal::new(code, message)) }
}

pub(super) fn within(name: &str, value: i64, range: RangeInclusive<u32>) -> Result<u32, Refusal> {
    u32::try_from(value).ok().filter(|value| range.contains(value)).ok_or_else(|| {
        Refusal::new("InvalidParameterValue", format!("{name} must be from {} to {}", range.start(), range.end()))
    })
}

pub(super) fn check_body(body: &str) -> Result<(), Refusal> {
    require(!body.is_empty(), "MissingParameter", "MessageBody must not be empty")?;
    require(body.len() <= MAX_BYTES, "InvalidParameterValue", "a message may hold 1048576 bytes")?;
    // SQS takes the characters that XML does.
    let is_legal = |character| matches!(character, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..);
    // Nearly every body passes this quicker test, which has no early exit and so is vectorised.
    let is_plain = body.bytes().fold(true, |so_far, byte| so_far & (matches!(byte, b' '..0xEF) | (byte == b'\n')));
    require(
        is_plain || body.chars().all(is_legal),
        "InvalidMessageContents",
        "the message holds a character that is not allowed",
    )
}

pub(super) fn check_group(group: &str) -> Result<(), Refusal> {
    let is_legal = (1..=128).contains(&group.len()) && group.bytes().all(|byte| byte.is_ascii_graphic());
    require(is_legal, "InvalidParameterValue", "MessageGroupId must be 1 to 128 letters, digits and punctuation marks")
}

pub(super) fn check_entry_ids<'a>(ids: impl ExactSizeIterator<Item = &'a str>) -> Result<(), Refusal> {
    require(ids.len() > 0, "EmptyBatchRequest", "a batch needs an entry")?;
    require(ids.len() <= MAX_ENTRIES, "TooManyEntriesInBatchRequest", "a batch may have 10 entries")?;
    let mut seen = HashSet::new();
    for id in ids {
        let is_plain = id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        let is_legal = is_plain && (1..=80).contains(&id.len());
        require(is_legal, "InvalidBatchEntryId", "an entry's Id is 1 to 80 letters, digits, hyphens and underscores")?;
        require(seen.insert(id), "BatchEntryIdsNotDistinct", "two entries have the same Id")?;
    }
    Ok(())
}

pub(super) fn check_batch_size(bytes: usize) -> Result<(), Refusal> {
    require(bytes <= MAX_BYTES, "BatchRequestTooLong", "a batch may hold 1048576 bytes in all")
}

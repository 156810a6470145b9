//! A JSON array of the events, each byte for byte.

use super::{FieldNames, Format, read_status};
use crate::batch::body::Frame;
use crate::batch::{Batch, BatchPolicy, Outgoing};

pub(super) const FORMAT: Format = Format {
    name: "array",
    content_type: "application/json",
    field_names: FieldNames::Only(&[]),
    confirming_statuses: None,
    write,
    read: read_status,
};

fn write(policy: &BatchPolicy, events: &[Outgoing]) -> Batch {
    let frame = Frame { open: b"[", separator: b",", close: b"]" };
    frame.fill(policy, events, |body, event| body.extend_from_slice(&event.body))
}

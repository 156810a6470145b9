//! JSON Lines: an event on each line.

use super::{FieldNames, Format, read_status};
use crate::batch::body::{Frame, push_on_one_line};
use crate::batch::{Batch, BatchPolicy, Outgoing};

pub(super) const FORMAT: Format = Format {
    name: "lines",
    content_type: "application/x-ndjson",
    field_names: FieldNames::Only(&[]),
    confirming_statuses: None,
    write,
    read: read_status,
};

fn write(policy: &BatchPolicy, events: &[Outgoing]) -> Batch {
    Frame::LINES.fill(policy, events, |body, event| push_on_one_line(body, &event.body))
}

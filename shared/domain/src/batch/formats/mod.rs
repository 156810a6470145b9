//! The formats. Each is one file that writes a body and reads the answer to it.

mod array;
mod bulk;
mod lines;
mod otlp;
mod splunk;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Batch, BatchPolicy, Outgoing, Sent};
use crate::delivery::Outcome;

/// An answer is read up to this, plus the next for each event, plus the batch's own size,
/// since a refusal may quote its event.
const ANSWER_BYTES: usize = 64 << 10;
const ANSWER_BYTES_PER_EVENT: usize = 2 << 10;

/// How a batch's body is written, and how the answer to it is read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum BatchFormat {
    /// A JSON array.
    #[default]
    Array,
    /// JSON Lines.
    Lines,
    /// Splunk's HTTP Event Collector.
    Splunk,
    /// The `_bulk` API of OpenSearch and Elasticsearch.
    Bulk,
    /// OpenTelemetry logs, as OTLP/HTTP JSON.
    Otlp,
}

/// All that makes one format.
struct Format {
    name: &'static str,
    content_type: &'static str,
    field_names: FieldNames,
    /// The statuses with which the answer's body may confirm a batch. `None` if the status alone decides.
    confirming_statuses: Option<&'static [u16]>,
    write: fn(&BatchPolicy, &[Outgoing]) -> Batch,
    /// Takes the call's outcome as its status made it, and the events that the call held.
    read: fn(Outcome, &Answer, &[Outgoing]) -> Sent,
}

/// The names that a format takes in `fields`.
#[derive(Clone, Copy)]
pub(super) enum FieldNames {
    Any,
    Only(&'static [&'static str]),
}

/// The body of a receiver's answer.
pub struct Answer<'a> {
    /// As much as was read. Empty if there was no answer.
    pub body: &'a [u8],
    /// Why that is not all of it, such as "was cut short".
    pub cut_short: Option<&'a str>,
    /// Makes a piece of the body fit to be recorded, by shortening it and hiding our credentials.
    pub excerpt: &'a dyn Fn(&[u8]) -> String,
}

impl Answer<'_> {
    /// The body, if it is a JSON object of this form.
    fn parse<T: DeserializeOwned>(&self) -> Option<T> {
        // Serde would also fill a struct from an array.
        serde_json::from_slice(self.body).ok().filter(|_| self.body.trim_ascii_start().starts_with(b"{"))
    }

    /// Why the body could not be read as `expected`.
    fn problem(&self, expected: &str) -> String {
        self.cut_short.map_or_else(|| format!("is not {expected}"), str::to_owned)
    }
}

impl BatchFormat {
    /// Every format.
    pub const ALL: &[Self] = &[Self::Array, Self::Lines, Self::Splunk, Self::Bulk, Self::Otlp];

    fn parts(self) -> &'static Format {
        match self {
            Self::Array => &array::FORMAT,
            Self::Lines => &lines::FORMAT,
            Self::Splunk => &splunk::FORMAT,
            Self::Bulk => &bulk::FORMAT,
            Self::Otlp => &otlp::FORMAT,
        }
    }

    /// Its name in a configuration.
    pub fn name(self) -> &'static str {
        self.parts().name
    }

    /// The `Content-Type` of its body.
    pub fn content_type(self) -> &'static str {
        self.parts().content_type
    }

    pub(super) fn field_names(self) -> FieldNames {
        self.parts().field_names
    }

    pub(super) fn may_succeed_with(self, status: u16) -> bool {
        self.parts().confirming_statuses.is_none_or(|statuses| statuses.contains(&status))
    }
}

impl BatchPolicy {
    /// Writes as many of the leading `events` as fit into one body.
    pub fn write(&self, events: &[Outgoing]) -> Batch {
        (self.format.parts().write)(self, events)
    }

    /// The most bytes to read of the answer to `batch`. `None` if its body decides nothing.
    pub fn answer_limit(&self, batch: &Batch) -> Option<usize> {
        let limit = ANSWER_BYTES + batch.count * ANSWER_BYTES_PER_EVENT + batch.body.len();
        self.format.parts().confirming_statuses.map(|_| limit)
    }

    /// Reads the answer to a call that held `events`. `call` is its outcome by the status alone.
    pub fn read(&self, mut call: Outcome, answer: &Answer, events: &[Outgoing]) -> Sent {
        if let (Some(status), None) = (call.status, &call.failure)
            && !self.format.may_succeed_with(status)
        {
            let format = self.format.name();
            call.failure = Some(format!("status: answered {status}, which is no success in the {format} format"));
        }
        (self.format.parts().read)(call, answer, events)
    }
}

/// Reads the answer for a format in which the status says all.
fn read_status(call: Outcome, _: &Answer, events: &[Outgoing]) -> Sent {
    Sent::alike(call, events.len())
}

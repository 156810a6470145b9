//! An event as a provider sent it, and what must be added to it.

use std::borrow::Cow;

use bytes::Bytes;

use super::cut::{self, Object};
use crate::event::TYPE_KEY;

/// What was found in the place of one event.
#[derive(Default)]
pub struct Found<'a> {
    /// The provider's bytes.
    pub(super) bytes: Cow<'a, [u8]>,
    /// Why it cannot be accepted, if that is known before it is read.
    pub(super) fault: Option<String>,
    /// What it is filed under, and so what a repeat is known by. Without it, the event's own `id` is.
    pub(super) id: Option<String>,
    event_type: Option<String>,
    /// As JSON.
    time: Option<String>,
    own: Own,
}

/// Which members the event has already.
#[derive(Default)]
struct Own {
    id: bool,
    event_type: bool,
    time: bool,
    any: bool,
}

/// Where a provider keeps an event's id, type and time. Of each list, the first key that has a value counts.
pub(super) struct Keys<'k> {
    pub id: &'k [&'k str],
    pub event_type: &'k [&'k str],
    pub time: &'k [&'k str],
}

impl<'a> Found<'a> {
    pub(super) fn event(bytes: impl Into<Cow<'a, [u8]>>, keys: &Keys) -> Self {
        let bytes = bytes.into();
        let object = Object::of(&bytes);
        let has_text = |value: &&[u8]| cut::text(value).is_some_and(|text| !text.is_empty());
        let first = |keys: &[&str]| keys.iter().filter_map(|key| object.at(key)).find(has_text);
        let text = |keys| first(keys).and_then(cut::text).map(Cow::into_owned);
        let has = |name| object.member(name).is_some();
        let own = Own { id: has("id"), event_type: has(TYPE_KEY), time: has("time"), any: !object.is_empty() };
        let time = first(keys.time).map(|json| String::from_utf8_lossy(json).into_owned());
        let (id, event_type) = (text(keys.id), text(keys.event_type));
        Self { bytes, fault: None, id, event_type, time, own }
    }

    /// Something that cannot be an event.
    pub(super) fn faulty(bytes: impl Into<Cow<'a, [u8]>>, fault: impl Into<String>) -> Self {
        Self { bytes: bytes.into(), fault: Some(fault.into()), ..Self::default() }
    }

    /// Takes `id` and `time`, which is JSON, from the event's envelope, where it has none itself.
    pub(super) fn or_from_envelope(mut self, id: String, time: Option<&str>) -> Self {
        if !self.has_id() {
            self.id = Some(id);
        }
        self.time = self.time.or_else(|| time.map(str::to_owned));
        self
    }

    pub(super) fn into_owned(self) -> Found<'static> {
        let Self { bytes, fault, id, event_type, time, own } = self;
        Found { bytes: bytes.into_owned().into(), fault, id, event_type, time, own }
    }

    pub(super) fn has_id(&self) -> bool {
        self.own.id || self.id.is_some()
    }

    pub(super) fn has_time(&self) -> bool {
        self.own.time || self.time.is_some()
    }

    /// The provider's bytes, with the members that they lack put in front.
    pub(super) fn completed(&self) -> Bytes {
        let members = [
            ("id", self.id.as_deref().map(quoted).filter(|_| !self.own.id)),
            (TYPE_KEY, self.event_type.as_deref().map(quoted).filter(|_| !self.own.event_type)),
            ("time", self.time.clone().filter(|_| !self.own.time)),
        ];
        let added: Vec<_> =
            members.into_iter().filter_map(|(name, json)| Some(format!("\"{name}\":{}", json?))).collect();
        let Some(after_brace) = self.bytes.strip_prefix(b"{").filter(|_| !added.is_empty()) else {
            return Bytes::copy_from_slice(&self.bytes);
        };
        let comma: &[u8] = if self.own.any { b"," } else { b"" };
        [b"{", added.join(",").as_bytes(), comma, after_brace].concat().into()
    }
}

/// The text as a JSON string.
pub(super) fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

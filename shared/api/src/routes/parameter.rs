//! The declaration of a parameter, and the parameters that several areas share.

use utoipa::openapi::{ObjectBuilder, SchemaFormat, Type};

use crate::paging::{MAX_COUNT, MAX_OFFSET};

/// Where in a request a parameter stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    /// A variable segment of the path.
    Path,
    /// After the `?`.
    Query,
    /// A header.
    Header,
}

/// One parameter of a route, or one header of its response.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    /// As the caller writes it.
    pub name: &'static str,
    /// Where it stands.
    pub location: Location,
    /// Gives the schema of its value.
    pub schema: fn() -> ObjectBuilder,
    /// What it means.
    pub description: &'static str,
}

impl Parameter {
    pub(super) const fn path(name: &'static str, schema: fn() -> ObjectBuilder, description: &'static str) -> Self {
        Self { name, location: Location::Path, schema, description }
    }

    pub(super) const fn query(name: &'static str, schema: fn() -> ObjectBuilder, description: &'static str) -> Self {
        Self { name, location: Location::Query, schema, description }
    }

    pub(super) const fn header(name: &'static str, description: &'static str) -> Self {
        Self { name, location: Location::Header, schema: text, description }
    }
}

pub(super) const WEBHOOK_ID: Parameter = Parameter::path("id", uuid, "The webhook's id.");
pub(super) const ONLY_EVENT: Parameter = Parameter::query("eventId", event_id, "Only this event.");

// The four that `Paging` reads.
pub(super) const PAGINATION: Parameter =
    Parameter::query("pagination", text, "IBM's form of `count` and `offset`, such as `count=10&offset=10`.");
pub(super) const COUNT: Parameter =
    Parameter::query("count", || integer(1, MAX_COUNT), "The most items on the page; the maximum by default.");
pub(super) const OFFSET: Parameter = Parameter::query("offset", || integer(0, MAX_OFFSET), "How many items to skip.");
pub(super) const CURSOR: Parameter = Parameter::query("cursor", text, "The `nextCursor` of the previous page.");

pub(super) fn text() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String)
}

pub(super) fn one_of(words: &[&str]) -> ObjectBuilder {
    text().enum_values(Some(words.iter().copied()))
}

pub(super) fn event_id() -> ObjectBuilder {
    text().pattern(Some("^[!-~]{1,256}$"))
}

pub(super) fn uuid() -> ObjectBuilder {
    text().format(Some(SchemaFormat::Custom("uuid".into())))
}

pub(super) fn integer(minimum: usize, maximum: usize) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(minimum)).maximum(Some(maximum))
}

pub(super) fn milliseconds() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(0))
}

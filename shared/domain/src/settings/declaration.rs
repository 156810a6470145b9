//! Describes an object of settings as data.

use std::ops::RangeInclusive;

use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::schema::{self, DerivedSchema};
use crate::reader::{Fields, Invalid, Node};

/// The settings that one JSON object may hold.
#[derive(Clone, Debug)]
pub struct Declaration {
    /// The name of its OpenAPI schema in requests.
    pub(crate) input_name: &'static str,
    /// The name of its OpenAPI schema in answers, if that is made from this declaration too.
    pub(crate) view_name: Option<&'static str>,
    pub(crate) doc: String,
    pub(crate) settings: Vec<Setting>,
    /// Fields whose names start with one of these are accepted and ignored.
    pub(crate) ignored_prefixes: &'static [&'static str],
}

/// One field of an object.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setting {
    /// Its name in JSON.
    pub name: &'static str,
    /// What it means.
    pub doc: String,
    /// What values it takes.
    pub shape: Shape,
    /// What it is when left out. Null if it is then unset.
    pub default: Value,
    /// Whether a request must give it.
    pub required: bool,
    /// Whether answers leave it out.
    pub write_only: bool,
    pub(crate) example: Option<Value>,
    pub(crate) unbuilt: bool,
}

/// What values a setting takes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Shape {
    /// Any JSON value.
    Any,
    /// Any JSON object.
    Map,
    Boolean,
    Integer(RangeInclusive<u32>),
    Number(RangeInclusive<f64>),
    /// A string, with the range of its length. `usize::MAX` stands for no limit.
    Text(RangeInclusive<usize>),
    /// An array, with the range of its length.
    List(Box<Shape>, RangeInclusive<usize>),
    /// A value that may be unset, also in answers.
    Optional(Box<Shape>),
    /// A nested object of settings.
    Object(fn() -> Declaration),
    /// A type that derives its own schema.
    Derived(DerivedSchema),
}

impl Shape {
    /// Any string.
    pub(crate) const TEXT: Self = Self::Text(0..=usize::MAX);

    pub(crate) fn list(item: Self, length: RangeInclusive<usize>) -> Self {
        Self::List(Box::new(item), length)
    }

    pub(crate) fn derived<T: ToSchema>() -> Self {
        Self::Derived(schema::derived::<T>)
    }

    /// The shape of the value when it is set.
    pub fn when_set(&self) -> &Self {
        if let Self::Optional(shape) = self { shape } else { self }
    }
}

impl Setting {
    /// A setting that may be left out.
    pub(crate) fn new(name: &'static str, shape: Shape, doc: &str) -> Self {
        let (required, write_only, unbuilt) = (false, false, false);
        let (doc, default) = (doc.trim().to_owned(), Value::Null);
        Self { name, doc, shape, default, required, write_only, example: None, unbuilt }
    }

    /// A feature of IBM Verify's that Tidings lacks. It is accepted only when it is empty.
    pub(crate) fn unbuilt(name: &'static str) -> Self {
        Self { unbuilt: true, ..Self::new(name, Shape::Any, "Not built: must be empty.") }
    }

    pub(crate) fn required(self) -> Self {
        Self { required: true, ..self }
    }

    /// With no default it is required.
    pub(crate) fn default(self, default: Option<impl Serialize>) -> Self {
        match default {
            Some(default) => Self { default: serde_json::to_value(default).unwrap_or_default(), ..self },
            None => self.required(),
        }
    }

    /// It is not required, because leaving it out keeps the saved value.
    pub(crate) fn write_only(self) -> Self {
        Self { write_only: true, required: false, ..self }
    }

    pub(crate) fn example(self, example: Value) -> Self {
        Self { example: Some(example), ..self }
    }
}

impl Declaration {
    pub(crate) fn new(input_name: &'static str, doc: &str, settings: Vec<Setting>) -> Self {
        let doc = doc.trim().to_owned();
        Self { input_name, view_name: None, doc, settings, ignored_prefixes: &[] }
    }

    /// The setting at a dotted path, such as `delivery.timeoutSeconds`.
    pub fn find(self, path: &str) -> Option<Setting> {
        let (name, rest) = path.split_once('.').unwrap_or((path, ""));
        let setting = self.settings.into_iter().find(|setting| setting.name == name)?;
        match setting.shape.when_set() {
            _ if rest.is_empty() => Some(setting),
            Shape::Object(nested) => nested().find(rest),
            _ => None,
        }
    }

    /// The fields of `node`. An unknown field is refused, and so is an unbuilt one that is filled in.
    pub(crate) fn open<'a>(&self, node: &Node<'a>) -> Result<Fields<'a>, Invalid> {
        let known: Vec<&str> = self.settings.iter().map(|setting| setting.name).collect();
        let is_ignored = |name: &str| self.ignored_prefixes.iter().any(|prefix| name.starts_with(prefix));
        let fields = node.object_ignoring(&known, is_ignored)?;
        let mut unbuilt = self.settings.iter().filter(|setting| setting.unbuilt);
        match unbuilt.find_map(|setting| fields.filled(setting.name)) {
            Some(node) => {
                let problem = "is a feature of IBM Verify's that is not built yet: remove it";
                Err(node.invalid(problem).with_code("not_supported"))
            }
            None => Ok(fields),
        }
    }
}

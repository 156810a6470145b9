//! What a transform changes in a request.

use http::Method;
use serde::ser::{Error, SerializeMap};
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use url::Url;

/// What a transform changes in a request. What it leaves out stays as it was.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Changes {
    pub body: Option<Body>,
    /// Legal in HTTP, and none reserved. Each replaces the header of its name.
    pub header: Option<Vec<(String, Values)>>,
    pub method: Option<Method>,
    /// Percent-encoded. It starts with one slash, and has no `.` or `..` segment.
    pub path: Option<String>,
    /// Not yet encoded. Each replaces the parameter of its name.
    pub query: Option<Vec<(String, Values)>>,
    pub skip_authentication: Option<bool>,
    /// Has no effect, since the scheme is always written `Bearer`.
    pub title_case_bearer: Option<bool>,
}

/// A request's new body.
#[derive(Clone, PartialEq, Eq)]
pub enum Body {
    /// The JSON of a map or a list.
    Json(String),
    /// A string, which is sent as it is.
    Text(String),
}

/// The value of a header or a parameter. An empty list removes it.
#[derive(Clone, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum Values {
    One(String),
    Many(Vec<String>),
}

impl Body {
    /// The text that is sent.
    pub fn into_string(self) -> String {
        let (Self::Json(text) | Self::Text(text)) = self;
        text
    }
}

impl Values {
    /// Each value.
    pub fn as_slice(&self) -> &[String] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Many(values) => values,
        }
    }
}

impl Changes {
    /// `url` with the new path and query. Its scheme, host and port cannot change.
    pub fn apply_to_url(&self, url: &Url) -> Url {
        let mut changed = url.clone();
        if let Some(path) = &self.path {
            changed.set_path(path);
        }
        if let Some(parameters) = &self.query {
            let is_replaced = |pair: &str| {
                let mut decoded = form_urlencoded::parse(pair.as_bytes());
                decoded.any(|(name, _)| parameters.iter().any(|(given, _)| *given == name))
            };
            // The others are kept as they are spelled, in case a signature covers them.
            let pairs = url.query().unwrap_or_default().split('&');
            let kept: Vec<_> = pairs.filter(|pair| !pair.is_empty() && !is_replaced(pair)).collect();
            let mut query = form_urlencoded::Serializer::for_suffix(kept.join("&"), 0);
            for (name, values) in parameters {
                query.extend_pairs(values.as_slice().iter().map(|value| (name, value)));
            }
            changed.set_query(Some(query.finish().as_str()).filter(|query| !query.is_empty()));
        }
        changed
    }
}

/// With the keys of an expression's result.
impl Serialize for Changes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        fn entry<M: SerializeMap>(map: &mut M, key: &str, value: Option<impl Serialize>) -> Result<(), M::Error> {
            value.map_or(Ok(()), |value| map.serialize_entry(key, &value))
        }
        let mut map = serializer.serialize_map(None)?;
        entry(&mut map, "body", self.body.as_ref())?;
        entry(&mut map, "header", self.header.as_deref().map(AsObject))?;
        entry(&mut map, "method", self.method.as_ref().map(Method::as_str))?;
        entry(&mut map, "path", self.path.as_ref())?;
        entry(&mut map, "query", self.query.as_deref().map(AsObject))?;
        entry(&mut map, "skip_authentication", self.skip_authentication)?;
        entry(&mut map, "title_case_bearer", self.title_case_bearer)?;
        map.end()
    }
}

impl Serialize for Body {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Json(json) => serde_json::from_str::<&RawValue>(json).map_err(Error::custom)?.serialize(serializer),
            Self::Text(text) => text.serialize(serializer),
        }
    }
}

struct AsObject<'a>(&'a [(String, Values)]);

impl Serialize for AsObject<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, values)| (name, values)))
    }
}

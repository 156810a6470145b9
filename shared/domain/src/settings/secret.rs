//! Write-only values, and the rule for keeping them when a replacement leaves them out.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::address::AllowedNetworks;
use crate::reader::{Fields, Invalid, Node};

/// Text that `Debug` does not show.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Secret(String);

impl Secret {
    /// The text itself.
    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Reads a string as it is: spaces around a password may be part of it.
    pub(crate) fn read(node: &Node) -> Result<Self, Invalid> {
        node.string().map(Self)
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[hidden]")
    }
}

/// What reading a setting needs to know of the request around it.
#[derive(Clone)]
pub(crate) struct ReadContext<'a> {
    /// The private networks that a URL may name.
    pub allowed: &'a AllowedNetworks,
    /// The path of a field that names an origin which the saved configuration does not call.
    pub new_origin: Option<String>,
}

impl ReadContext<'_> {
    /// The `saved` value for the write-only field `name`, which the request left out.
    ///
    /// It is refused if it would go to a new origin: whoever may edit a webhook could otherwise
    /// read its secrets at a receiver of their own.
    pub fn keep_secret<T: Clone>(&self, fields: &Fields, name: &str, saved: Option<&T>) -> Result<T, Invalid> {
        let saved = saved.ok_or_else(|| fields.missing(name))?;
        match &self.new_origin {
            None => Ok(saved.clone()),
            Some(place) => {
                let problem =
                    format!("must be given again: {place} has a new origin, and a saved secret is not sent there");
                Err(fields.invalid(name, problem).with_code("secret_required"))
            }
        }
    }

    /// The secret in the field `name`, or else the `saved` one.
    pub fn read_secret(&self, fields: &Fields, name: &str, saved: Option<&Secret>) -> Result<Secret, Invalid> {
        fields.get(name).map_or_else(|| self.keep_secret(fields, name, saved), Secret::read)
    }
}

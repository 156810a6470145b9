//! Write-only values, and the rule for keeping them when a replacement leaves them out.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::reader::{Fields, Invalid, Node};

/// Text that `Debug` does not show.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Secret(String);

impl Secret {
    /// The text itself.
    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Reads a string as it is: spaces around a password may be part of it.
    pub(super) fn read(node: &Node) -> Result<Self, Invalid> {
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

/// Hands saved secrets on to a replacement, unless it would send them somewhere new: whoever may edit a webhook could
/// otherwise read its secrets at a receiver of their own.
#[derive(Clone)]
pub(super) struct Keeper {
    /// The field that names an origin which the saved webhook does not call.
    pub new_origin: Option<String>,
}

impl Keeper {
    /// The `saved` value for the field `name`, which the request left out.
    pub fn keep<T: Clone>(&self, fields: &Fields, name: &str, saved: Option<&T>) -> Result<T, Invalid> {
        let Some(saved) = saved else { return Err(fields.invalid(name, "is required").with_code("missing_field")) };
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
    pub fn given_or_kept(&self, fields: &Fields, name: &str, saved: Option<&Secret>) -> Result<Secret, Invalid> {
        fields.get(name).map_or_else(|| self.keep(fields, name, saved), Secret::read)
    }
}

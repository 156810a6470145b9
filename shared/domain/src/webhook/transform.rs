//! A webhook's `transform` setting. The `tidings-transform` crate compiles and runs its expression.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::reader::{Fields, Invalid, Kind, Node};
use crate::settings::{Declaration, ReadContext, Rule, Secret, Setting, Shape, Viewable};

const MAX_SECRETS: usize = 20;
const MAX_NAME_BYTES: usize = 64;
const MAX_SECRET_BYTES: usize = 8 * 1024;

/// Reshapes the request for each event.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Transform {
    /// A CEL expression.
    pub outgoing: String,
    /// What the expression sees as `secrets`.
    #[serde(default)]
    pub secrets: BTreeMap<String, Secret>,
}

/// A [`Transform`] as the API shows it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TransformView {
    /// A CEL expression.
    pub outgoing: String,
    /// The secrets' names. Each is written with null, which keeps it when it is sent back.
    #[serde(default)]
    pub secrets: BTreeMap<String, ()>,
}

impl Viewable for Transform {
    type View = TransformView;

    fn view(&self) -> TransformView {
        let secrets = self.secrets.keys().map(|name| (name.clone(), ())).collect();
        TransformView { outgoing: self.outgoing.clone(), secrets }
    }
}

impl Transform {
    /// A transform that says nothing, as IBM Verify's clients send it, is none.
    pub(super) fn rule() -> Rule<Option<Self>> {
        let shape = Shape::Optional(Box::new(Shape::Object(Self::declaration)));
        Rule::with_context(shape, |node, saved, context| Self::read(node, saved.and_then(Option::as_ref), context))
            .unless_blank()
    }

    fn declaration() -> Declaration {
        let outgoing = "A CEL expression that gives a map with any of `body`, `header`, `method`, `path`, `query` \
                        and `skip_authentication`.";
        let secrets = "Write-only strings that the expression sees as `secrets.NAME`. Answers give each name with \
                       null. A saved one is kept if it is null or left out, and removed by an empty string.";
        let settings = vec![
            Setting::new("outgoing", Shape::TEXT, outgoing).example(json!(r#"{"body": {"type": body.event_type}}"#)),
            Setting::new("secrets", Shape::Map, secrets),
            Setting::unbuilt("incoming"),
        ];
        let declaration = Declaration::new("TransformInput", "Reshapes the request for each event.", settings);
        Declaration { view_name: Some("Transform"), ..declaration }
    }

    fn read(node: &Node, saved: Option<&Self>, context: &ReadContext) -> Result<Option<Self>, Invalid> {
        if node.kind() == Kind::String {
            return Err(node.expected(r#"an object like {"outgoing": "CEL"}"#));
        }
        let fields = Self::declaration().open(node)?;
        let outgoing = fields.optional("outgoing", Node::string)?.filter(|text| !text.trim().is_empty());
        let Some(outgoing) = outgoing else {
            return if fields.filled("secrets").is_some() { Err(fields.missing("outgoing")) } else { Ok(None) };
        };
        let secrets = read_secrets(&fields, saved.map_or(&BTreeMap::new(), |saved| &saved.secrets), context)?;
        Ok(Some(Self { outgoing, secrets }))
    }
}

fn read_secrets(
    fields: &Fields,
    saved: &BTreeMap<String, Secret>,
    context: &ReadContext,
) -> Result<BTreeMap<String, Secret>, Invalid> {
    let mut secrets = BTreeMap::new();
    for (name, node) in fields.optional("secrets", Node::members)?.unwrap_or_default() {
        let is_identifier = name.starts_with(|first: char| !first.is_ascii_digit())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'-');
        if !is_identifier || name.len() > MAX_NAME_BYTES {
            let problem =
                format!("must be named by up to {MAX_NAME_BYTES} letters, digits, _ and -, with no digit first");
            return Err(node.invalid(problem));
        }
        if node.kind() == Kind::Null {
            if saved.contains_key(&name) {
                continue;
            }
            return Err(node.invalid("has no saved value to keep: give it").with_code("secret_required"));
        }
        let secret = Secret::read(&node)?;
        if secret.expose().len() > MAX_SECRET_BYTES {
            let problem = format!("is over {MAX_SECRET_BYTES} bytes, the limit");
            return Err(node.invalid(problem).with_code("limit_exceeded"));
        }
        secrets.insert(name, secret);
    }
    for (name, secret) in saved {
        if !secrets.contains_key(name) {
            secrets.insert(name.clone(), context.keep_secret(fields, &format!("secrets.{name}"), Some(secret))?);
        }
    }
    secrets.retain(|_, secret| !secret.expose().is_empty());
    if secrets.len() > MAX_SECRETS {
        let problem = format!("has over {MAX_SECRETS}, the limit: remove one by giving it as \"\"");
        return Err(fields.invalid("secrets", problem).with_code("limit_exceeded"));
    }
    Ok(secrets)
}

//! Trying a transform on an event.

use axum::{Json, Router};
use bytes::Bytes;
use tidings_api::ApiError;
use tidings_api::body::Text;
use tidings_api::operations::{Operations, TransformTrial};
use tidings_api::routes::{Serve, trials as routes};
use tidings_domain::ids::WebhookId;
use tidings_domain::reader::{Fields, Invalid, Kind, Node};
use tidings_domain::webhook::{Transform, Webhook};
use tidings_transform::{Input, Transformer};

use crate::Admin;

const REQUEST_PARTS: [&str; 4] = ["header", "method", "path", "host"];
const MAX_HEADER_VALUES: usize = 100;

pub fn router() -> Router<Admin> {
    Router::new().serve(&routes::TRANSFORM, try_transform)
}

async fn try_transform(operations: Operations, body: Text) -> Result<Json<TransformTrial>, ApiError> {
    let fields = Node::parse(body.as_str())?.object(&["transform", "input", "webhookId", "mode"])?;
    fields.optional("mode", check_mode)?;
    let source = fields.optional("transform", read_source)?;
    let input = fields.require("input")?.object(&[&["body"][..], &REQUEST_PARTS].concat())?;
    let event = input.require("body")?;
    if event.kind() != Kind::Object {
        return Err(event.expected("an object").into());
    }
    let Some(id) = fields.optional("webhookId", Node::string)? else {
        let missing = || fields.invalid("transform", "or webhookId is required").with_code("missing_field");
        return try_alone(&operations, &source.ok_or_else(missing)?, event, &input).map(Json);
    };
    if let Some(part) = REQUEST_PARTS.into_iter().find(|part| input.get(part).is_some()) {
        return Err(input.invalid(part, "cannot go with webhookId, which supplies it: remove it").into());
    }
    let id = WebhookId::parse(&id).ok_or_else(|| ApiError::no_such_webhook(&id))?;
    let mut webhook = Webhook::clone(&*operations.webhook(&id).await?);
    if let Some(outgoing) = source {
        let secrets = webhook.options.transform.take().map(|saved| saved.secrets).unwrap_or_default();
        webhook.options.transform = Some(Transform { outgoing, secrets });
        Transformer::new(&webhook)?;
    }
    operations.preview_request(&webhook, Bytes::copy_from_slice(event.json().as_bytes())).map(Json)
}

fn try_alone(operations: &Operations, source: &str, event: &Node, input: &Fields) -> Result<TransformTrial, ApiError> {
    let text = |name, default: &str| input.optional(name, Node::string).map(|text| text.unwrap_or(default.into()));
    let (method, path, host) = (&text("method", "POST")?, &text("path", "/")?, &text("host", "example.com")?);
    let json_type = || vec![("Content-Type".to_owned(), vec!["application/json".to_owned()])];
    let header = &input.optional("header", read_header)?.unwrap_or_else(json_type);
    operations.try_expression(source, Input { body: event.json().as_bytes(), header, method, path, host, secrets: &[] })
}

fn check_mode(mode: &Node) -> Result<(), Invalid> {
    if mode.choice(&[("outgoing", false), ("", false), ("incoming", true)])? {
        return Err(mode.invalid("is \"incoming\", which is not built: use \"outgoing\"").with_code("not_supported"));
    }
    Ok(())
}

/// The expression alone, or a webhook's whole `transform`, whose secrets a trial never reads.
fn read_source(transform: &Node) -> Result<String, Invalid> {
    if transform.kind() != Kind::Object {
        return transform.string();
    }
    transform.object(&["outgoing", "secrets"])?.require("outgoing")?.string()
}

fn read_header(header: &Node) -> Result<Vec<(String, Vec<String>)>, Invalid> {
    let values = |node: Node| match node.kind() {
        Kind::Array => node.array(MAX_HEADER_VALUES)?.iter().map(Node::string).collect(),
        _ => node.string().map(|value| vec![value]),
    };
    header.members()?.into_iter().map(|(name, node)| Ok((name, values(node)?))).collect()
}

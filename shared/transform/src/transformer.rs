//! A webhook's transform, compiled, with the rules that the rest of the webhook puts on it.

use http::header::CONTENT_TYPE;
use serde::de::IgnoredAny;
use tidings_domain::reader::Invalid;
use tidings_domain::webhook::{Webhook, is_json_media_type};
use url::Url;

use crate::error::{Result, fail};
use crate::{Body, Changes, CompileError, Input, Program};

const EXPRESSION: &str = "transform.outgoing";
/// A shorter secret cannot be picked out of an answer without garbling it.
const MIN_RECOGNISABLE_BYTES: usize = 8;

/// One version of one webhook's transform.
pub struct Transformer {
    program: Program,
    /// The headers that are not secret.
    header: Vec<(String, Vec<String>)>,
    secrets: Vec<(String, String)>,
    /// The webhook's own `Content-Type`.
    content_type: String,
    is_batched: bool,
    hides_answers: bool,
}

/// What a trial shows in place of the secret `name`.
pub fn stand_in(name: &str) -> String {
    format!("[hidden:{name}]")
}

impl CompileError {
    /// The complaint about the field at `path`, which holds the expression.
    pub fn into_invalid(self, path: &str) -> Invalid {
        Invalid::at(path, format_args!("is wrong {self}"))
    }
}

impl Transformer {
    /// Compiles the webhook's transform, if it has one. An error means that the webhook must not be saved.
    pub fn new(webhook: &Webhook) -> std::result::Result<Option<Self>, Invalid> {
        let Some(transform) = &webhook.options.transform else { return Ok(None) };
        let program = Program::compile(&transform.outgoing).map_err(|error| error.into_invalid(EXPRESSION))?;
        let secrets: Vec<_> =
            transform.secrets.iter().map(|(name, secret)| (name.clone(), secret.expose().to_owned())).collect();
        let custom_type = webhook.custom_content_type();
        let shown = webhook.headers.iter().filter(|header| !header.sensitive);
        let mut header: Vec<_> = shown.map(|header| (header.key.clone(), vec![header.value.expose().into()])).collect();
        if custom_type.is_none() {
            header.insert(0, ("Content-Type".into(), vec!["application/json".into()]));
        }
        let is_unrecognisable = |(_, secret): &(String, String)| !is_recognisable(secret);
        let hides_answers = program.alters_secrets() && !secrets.is_empty()
            || secrets.iter().any(is_unrecognisable)
            || webhook.options.sensitive_urls && program.reads_path();
        let content_type = custom_type.unwrap_or("application/json").to_owned();
        let is_batched = webhook.delivery.batch.is_some();
        let transformer = Self { program, header, secrets, content_type, is_batched, hides_answers };
        transformer.check(&transform.outgoing).map_err(|error| error.into_invalid(EXPRESSION))?;
        Ok(Some(transformer))
    }

    fn check(&self, source: &str) -> std::result::Result<(), CompileError> {
        let is_given = |name: &&str| self.secrets.iter().any(|(given, _)| given == name);
        if let Some(name) = self.program.secret_names().into_iter().find(|name| !is_given(name)) {
            let problem = format!("secrets.{name:.64} is not in transform.secrets: give it there");
            return Err(CompileError::at_text(source, name, problem));
        }
        if let Some(key) = self.program.result_keys().find(|key| self.is_batched && *key != "body") {
            return Err(CompileError::at_text(source, key, "with delivery.batch, the result may have only body"));
        }
        if !is_json_media_type(&self.content_type) && (self.is_batched || !self.program.may_give_text()) {
            let problem = "the Content-Type header is not JSON, so body must be a string, and there can be no batch";
            return Err(CompileError::at_text(source, "body", problem));
        }
        Ok(())
    }

    /// Whether a receiver's answer could echo a secret in a spelling that nobody would recognise.
    pub fn hides_answers(&self) -> bool {
        self.hides_answers
    }

    /// The changes to the request that would post `event` to `url`.
    pub fn apply(&self, url: &Url, event: &[u8]) -> Result<Changes> {
        let (path, host) = (url.path(), url.host_str().unwrap_or_default());
        let input = Input { body: event, header: &self.header, method: "POST", path, host, secrets: &self.secrets };
        let changes = self.program.run(&input)?;
        if self.is_batched { check_for_batch(changes) } else { self.check_content_type(changes) }
    }

    fn check_content_type(&self, changes: Changes) -> Result<Changes> {
        let given = changes.header.iter().flatten().rfind(|(name, _)| CONTENT_TYPE == name.as_str());
        let content_types = given.map_or(std::slice::from_ref(&self.content_type), |(_, values)| values.as_slice());
        let is_text = matches!(changes.body, Some(Body::Text(_)));
        if !is_text && !content_types.iter().all(|content_type| is_json_media_type(content_type)) {
            fail!("Content-Type is not JSON, so body must be a string");
        }
        Ok(changes)
    }
}

fn check_for_batch(mut changes: Changes) -> Result<Changes> {
    let body = changes.body.take();
    if changes != Changes::default() {
        fail!("with delivery.batch, the result may have only body");
    }
    // Anything else could break the batch's framing, or pass for several events.
    if let Some(Body::Text(text)) = &body
        && serde_json::from_str::<IgnoredAny>(text).is_err()
    {
        fail!("with delivery.batch, body must be JSON: give a map, or use jsonToString()");
    }
    Ok(Changes { body, ..changes })
}

/// Whether a path, a query and JSON all spell the secret in a way that an answer is searched for.
fn is_recognisable(secret: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.~+/=:".contains(&byte);
    secret.len() >= MIN_RECOGNISABLE_BYTES && secret.bytes().all(is_plain)
}

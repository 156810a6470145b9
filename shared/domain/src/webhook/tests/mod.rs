mod configuration;
mod schema;
mod secrets;
mod sensitive_urls;

use serde_json::{Value, json};

use super::{Visibility, Webhook};
use crate::address::AllowedNetworks;
use crate::reader::Invalid;

/// Reads the smallest configuration with the top-level fields of `changes` put in.
fn read(changes: Value, previous: Option<&Webhook>) -> Result<Webhook, Invalid> {
    let mut configuration =
        json!({"name": "SIEM", "urls": ["https://a.example/hook"], "notification": {"interests": []}});
    configuration.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    Webhook::read(&configuration.to_string(), previous, &AllowedNetworks::default(), 1_000)
}

pub(crate) fn created(changes: Value) -> Webhook {
    read(changes, None).unwrap()
}

fn shown(webhook: &Webhook) -> Value {
    serde_json::to_value(webhook.view(Visibility::Manage)).unwrap()
}

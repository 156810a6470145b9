//! Holds the published schema against the reader.

use std::collections::HashMap;

use utoipa::{PartialSchema, ToSchema};

use super::*;
use crate::webhook::WebhookInput;

/// Each object in the schema, with a valid configuration that holds one and the pointer to it.
fn objects() -> Vec<(Value, Value, &'static str)> {
    let mut schemas = Vec::new();
    WebhookInput::schemas(&mut schemas);
    schemas.push(("WebhookInput".into(), WebhookInput::schema()));
    let schemas: HashMap<_, _> = schemas.into_iter().collect();
    let plain = shown(&created(json!({"headers": [{"key": "A", "value": "1"}]})));
    let with = |authentication: Value| {
        let mut configuration = plain.clone();
        configuration["authentication"] = authentication;
        configuration
    };
    let batched = shown(&created(json!({"delivery": {"batch": {"format": "array"}}})));
    let oauth = json!({"client_id": "c", "client_secret": "s", "token_endpoint": "https://a.example"});
    [
        ("WebhookInput", plain.clone(), ""),
        ("HeaderInput", plain.clone(), "/headers/0"),
        ("NotificationInput", plain.clone(), "/notification"),
        ("FlushInput", plain.clone(), "/notification/deadletters"),
        ("DeliveryInput", plain.clone(), "/delivery"),
        ("BatchInput", batched, "/delivery/batch"),
        ("MetadataInput", plain.clone(), "/metadata"),
        ("AuthenticationInput", plain.clone(), "/authentication"),
        ("BasicInput", with(json!({"basic": {"username": "u", "password": "p"}})), "/authentication/basic"),
        ("OAuthInput", with(json!({"oauth": oauth})), "/authentication/oauth"),
    ]
    .map(|(name, configuration, pointer)| (serde_json::to_value(&schemas[name]).unwrap(), configuration, pointer))
    .into()
}

#[test]
fn the_reader_knows_every_field_of_the_schema_and_enforces_its_bounds() {
    let mut bounds_checked = 0;
    for (schema, configuration, pointer) in objects() {
        for (name, property) in schema["properties"].as_object().unwrap() {
            let refusal = |value: Value| {
                let mut changed = configuration.clone();
                changed.pointer_mut(pointer).unwrap()[name] = value;
                read(changed, None).err().map(|refusal| refusal.code)
            };
            assert_ne!(refusal(Value::Null), Some("unknown_field"), "{pointer}/{name}");
            for (bound, beyond) in [("minimum", -1.0), ("maximum", 1.0)] {
                let Some(limit) = property[bound].as_f64() else { continue };
                assert_eq!(refusal(json!(limit)), None, "{pointer}/{name} at its {bound}");
                assert!(refusal(json!(limit + beyond)).is_some(), "{pointer}/{name} beyond its {bound}");
                bounds_checked += 1;
            }
        }
    }
    assert!(bounds_checked >= 10);
}

#[test]
fn the_schema_has_every_field_that_an_answer_shows() {
    for (schema, configuration, pointer) in objects() {
        let view = shown(&created(configuration));
        let names = view.pointer(pointer).unwrap().as_object().unwrap().keys();
        for name in names.filter(|name| !name.starts_with("date")) {
            assert!(schema["properties"].get(name).is_some(), "{pointer}/{name}");
        }
    }
}

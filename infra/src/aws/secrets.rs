//! Secrets Manager, as far as reading a secret.

use std::collections::HashMap;

use serde::Deserialize;
use serde_json::json;

use super::Answer;

/// Secrets' values by their ids.
pub(crate) struct Secrets(pub HashMap<String, String>);

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct GetSecretValue {
    secret_id: String,
}

impl Secrets {
    pub(super) fn answer(&self, operation: &str, body: &[u8]) -> Answer {
        if operation != "GetSecretValue" {
            return Answer::unknown_operation(operation);
        }
        let id = match serde_json::from_slice::<GetSecretValue>(body) {
            Ok(request) => request.secret_id,
            Err(error) => return Answer::error(400, "InvalidParameterException", &error.to_string()),
        };
        match self.0.get(&id) {
            Some(value) => Answer::ok(&json!({"Name": id, "SecretString": value})),
            None => Answer::error(400, "ResourceNotFoundException", &format!("there is no secret {id:?}")),
        }
    }
}

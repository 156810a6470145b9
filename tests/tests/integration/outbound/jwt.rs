//! JWT authentication. `tests/credentials` has an outside library verify every algorithm.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::{Value, json};

use super::{attempts, authorizations, deliver};
use crate::support::{Receiver, Respond, TestStack, WEBHOOKS, merged, webhook_config};

fn signed(changes: Value) -> Value {
    let jwt = json!({"alg": "HS256", "sub": "tidings", "lifetime": 120, "secretKey": "shared-s3cret",
        "httpHeaderName": "Authorization", "httpHeaderPrefix": "Bearer", "additionalClaims": {"admin": false}});
    json!({"authentication": {"type": "jwt", "jwt": merged(jwt, changes)}})
}

fn claims(authorization: &str) -> Value {
    let encoded = authorization.strip_prefix("Bearer ").unwrap().split('.').nth(1).unwrap();
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(encoded).unwrap()).unwrap()
}

#[tokio::test]
async fn a_delivery_and_its_redelivery_each_carry_a_token_of_their_own_which_is_never_recorded() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    receiver.script(|request| Respond::status(401).body(request.header("authorization").unwrap().to_owned()));
    let id = stack.webhook(&receiver.url(), signed(json!({}))).await;
    deliver(&stack, "e1").await;
    assert!(json!(attempts(&stack, &id).await).to_string().contains("Bearer [hidden]"));
    receiver.answer(200);
    assert_eq!(stack.flush(&id).await["actioned"], 1);

    let tokens: Vec<_> = authorizations(&receiver).iter().map(|it| claims(it)).collect();
    let [first, second] = tokens.as_slice() else { panic!("{tokens:?}") };
    assert_ne!(first["jti"], second["jti"]);
    assert_eq!(first["exp"].as_i64().unwrap() - first["iat"].as_i64().unwrap(), 120);
    assert_eq!((&first["sub"], &first["admin"]), (&json!("tidings"), &json!(false)));
}

#[tokio::test]
async fn the_secret_is_write_only_is_kept_when_left_out_and_does_not_follow_to_a_new_origin() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let path = format!("{WEBHOOKS}/{}", stack.webhook(&receiver.url(), signed(json!({}))).await);
    let shown = stack.get(&path).await.expect(200);
    assert!(!shown.to_string().contains("s3cret"));
    stack.put(&path, shown.clone()).await.expect(200);
    let moved = merged(shown, json!({"urls": ["http://127.0.0.1:1/hook"]}));
    stack.put(&path, moved).await.expect_error(400, "secretKey must be given again");
}

#[tokio::test]
async fn settings_that_would_make_a_wrong_token_are_refused() {
    let stack = TestStack::start().await;
    for (changes, reason) in [
        (json!({"alg": "none"}), "alg must be one of"),
        (json!({"lifetime": 60}), "lifetime must"),
        (json!({"header": {"alg": "none"}}), "header.alg is set by Tidings"),
        (json!({"additionalClaims": {"exp": 1}}), "additionalClaims.exp is set by Tidings"),
        (json!({"additionalClaims": {"n": 1e30}}), "beyond 64 bits"),
        (json!({"httpHeaderName": "Host"}), "reserved header"),
        (json!({"httpHeaderPrefix": "a\r\nb"}), "visible ASCII"),
        (json!({"alg": "RS256"}), "personalCertificateLabel is required for RS256"),
    ] {
        let configuration = webhook_config("http://127.0.0.1:1/hook", signed(changes));
        stack.post(WEBHOOKS, configuration).await.expect_error(400, reason);
    }
}

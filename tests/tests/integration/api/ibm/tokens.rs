//! Tokens by client credentials.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use reqwest::Method;
use serde_json::json;
use tidings_infra::Hook;

use super::{TOKEN, ask_for_token, token};
use crate::api::KEYS;
use crate::support::{EVENTS, Reply, TestStack, WEBHOOKS};

const GRANT: &str = "grant_type=client_credentials";

/// The id and the text of a new key.
async fn new_key(stack: &TestStack, scopes: &[&str]) -> (String, String) {
    let created = stack.post(KEYS, json!({"name": "Client", "scopes": scopes})).await.expect(200);
    (created["id"].as_str().unwrap().into(), created["key"].as_str().unwrap().into())
}

/// What ingest, the reconciler and admin answer to `token`. The reconciler is asked about no webhook, so 404 is a pass.
async fn statuses(stack: &TestStack, token: &str) -> [u16; 3] {
    let status =
        async |method, path: &str| Reply::to(stack.anonymous(method, path).bearer_auth(token).body("{}")).await.status;
    let run = format!("{WEBHOOKS}/00000000-0000-7000-8000-000000000000/deadletters/flush");
    [status(Method::POST, EVENTS).await, status(Method::GET, &run).await, status(Method::GET, WEBHOOKS).await]
}

#[tokio::test]
async fn each_route_grants_a_token_by_form_or_basic_that_every_function_takes() {
    let stack = TestStack::start().await;
    let (id, key) = new_key(&stack, &["publish", "read"]).await;
    // So that each function has learnt that no token was granted yet.
    let forged = format!("tdt_{id}.9999999999999.0.{}", "A".repeat(86));
    assert_eq!(statuses(&stack, &forged).await, [401; 3]);

    for path in [TOKEN, "/v2.0/endpoint/default/token", "/oauth2/token"] {
        let by_form = stack.anonymous(Method::POST, path).body(format!("{GRANT}&client_id={id}&client_secret={key}"));
        let by_basic = stack.anonymous(Method::POST, path).basic_auth(&id, Some(&key)).body(GRANT);
        for request in [by_form, by_basic] {
            let reply = Reply::to(request).await;
            let granted = reply.expect(200);
            assert_eq!((reply.header("cache-control"), reply.header("pragma")), (Some("no-store"), Some("no-cache")));
            assert_eq!((&granted["token_type"], &granted["expires_in"]), (&json!("Bearer"), &json!(7200)));
            assert!(granted["grant_id"].is_string());
            let token = granted["access_token"].as_str().unwrap();
            assert_eq!(statuses(&stack, token).await, [202, 404, 200]);
            assert!(!stack.logs().contains(token) && !stack.logs().contains(&key));
        }
    }
}

#[tokio::test]
async fn a_token_has_its_keys_scopes_outlives_a_restart_and_lasts_two_hours() {
    let mut stack = TestStack::start().await;
    let (id, key) = new_key(&stack, &["read"]).await;
    let token = token(&stack, &id, &key).await;
    stack.restart_with(|_| {}).await;
    stack.advance(Duration::from_secs(110 * 60));
    assert_eq!(statuses(&stack, &token).await, [403, 404, 200]);
    assert_eq!(ask_for_token(&stack, &id, &token).await.status, 401, "a token must not renew itself");
    stack.advance(Duration::from_secs(10 * 60));
    assert_eq!(statuses(&stack, &token).await, [401; 3]);
}

#[tokio::test]
async fn a_token_dies_with_its_own_key_and_no_other() {
    let mut stack = TestStack::with(|options| options.admin_key = Some("the-first-admin-key".into())).await;
    let (id, key) = new_key(&stack, &["publish", "read"]).await;
    let (of_key, of_admin) = (token(&stack, &id, &key).await, token(&stack, "admin", stack.admin_key()).await);
    assert_eq!(statuses(&stack, &of_admin).await, [202, 404, 200]);

    stack.restart_with(|options| options.admin_key = Some("the-second-admin-key".into())).await;
    assert_eq!(statuses(&stack, &of_admin).await, [401; 3]);
    assert_eq!(statuses(&stack, &of_key).await, [202, 404, 200]);

    stack.delete(&format!("{KEYS}/{id}")).await.expect(204);
    assert_eq!(statuses(&stack, &of_key).await, [401; 3]);
    assert_eq!(ask_for_token(&stack, &id, &key).await.status, 401);
}

#[tokio::test]
async fn a_token_that_was_altered_or_is_another_stacks_is_refused() {
    let same_admin_key =
        async || TestStack::with(|options| options.admin_key = Some("a-shared-admin-key".into())).await;
    let (stack, other) = (same_admin_key().await, same_admin_key().await);
    let (id, key) = new_key(&stack, &["read"]).await;
    let real = token(&stack, &id, &key).await;
    let foreign = token(&other, "admin", other.admin_key()).await;
    for wrong in [real.replace(&id, "admin"), real.replacen('.', ".9", 1), real[..real.len() - 1].into(), foreign] {
        assert_eq!(statuses(&stack, &wrong).await, [401; 3], "{wrong}");
    }
}

#[tokio::test]
async fn a_secret_is_taken_whether_or_not_it_is_url_encoded() {
    let (plain, encoded) = ("a+b%41&c=d:e/0123456789", "a%2Bb%2541%26c%3Dd%3Ae%2F0123456789");
    let stack = TestStack::with(|options| options.admin_key = Some(plain.into())).await;
    for secret in [plain, encoded] {
        ask_for_token(&stack, "admin", secret).await.expect(200);
        let request = || stack.anonymous(Method::POST, TOKEN);
        Reply::to(request().body(format!("{GRANT}&client_id=admin&client_secret={secret}"))).await.expect(200);
        Reply::to(request().basic_auth("admin", Some(secret)).body(GRANT)).await.expect(200);
    }
}

#[tokio::test]
async fn refusals_are_those_of_rfc_6749_and_repeat_no_secret() {
    let stack = TestStack::start().await;
    let ((id, key), (other_id, _)) = (new_key(&stack, &["read"]).await, new_key(&stack, &["manage"]).await);
    let client = format!("client_id={id}&client_secret={key}");
    let cases = [
        (client.clone(), None, "invalid_request"),
        (json!({"grant_type": "client_credentials"}).to_string(), Some(&id), "invalid_request"),
        (format!("{GRANT}&{client}&client_id=admin"), None, "invalid_request"),
        (format!("{GRANT}&{client}"), Some(&other_id), "invalid_request"),
        (format!("{GRANT}&{client}&scope={}", "x".repeat(10_000)), None, "invalid_request"),
        (format!("grant_type=password&{client}"), None, "unsupported_grant_type"),
        (GRANT.into(), None, "invalid_client"),
        (GRANT.into(), Some(&other_id), "invalid_client"),
        (format!("{GRANT}&client_id={id}"), None, "invalid_client"),
        (format!("{GRANT}&{client}x"), None, "invalid_client"),
        (format!("{GRANT}&client_id=admin&client_secret={key}"), None, "invalid_client"),
        (format!("{GRANT}&client_id={id}&client_secret={}", stack.admin_key()), None, "invalid_client"),
    ];
    for (form, basic_id, error) in cases {
        let request = stack.anonymous(Method::POST, TOKEN).body(form.clone());
        let reply =
            Reply::to(basic_id.into_iter().fold(request, |request, id| request.basic_auth(id, Some(&key)))).await;
        let refusal = reply.expect(if error == "invalid_client" { 401 } else { 400 });
        assert_eq!(refusal["error"], error, "{form}");
        assert!(refusal["error_description"].is_string() && !reply.text().contains(&key));
        assert_eq!(reply.header("www-authenticate").is_some_and(|it| it.starts_with("Basic ")), reply.status == 401);
    }
}

#[tokio::test]
async fn made_up_clients_keys_and_tokens_do_not_cost_a_read_each() {
    let reads = Arc::new(AtomicUsize::new(0));
    let counted = reads.clone();
    let hook = Hook::new(move |call, next| {
        // The revision is read four times a second at most, whatever the requests.
        let is_revision = call.json()["Key"]["pk"]["S"] == "head";
        counted.fetch_add(usize::from(!is_revision), Ordering::SeqCst);
        async move { Ok(next.run(&call).await) }
    });
    let stack = TestStack::with(|options| options.hook = Some(hook)).await;
    let try_made_up = async |number: u32| {
        let id = format!("{number:028x}");
        let key = format!("tdk_{id}_secret");
        assert_eq!(ask_for_token(&stack, &id, &key).await.status, 401);
        assert_eq!(ask_for_token(&stack, "admin", &key).await.status, 401);
        assert_eq!(statuses(&stack, &key).await, [401; 3]);
        assert_eq!(statuses(&stack, &format!("tdt_{id}.9999999999999.0.{}", "A".repeat(86))).await, [401; 3]);
    };
    try_made_up(0).await;
    let before = reads.load(Ordering::SeqCst);
    for number in 1..10 {
        try_made_up(number).await;
    }
    assert_eq!(reads.load(Ordering::SeqCst), before);

    let (id, key) = new_key(&stack, &["publish", "read"]).await;
    assert_eq!(statuses(&stack, &token(&stack, &id, &key).await).await, [202, 404, 200]);
}

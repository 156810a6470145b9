//! Keys and scopes.

use reqwest::Method;
use serde_json::json;
use tidings_api::routes::{ROUTES, Route};

use super::{KEYS, failing_webhook, get_with, new_key, texts};
use crate::support::{EVENTS, Reply, TestStack, WEBHOOKS};

/// Who may call a route, worked out from the documented rule and not from the table's own scopes.
fn is_allowed(scope: &str, route: &Route) -> bool {
    let publishes = (route.method, route.path) == ("POST", EVENTS);
    let confidential =
        ["/secret", "/test", "/apikeys"].iter().any(|end| route.path.ends_with(end)) || route.path.contains("/sources");
    match scope {
        "publish" => publishes,
        "read" => (route.method == "GET" && !confidential) || route.path.ends_with("/match"),
        "manage" => !publishes,
        _ => true,
    }
}

fn keyed_routes() -> impl Iterator<Item = &'static Route> {
    let is_open = |path: &str| ["/healthz", "/openapi.json", "/v1.0/check/receiver"].contains(&path);
    // A token route takes its key as a client secret, and a source has a secret of its own.
    ROUTES.iter().filter(move |route| {
        !is_open(route.path) && !route.path.ends_with("/token") && !route.path.starts_with("/v1.0/sources")
    })
}

/// Calls the route on things that do not exist, so that one call cannot change what the next one meets.
async fn call(stack: &TestStack, route: &Route, key: Option<&str>) -> Reply {
    let path = route.path.replace("{id}", "00000000-0000-7000-8000-000000000000").replace("{eventId}", "e1");
    let request = stack.anonymous(route.method.parse().unwrap(), &path);
    Reply::to(key.into_iter().fold(request, |request, key| request.bearer_auth(key))).await
}

#[tokio::test]
async fn every_route_but_the_open_ones_refuses_a_missing_or_wrong_key() {
    let stack = TestStack::start().await;
    let mut almost = new_key(&stack, "manage").await;
    almost.pop();
    for route in keyed_routes() {
        for key in [None, Some("wrong"), Some(&almost)] {
            let reply = call(&stack, route, key).await;
            assert_eq!((reply.status, reply.header("www-authenticate")), (401, Some("Bearer")), "{route:?}");
            reply.expect_error(401, "key");
        }
    }
    for path in ["/healthz", "/openapi.json"] {
        Reply::to(stack.anonymous(Method::GET, path)).await.expect(200);
    }
}

#[tokio::test]
async fn each_scope_reaches_exactly_its_routes() {
    let stack = TestStack::start().await;
    for scope in ["publish", "read", "manage", "admin"] {
        let key = if scope == "admin" { stack.admin_key().to_owned() } else { new_key(&stack, scope).await };
        for route in keyed_routes() {
            let reply = call(&stack, route, Some(&key)).await;
            if is_allowed(scope, route) {
                assert!([200, 400, 404].contains(&reply.status), "{scope} on {route:?}: {}", reply.text());
                assert_ne!(reply.json()["messageId"], "route_not_found", "no handler for {route:?}");
            } else {
                assert_eq!(reply.status, 403, "{scope} on {route:?}");
                reply.expect_error(403, "scope");
            }
        }
    }
}

#[tokio::test]
async fn head_and_trailing_slashes_are_guarded_like_the_plain_request() {
    let stack = TestStack::start().await;
    let key = new_key(&stack, "read").await;
    assert_eq!(Reply::to(stack.anonymous(Method::HEAD, KEYS).bearer_auth(&key)).await.status, 403);
    assert_eq!(Reply::to(stack.anonymous(Method::HEAD, WEBHOOKS).bearer_auth(&key)).await.status, 200);
    assert_eq!(get_with(&stack, &key, &format!("{KEYS}//")).await.status, 403);
}

#[tokio::test]
async fn the_word_bearer_is_read_in_any_letter_case_and_no_other_scheme_is() {
    let stack = TestStack::start().await;
    for (scheme, status) in [("bearer ", 200), ("BEARER  ", 200), ("Basic ", 401), ("", 401)] {
        let header = format!("{scheme}{}", stack.admin_key());
        Reply::to(stack.anonymous(Method::GET, WEBHOOKS).header("authorization", header)).await.expect(status);
    }
}

#[tokio::test]
async fn a_revoked_key_fails_at_once_in_every_function_that_had_seen_it() {
    let stack = TestStack::start().await;
    let (webhook, _receiver) = failing_webhook(&stack, json!({})).await;
    let created = stack.post(KEYS, json!({"name": "Both", "scopes": ["read", "publish"]})).await.expect(200);
    let key = created["key"].as_str().unwrap();
    let statuses = async || {
        let publish = Reply::to(stack.anonymous(Method::POST, EVENTS).bearer_auth(key).body("{}")).await;
        let run = get_with(&stack, key, &format!("{WEBHOOKS}/{webhook}/deadletters/flush")).await;
        [publish.status, run.status, get_with(&stack, key, WEBHOOKS).await.status]
    };
    assert_eq!(statuses().await, [202, 200, 200]);

    let path = format!("{KEYS}/{}", created["id"].as_str().unwrap());
    stack.delete(&path).await.expect(204);
    assert_eq!(statuses().await, [401, 401, 401]);
    stack.delete(&path).await.expect_error(404, "no key");
}

#[tokio::test]
async fn a_key_is_shown_once_and_is_in_no_list_or_log() {
    let stack = TestStack::start().await;
    let created = stack.post(KEYS, json!({"name": "CI", "scopes": ["publish"]})).await;
    assert_eq!(created.header("cache-control"), Some("no-store"));
    let key = created.expect(200)["key"].as_str().unwrap().to_owned();
    new_key(&stack, "read").await;

    let first = stack.get(&format!("{KEYS}?count=1")).await;
    assert_eq!(first.json()["apikeys"][0]["scopes"], json!(["publish"]));
    let second = stack.get(&format!("{KEYS}?cursor={}", first.json()["nextCursor"].as_str().unwrap())).await;
    assert_eq!(texts(&second.json()["apikeys"], "name"), ["read"]);
    let mistaken = stack.delete(&format!("{KEYS}/{key}")).await;
    assert!([first.text(), mistaken.text(), stack.logs()].iter().all(|text| !text.contains(&key)));
}

#[tokio::test]
async fn a_bad_request_for_a_key_names_the_field_and_makes_none() {
    let stack = TestStack::start().await;
    let cases = [
        (json!({"scopes": ["read"]}), "name"),
        (json!({"name": " ", "scopes": ["read"]}), "name"),
        (json!({"name": "a", "scopes": []}), "scopes"),
        (json!({"name": "a", "scopes": ["read", "write"]}), "scopes[1]"),
        (json!({"name": "a", "scope": ["read"]}), "\"scopes\""),
    ];
    for (body, cause) in cases {
        stack.post(KEYS, body).await.expect_error(400, cause);
    }
    assert_eq!(stack.get(KEYS).await.expect(200), json!({"apikeys": []}));
}

#[tokio::test]
async fn a_read_key_sees_no_header_value_and_no_answer_of_a_receiver() {
    let stack = TestStack::start().await;
    let authentication = json!({"type": "header", "header": {"values": [
        {"key": "X-Plain", "value": "plain-value", "sensitive": false}, {"key": "X-Token", "value": "token-value"}]}});
    let changes = json!({"headers": [{"key": "X-Team", "value": "team-value"}], "authentication": authentication});
    let (id, _receiver) = failing_webhook(&stack, changes).await;
    stack.publish_ids(["e1"]).await;
    stack.settle().await;

    let everything = async |key: String| {
        let mut seen = get_with(&stack, &key, WEBHOOKS).await.text();
        for rest in ["", "/health", "/stats", "/attempts", "/attempts?eventId=e1", "/deadletters", "/deadletters/e1"] {
            seen += &get_with(&stack, &key, &format!("{WEBHOOKS}/{id}{rest}")).await.expect(200).to_string();
        }
        ["X-Team", "team-value", "plain-value", "try later", "token-value", "whsec_"].map(|text| seen.contains(text))
    };
    assert_eq!(everything(new_key(&stack, "manage").await).await, [true, true, true, true, false, false]);
    assert_eq!(everything(new_key(&stack, "read").await).await, [true, false, false, false, false, false]);
}

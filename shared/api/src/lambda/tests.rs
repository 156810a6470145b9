use axum::extract::Path;
use axum::response::AppendHeaders;
use axum::routing::{get, post};
use http::HeaderMap;
use serde_json::json;

use super::*;
use crate::body::{MAX_BYTES, Text};
use crate::query::Query;

async fn invoke(method: &str, path: &str, mut event: Value) -> Value {
    let cookies = async |headers: HeaderMap| {
        (AppendHeaders([(SET_COOKIE, "a=1"), (SET_COOKIE, "b=2")]), headers[COOKIE].to_str().unwrap().to_owned())
    };
    let router = Router::new()
        .route("/ids/{id}", get(async |Path(id): Path<String>| id))
        .route("/list", get(async |query: Query| query.list("t").unwrap().join("|")))
        .route("/echo", post(async |text: Text| text.0))
        .route("/cookies", get(cookies));
    event["rawPath"] = path.into();
    event["requestContext"] = json!({"http": {"method": method}});
    answer(&router, event).await.unwrap()
}

#[tokio::test]
async fn the_path_is_not_decoded_a_second_time() {
    for id in ["100%", "a%2Fb", "why?", "#1", "a b", "\"<{é}>`\\^|", ".."] {
        assert_eq!(invoke("GET", &format!("/ids/{id}"), json!({})).await["body"], id);
    }
}

#[tokio::test]
async fn a_query_may_hold_raw_quotes() {
    assert_eq!(invoke("GET", "/list", json!({"rawQueryString": "t=\"a b\",%22<c>%22"})).await["body"], "a b|<c>");
}

#[tokio::test]
async fn a_body_that_the_gateway_damaged_is_refused_with_the_mend() {
    let event = json!({"body": "\"Zo\u{FFFD}\"", "headers": {"content-type": "application/json"}});
    let answer = invoke("POST", "/echo", event).await;
    assert_eq!(answer["statusCode"], 400);
    let body = answer["body"].as_str().unwrap();
    assert!(body.contains("offset 3") && body.contains("application/octet-stream"), "{body}");
}

#[tokio::test]
async fn a_replacement_character_sent_as_bytes_passes() {
    let text = "\"\u{FFFD}\"";
    let encoded = json!({"body": BASE64_STANDARD.encode(text), "isBase64Encoded": true});
    let plain = json!({"body": text, "headers": {"Content-Type": "application/octet-stream"}});
    for event in [encoded, plain] {
        assert_eq!(invoke("POST", "/echo", event).await["body"], text);
    }
}

#[tokio::test]
async fn a_full_page_of_quotes_fits_in_what_lambda_may_return() {
    let page = "\"".repeat(MAX_BYTES);
    let answer = invoke("POST", "/echo", json!({"body": page})).await;
    assert!(answer.to_string().len() < 6_000_000);
    assert_eq!(answer["isBase64Encoded"], true);
    assert_eq!(BASE64_STANDARD.decode(answer["body"].as_str().unwrap()).unwrap(), page.as_bytes());
}

#[tokio::test]
async fn cookies_travel_in_their_own_field_both_ways() {
    let answer = invoke("GET", "/cookies", json!({"cookies": ["x=1", "y=2"]})).await;
    assert_eq!(answer["body"], "x=1; y=2");
    assert_eq!(answer["cookies"], json!(["a=1", "b=2"]));
}

#[tokio::test]
async fn broken_base64_is_a_400_and_another_kind_of_event_an_error() {
    assert_eq!(invoke("POST", "/echo", json!({"body": "*", "isBase64Encoded": true})).await["statusCode"], 400);
    assert!(answer(&Router::new(), json!({"Records": []})).await.is_err());
}

//! The OpenAPI document, against its checked-in copy and the route table. `tests/openapi/run` tries it on a server.

use std::collections::BTreeSet;
use std::{env, fs};

use serde_json::{Value, json};
use tidings_api::routes::ROUTES;

use crate::support::TestStack;

const DOCS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs");

async fn served() -> Value {
    TestStack::start().await.get("/openapi.json").await.expect(200)
}

#[tokio::test]
async fn the_checked_in_document_is_the_one_that_is_served() {
    let (path, served) = (format!("{DOCS}/openapi.json"), served().await);
    if env::var_os("UPDATE_OPENAPI").is_some() {
        fs::write(&path, format!("{served:#}\n")).unwrap();
    }
    let checked_in: Value = serde_json::from_str(&fs::read_to_string(&path).unwrap()).unwrap();
    assert!(checked_in == served, "docs/openapi.json is stale: UPDATE_OPENAPI=1 cargo test --workspace openapi");
}

#[tokio::test]
async fn the_document_has_exactly_the_routes_scopes_and_parameters_of_the_table() {
    let document = served().await;
    let paths = document["paths"].as_object().unwrap();
    let operations = paths.values().flat_map(|item| item.as_object().unwrap().values());
    let ids: Vec<_> = operations.map(|operation| operation["operationId"].as_str().unwrap()).collect();
    assert_eq!((ids.len(), BTreeSet::from_iter(&ids).len()), (ROUTES.len(), ROUTES.len()));

    for route in ROUTES {
        let operation = &document["paths"][route.path][route.method.to_lowercase()];
        assert!(operation["summary"].is_string(), "{route:?} is not described");
        assert_eq!(operation["security"][0]["apiKey"][0], json!(route.scope), "{route:?}");
        let parameters = || operation["parameters"].as_array().into_iter().flatten();
        let in_query: Vec<_> = parameters().filter(|it| it["in"] == "query").map(|it| &it["name"]).collect();
        assert_eq!(json!(in_query), json!(route.query), "{route:?}");
        assert!(parameters().all(|parameter| parameter["description"] != ""), "{route:?}");
    }
}

#[tokio::test]
async fn every_reference_in_the_document_resolves() {
    let document = served().await;
    let text = document.to_string();
    let pointers: Vec<_> = text.split("\"$ref\":\"#").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
    assert!(!pointers.is_empty());
    for pointer in pointers {
        assert!(document.pointer(pointer).is_some(), "{pointer}");
    }
}

#[test]
fn the_manual_lists_every_route_with_its_scope() {
    let manual = fs::read_to_string(format!("{DOCS}/api.md")).unwrap();
    for route in ROUTES {
        let path = route.path.replace("/config/v1.0/webhooks/", "…/");
        let row = format!("| `{} {path}` | {} |", route.method, route.scope.map_or("none", |scope| scope.name()));
        assert!(manual.contains(&row), "docs/api.md lacks {row}");
    }
}

//! The OpenAPI document. Handlers describe their own bodies; the route table gives keys, parameters and errors.

mod elsewhere;
mod parameters;

use axum::Json;
use tidings_api::ErrorBody;
use tidings_api::routes::{ROUTES, Route};
use utoipa::OpenApi;
use utoipa::openapi::path::Operation;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, PathItem, Ref, RefOr, Response};

use crate::{activity, dead_letters, events, keys, replay, signing, trials, webhooks};

const SCHEME: &str = "apiKey";

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Tidings",
        description = "Notification webhooks: publish events, match them, deliver them, lose none."
    ),
    paths(
        crate::handle_healthz,
        handle_get,
        elsewhere::publish,
        elsewhere::start_run,
        elsewhere::get_run,
        elsewhere::cancel_run,
        events::handle_list,
        events::handle_get,
        replay::handle_replay,
        webhooks::handle_create,
        webhooks::handle_list,
        webhooks::handle_get,
        webhooks::handle_replace,
        webhooks::handle_delete,
        signing::handle_get,
        signing::handle_rotate,
        trials::handle_match,
        trials::handle_test,
        trials::handle_pretest,
        activity::handle_health,
        activity::handle_stats,
        activity::handle_attempts,
        dead_letters::handle_list,
        dead_letters::handle_count,
        dead_letters::handle_get,
        dead_letters::handle_delete,
        dead_letters::handle_clear,
        keys::handle_create,
        keys::handle_list,
        keys::handle_delete,
    ),
    components(schemas(ErrorBody))
)]
struct Annotated;

/// The description of the whole API, the routes of ingest and the reconciler included.
pub fn document() -> utoipa::openapi::OpenApi {
    let mut document = Annotated::openapi();
    let scheme = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme(SCHEME, scheme);
    for (path, item) in &mut document.paths.paths {
        // One handler takes both methods of a test, and an operation's id must be unique.
        if let (Some(get), Some(post)) = (&mut item.get, &item.post)
            && get.operation_id == post.operation_id
        {
            get.operation_id.get_or_insert_default().push_str("ByGet");
        }
        for route in ROUTES.iter().filter(|route| route.path == path) {
            if let Some(operation) = operation(item, route.method) {
                complete(operation, route);
            }
        }
    }
    document
}

fn operation<'a>(item: &'a mut PathItem, method: &str) -> Option<&'a mut Operation> {
    match method {
        "GET" => item.get.as_mut(),
        "POST" => item.post.as_mut(),
        "PUT" => item.put.as_mut(),
        "DELETE" => item.delete.as_mut(),
        _ => None,
    }
}

fn complete(operation: &mut Operation, route: &Route) {
    operation.parameters = Some(parameters::of(route)).filter(|parameters| !parameters.is_empty());
    operation.security = route.scope.map(|scope| vec![SecurityRequirement::new(SCHEME, [scope.name()])]);
    let (keyed, has_body) = (route.scope.is_some(), operation.request_body.is_some());
    let errors = [
        (keyed, "400", "The request is invalid; the description says where."),
        (keyed, "401", "The key is missing, unknown or revoked."),
        (keyed, "403", "The key lacks the scope."),
        (route.path.contains('{'), "404", "What the path names does not exist."),
        (has_body, "413", "The request is over a limit."),
        (has_body, "415", "The body is compressed, but not with gzip."),
        (keyed, "503", "A fault in Tidings or AWS. The request is safe to send again."),
    ];
    let responses = &mut operation.responses.responses;
    for (_, status, description) in errors.into_iter().filter(|(applies, ..)| *applies) {
        responses.insert(status.into(), Response::new(description).into());
    }
    for (status, response) in responses {
        let RefOr::T(response) = response else { continue };
        if !status.starts_with('2') {
            response.content.insert("application/json".into(), Content::new(Some(Ref::from_schema_name("Error"))));
        } else if response.description.is_empty() {
            response.description = "Success.".into();
        }
    }
}

/// Get this document
#[utoipa::path(get, path = "/openapi.json", operation_id = "getOpenApi", tag = "Service",
    responses((status = 200, body = Object)))]
pub(crate) async fn handle_get() -> Json<utoipa::openapi::OpenApi> {
    Json(document())
}

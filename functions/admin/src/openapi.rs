//! The OpenAPI document, made from the declarations in [`tidings_api::routes`].

use std::collections::BTreeMap;

use tidings_api::ErrorBody;
use tidings_api::routes::{self, Body, Endpoint, Location, Parameter, Response};
use utoipa::OpenApi;
use utoipa::openapi::path::{Operation, OperationBuilder, ParameterBuilder, ParameterIn};
use utoipa::openapi::request_body::{RequestBody, RequestBodyBuilder};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{self, Components, Content, HeaderBuilder, HttpMethod, Required};

const SCHEME: &str = "apiKey";

/// The derive takes the version and the licence from Cargo.toml.
#[derive(OpenApi)]
#[openapi(info(
    title = "Tidings",
    description = "Notification webhooks: publish events, match them, deliver them, lose none."
))]
struct Heading;

/// The description of the whole API, the routes of ingest and the reconciler included.
pub fn document() -> openapi::OpenApi {
    let mut document = Heading::openapi();
    let components = document.components.get_or_insert_default();
    components.add_security_scheme(SCHEME, SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    for endpoint in routes::endpoints() {
        let method = match endpoint.method {
            "POST" => HttpMethod::Post,
            "PUT" => HttpMethod::Put,
            "DELETE" => HttpMethod::Delete,
            "OPTIONS" => HttpMethod::Options,
            _ => HttpMethod::Get,
        };
        document.paths.add_path_operation(endpoint.path, vec![method], operation(endpoint, components));
    }
    document
}

fn operation(endpoint: &Endpoint, components: &mut Components) -> Operation {
    let parameters = Some(endpoint.parameters).filter(|parameters| !parameters.is_empty());
    let mut operation = OperationBuilder::new()
        .tag(endpoint.tag)
        .operation_id(Some(endpoint.id))
        .summary(Some(endpoint.summary))
        .description(endpoint.description)
        .securities(endpoint.scope.map(|scope| [SecurityRequirement::new(SCHEME, [scope.name()])]))
        .parameters(parameters.map(|parameters| parameters.iter().map(parameter)))
        .request_body(endpoint.request.map(|body| request(body, components)));
    // A route's own wording of a status comes last, and so replaces the common one.
    let responses = common_refusals(endpoint).chain(endpoint.responses.iter().copied());
    let by_status: BTreeMap<_, _> = responses.map(|declared| (declared.status, declared)).collect();
    for (status, declared) in by_status {
        operation = operation.response(status.to_string(), response(declared, components));
    }
    operation.build()
}

/// The refusals that follow from needing a key, naming something in the path, or taking a body.
fn common_refusals(endpoint: &Endpoint) -> impl Iterator<Item = Response> {
    let (needs_key, has_body) = (endpoint.scope.is_some(), endpoint.request.is_some());
    let refusals = [
        (needs_key, 400, "The request is invalid; the description says where."),
        (needs_key, 401, "The key is missing, unknown or revoked."),
        (needs_key, 403, "The key lacks the scope."),
        (endpoint.path.contains('{'), 404, "What the path names does not exist."),
        (has_body, 413, "The request is over a limit."),
        (has_body, 415, "The body is compressed, but not with gzip."),
        (needs_key, 503, "A fault in Tidings or AWS. The request is safe to send again."),
    ];
    let applicable = refusals.into_iter().filter(|(applies, ..)| *applies);
    applicable.map(|(_, status, meaning)| Response::new(status, meaning))
}

fn parameter(declared: &Parameter) -> ParameterBuilder {
    let (location, required) = match declared.location {
        Location::Path => (ParameterIn::Path, Required::True),
        Location::Query => (ParameterIn::Query, Required::False),
        Location::Header => (ParameterIn::Header, Required::False),
    };
    ParameterBuilder::new()
        .name(declared.name)
        .parameter_in(location)
        .required(required)
        .schema(Some((declared.schema)()))
        .description(Some(declared.description))
}

fn request(body: Body, components: &mut Components) -> RequestBody {
    RequestBodyBuilder::new()
        .content(body.media_type, content(body, components))
        .required(body.required.then_some(Required::True))
        .build()
}

fn response(declared: Response, components: &mut Components) -> openapi::Response {
    let mut response = openapi::Response::new(declared.description);
    let usual_error = (declared.status >= 400).then(Body::json::<ErrorBody>);
    if let Some(body) = declared.body.or(usual_error) {
        response.content.insert(body.media_type.into(), content(body, components));
    }
    for header in declared.headers {
        let described = HeaderBuilder::new().schema((header.schema)()).description(Some(header.description));
        response.headers.insert(header.name.into(), described.build());
    }
    response
}

fn content(body: Body, components: &mut Components) -> Content {
    Content::new(Some((body.schema)(components)))
}

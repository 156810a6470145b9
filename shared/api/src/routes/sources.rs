//! The routes that manage sources, and those that providers call.

use serde::Serialize;
use tidings_domain::clock::rfc3339;
use tidings_domain::scope::Scope::Manage;
use tidings_domain::source::{Kind, Mapping, Rejection, Source, SourceId, SourceInput, SourceRotation, Storage};
use tidings_store::publish::Published;
use tidings_store::source_activity::SourceCounts;
use utoipa::ToSchema;

use super::Function::Ingest;
use super::parameter::{COUNT, CURSOR, OFFSET, PAGINATION, text, uuid};
use super::{Body, Endpoint, Parameter, Response};

const TAG: &str = "Sources";
const ID: Parameter = Parameter::path("id", uuid, "The source's id.");
const ACCESS_TOKEN: Parameter =
    Parameter::query("access_token", text, "For the kind `cloudevents`: the secret, in place of `Authorization`.");
const UNAUTHORIZED: Response = Response::new(401, "There is no such source, or the request does not prove its secret.");
const NO_HANDSHAKE: Response = Response::new(400, "The request is not the handshake of this kind of source.");
const UNAVAILABLE: Response = Response::new(503, "A fault in Tidings or AWS. The request is safe to send again.");

pub(super) const ALL: &[Endpoint] = &[CREATE, LIST, GET, REPLACE, DELETE, ROTATE, RECEIVE, VERIFY, VALIDATE];

pub const CREATE: Endpoint = Endpoint::post("/config/v1.0/sources")
    .scope(Manage)
    .named(TAG, "createSource", "Create a source")
    .request(Body::json::<SourceInput>())
    .responses(&[Response::ok::<SourceView>()]);

pub const LIST: Endpoint = Endpoint::get("/config/v1.0/sources")
    .scope(Manage)
    .named(TAG, "listSources", "List sources, oldest first")
    .parameters(&[PAGINATION, COUNT, OFFSET, CURSOR])
    .responses(&[Response::ok::<SourcePage>()]);

pub const GET: Endpoint = Endpoint::get("/config/v1.0/sources/{id}")
    .scope(Manage)
    .named(TAG, "getSource", "Get a source, with its counts and latest rejections")
    .parameters(&[ID])
    .responses(&[Response::ok::<SourceView>()]);

pub const REPLACE: Endpoint = Endpoint::put("/config/v1.0/sources/{id}")
    .scope(Manage)
    .named(TAG, "replaceSource", "Replace a source's settings")
    .description("Its path and its secret stay.")
    .parameters(&[ID])
    .request(Body::json::<SourceInput>())
    .responses(&[Response::ok::<SourceView>()]);

pub const DELETE: Endpoint = Endpoint::delete("/config/v1.0/sources/{id}")
    .scope(Manage)
    .named(TAG, "deleteSource", "Delete a source")
    .description("Its events stay.")
    .parameters(&[ID])
    .responses(&[Response::NO_CONTENT]);

pub const ROTATE: Endpoint = Endpoint::post("/config/v1.0/sources/{id}/secret/rotate")
    .scope(Manage)
    .named(TAG, "rotateSourceSecret", "Give a source a new secret")
    .description("The old secret works too until the overlap ends.")
    .parameters(&[ID])
    .request(Body::optional_json::<SourceRotation>())
    .responses(&[Response::ok::<SourceView>()]);

pub const RECEIVE: Endpoint = Endpoint::post("/v1.0/sources/{id}")
    .open()
    .served_by(Ingest)
    .named(TAG, "receiveFromSource", "Take a provider's events")
    .description(
        "The provider proves itself with the source's secret: in `Authorization`, with or without `Bearer`, or by \
         its own signature. The body is in the provider's own form. An event that cannot be accepted refuses no other.",
    )
    .parameters(&[ID, ACCESS_TOKEN])
    .request(Body::ANY_OBJECT)
    .responses(&[
        Response::new(200, "For `auth0` and `keycloak`, and with no body for `okta`.").body(Body::json::<Received>()),
        Response::new(202, "For `cloudevents` and `json`.").body(Body::json::<Received>()),
        Response::new(400, "The body broke off."),
        UNAUTHORIZED,
        UNAVAILABLE,
    ]);

pub const VERIFY: Endpoint = Endpoint::get("/v1.0/sources/{id}")
    .open()
    .served_by(Ingest)
    .named(TAG, "verifySource", "Answer Okta's verification challenge")
    .parameters(&[ID, Parameter::header("x-okta-verification-challenge", "The text to send back.")])
    .responses(&[
        Response::new(200, "The challenge, in `verification`.").body(Body::ANY_OBJECT),
        NO_HANDSHAKE,
        UNAUTHORIZED,
        UNAVAILABLE,
    ]);

pub const VALIDATE: Endpoint = Endpoint::options("/v1.0/sources/{id}")
    .open()
    .served_by(Ingest)
    .named(TAG, "validateSource", "Answer the CloudEvents webhook handshake")
    .parameters(&[ID, ACCESS_TOKEN, Parameter::header("WebHook-Request-Origin", "The sender's name.")])
    .responses(&[
        Response::new(200, "`WebHook-Allowed-Origin` repeats the name."),
        NO_HANDSHAKE,
        UNAUTHORIZED,
        UNAVAILABLE,
    ]);

/// A source.
#[derive(Serialize, ToSchema)]
#[schema(as = Source)]
pub struct SourceView {
    pub id: SourceId,
    pub name: String,
    pub kind: Kind,
    #[serde(skip_serializing_if = "Mapping::is_empty")]
    pub mapping: Mapping,
    pub store: Storage,
    /// What the provider calls, under the API's address.
    pub path: String,
    /// Shown once: when the source is created, and when its secret is rotated.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub secret: Option<String>,
    #[schema(format = DateTime)]
    pub created: String,
    #[schema(format = DateTime)]
    pub modified: String,
    /// Only when one source is read.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub activity: Option<SourceActivity>,
}

/// What has come in through a source.
#[derive(Serialize, ToSchema)]
pub struct SourceActivity {
    #[serde(flatten)]
    pub counts: SourceCounts,
    /// The latest 20, newest first.
    pub rejections: Vec<Rejection>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SourcePage {
    pub sources: Vec<SourceView>,
    /// The `cursor` of the next page, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
}

/// What became of a provider's events.
#[derive(Serialize, ToSchema)]
pub struct Received {
    /// Of those that were not rejected.
    #[serde(flatten)]
    pub published: Published,
    pub rejected: usize,
    pub rejections: Vec<Rejection>,
}

impl From<Source> for SourceView {
    fn from(source: Source) -> Self {
        let path = source.path();
        let Source { id, name, kind, mapping, store, created, modified } = source;
        let (created, modified) = (rfc3339(created), rfc3339(modified));
        Self { id, name, kind, mapping, store, path, secret: None, created, modified, activity: None }
    }
}

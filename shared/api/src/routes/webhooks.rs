//! The routes of webhooks and their signing keys.

use serde::Serialize;
use tidings_domain::scope::Scope::{Manage, Read};
use tidings_domain::webhook::{RotationInput, WebhookInput, WebhookView};
use utoipa::ToSchema;

use super::parameter::{COUNT, CURSOR, OFFSET, PAGINATION, WEBHOOK_ID, text};
use super::{Body, Endpoint, Parameter, Response};

const TAG: &str = "Webhooks";
const ETAG: Parameter = Parameter::header("ETag", "Names this version of the webhook, for `If-Match`.");
const IF_MATCH: Parameter = Parameter::header("If-Match", "Acts only if the webhook's `ETag` is still one of these.");
const TAGGED_WEBHOOK: Response = Response::ok::<WebhookView>().headers(&[ETAG]);
const STALE: Response = Response::new(412, "The webhook's `ETag` is not in `If-Match`. Nothing was changed.");

pub(super) const ALL: &[Endpoint] = &[CREATE, LIST, GET, REPLACE, DELETE, GET_SIGNING_KEY, ROTATE_SIGNING_KEY];

pub const CREATE: Endpoint = Endpoint::post("/config/v1.0/webhooks")
    .scope(Manage)
    .named(TAG, "createWebhook", "Create a webhook")
    .request(Body::json::<WebhookInput>())
    .responses(&[TAGGED_WEBHOOK]);

pub const LIST: Endpoint = Endpoint::get("/config/v1.0/webhooks")
    .scope(Read)
    .named(TAG, "listWebhooks", "List webhooks, oldest first")
    .parameters(&[
        PAGINATION,
        COUNT,
        OFFSET,
        CURSOR,
        Parameter::query("search", text, r#"`name contains "x"`, `name eq "x"` or `name ne "x"`."#),
    ])
    .responses(&[Response::ok::<WebhookPage>()]);

pub const GET: Endpoint = Endpoint::get("/config/v1.0/webhooks/{id}")
    .scope(Read)
    .named(TAG, "getWebhook", "Get a webhook, less its secrets")
    .parameters(&[WEBHOOK_ID])
    .responses(&[TAGGED_WEBHOOK]);

pub const REPLACE: Endpoint = Endpoint::put("/config/v1.0/webhooks/{id}")
    .scope(Manage)
    .named(TAG, "replaceWebhook", "Replace a webhook")
    .description("Secrets that are left out are kept, unless they would go to a new origin.")
    .parameters(&[WEBHOOK_ID, IF_MATCH])
    .request(Body::json::<WebhookInput>())
    .responses(&[TAGGED_WEBHOOK, STALE]);

pub const DELETE: Endpoint = Endpoint::delete("/config/v1.0/webhooks/{id}")
    .scope(Manage)
    .named(TAG, "deleteWebhook", "Delete a webhook")
    .description("Its queued deliveries, dead letters and run go with it.")
    .parameters(&[WEBHOOK_ID, IF_MATCH])
    .responses(&[Response::NO_CONTENT, STALE]);

pub const GET_SIGNING_KEY: Endpoint = Endpoint::get("/config/v1.0/webhooks/{id}/secret")
    .scope(Manage)
    .named(TAG, "getSigningKey", "Get the signing key")
    .parameters(&[WEBHOOK_ID])
    .responses(&[Response::ok::<SigningKey>()]);

pub const ROTATE_SIGNING_KEY: Endpoint = Endpoint::post("/config/v1.0/webhooks/{id}/secret/rotate")
    .scope(Manage)
    .named(TAG, "rotateSigningKey", "Rotate the signing key")
    .description("The old key signs too until the overlap ends.")
    .parameters(&[WEBHOOK_ID])
    .request(Body::optional_json::<RotationInput>())
    .responses(&[Response::ok::<SigningKey>()]);

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WebhookPage {
    pub webhooks: Vec<WebhookView>,
    /// The `cursor` of the next page, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct SigningKey {
    /// `whsec_` and base64, as Standard Webhooks libraries take it.
    pub key: String,
}

//! The routes that try things out, and record nothing.

use std::collections::BTreeMap;

use tidings_domain::ids::WebhookId;
use tidings_domain::interest::{Explanation, Interest};
use tidings_domain::scope::Scope::{Manage, Read};
use tidings_domain::webhook::WebhookInput;
use tidings_outbound::TestReport;
use utoipa::ToSchema;

use super::parameter::WEBHOOK_ID;
use super::{Body, Endpoint, Response};
use crate::operations::TransformTrial;

const TAG: &str = "Trials";

pub(super) const ALL: &[Endpoint] = &[MATCH, PRETEST, TEST_BY_GET, TEST, TRANSFORM];

pub const MATCH: Endpoint = Endpoint::post("/config/v1.0/webhooks/match")
    .scope(Read)
    .named(TAG, "matchEvent", "Explain whether an event matches")
    .description("Nothing is stored or delivered.")
    .request(Body::json::<MatchInput>())
    .responses(&[Response::ok::<Explanation>(), Response::new(404, "`webhookId` names no webhook.")]);

pub const PRETEST: Endpoint = Endpoint::post("/config/v1.0/webhooks/pretest")
    .scope(Manage)
    .named(TAG, "pretestWebhook", "Send a test event by a configuration that is not saved")
    .request(Body::json::<WebhookInput>())
    .responses(&[Response::ok::<TestReport>()]);

pub const TRANSFORM: Endpoint = Endpoint::post("/config/v1.0/webhooks/transform")
    .scope(Manage)
    .named(TAG, "tryTransform", "Show what a transform makes of an event")
    .description("Nothing is called. An expression that fails for the event is a 400 `transform_failed`.")
    .request(Body::json::<TransformTrialInput>())
    .responses(&[Response::ok::<TransformTrial>(), Response::new(404, "`webhookId` names no webhook.")]);

pub const TEST: Endpoint = test(Endpoint::post("/config/v1.0/webhooks/{id}/test"), "testWebhook");

/// IBM Verify's clients send a test with `GET`.
pub const TEST_BY_GET: Endpoint = test(Endpoint::get(TEST.path), "testWebhookByGet");

const fn test(endpoint: Endpoint, id: &'static str) -> Endpoint {
    endpoint
        .scope(Manage)
        .named(TAG, id, "Send a test event")
        .description("The answer is 200 whatever the receiver says: see its `error`.")
        .parameters(&[WEBHOOK_ID])
        .responses(const { &[Response::ok::<TestReport>()] })
}

/// An event, with either `interests` or `webhookId`.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
#[expect(dead_code, reason = "describes a body that the handler reads field by field")]
struct MatchInput {
    #[schema(value_type = Object)]
    event: (),
    interests: Option<Vec<Interest>>,
    webhook_id: Option<WebhookId>,
}

/// An event, with `transform` or `webhookId` or both.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
#[expect(dead_code, reason = "describes a body that the handler reads field by field")]
struct TransformTrialInput {
    /// A CEL expression. With `webhookId`, it is tried in place of the saved one.
    #[schema(example = "{\"body\": {\"event\": body}}")]
    transform: Option<String>,
    webhook_id: Option<WebhookId>,
    /// Only `outgoing`.
    mode: Option<String>,
    input: TransformVariables,
}

/// What the expression sees. With `webhookId`, only `body` is given.
#[derive(ToSchema)]
#[expect(dead_code, reason = "describes a body that the handler reads field by field")]
struct TransformVariables {
    /// The event.
    #[schema(value_type = Object)]
    body: (),
    header: Option<BTreeMap<String, Vec<String>>>,
    method: Option<String>,
    path: Option<String>,
    host: Option<String>,
}

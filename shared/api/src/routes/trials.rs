//! The routes that try things out, and record nothing.

use tidings_domain::ids::WebhookId;
use tidings_domain::interest::{Explanation, Interest};
use tidings_domain::scope::Scope::{Manage, Read};
use tidings_domain::webhook::WebhookInput;
use tidings_outbound::TestReport;
use utoipa::ToSchema;

use super::parameter::WEBHOOK_ID;
use super::{Body, Endpoint, Response};

const TAG: &str = "Trials";

pub(super) const ALL: &[Endpoint] = &[MATCH, PRETEST, TEST_BY_GET, TEST];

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

//! Trying things out: test, pretest and match. None of them records anything.

use axum::Json;
use axum::extract::State;
use tidings_api::body::Text;
use tidings_api::{ApiError, WebhookPath};
use tidings_domain::event::MAX_EVENT_BYTES;
use tidings_domain::ids::WebhookId;
use tidings_domain::interest::{self, Explanation, Interest};
use tidings_domain::reader::{Kind, Node};
use tidings_domain::webhook::{Webhook, WebhookInput};
use tidings_outbound::TestReport;
use utoipa::ToSchema;

use crate::{Admin, webhooks};

/// What a webhook may hold in all. Compiling more would let a `read` key keep the function busy.
const MAX_INTERESTS_BYTES: usize = 128 << 10;

/// What the webhook's interests make of an event.
pub(crate) fn explain(event: &[u8], webhook: &Webhook) -> Result<Explanation, ApiError> {
    let mut explanation = interest::explain(event, &webhook.notification.interests)?;
    if !webhook.notification.enabled {
        explanation.note = Some("This webhook is disabled: it gets no event, whatever its interests say.".into());
    }
    Ok(explanation)
}

/// An event, with either `interests` or `webhookId`.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
#[expect(dead_code, reason = "describes the body that `handle_match` reads field by field")]
struct MatchInput {
    #[schema(value_type = Object)]
    event: (),
    interests: Option<Vec<Interest>>,
    webhook_id: Option<WebhookId>,
}

/// Explain whether an event matches
///
/// Nothing is stored or delivered.
#[utoipa::path(post, path = "/config/v1.0/webhooks/match", operation_id = "matchEvent", tag = "Trials",
    request_body = MatchInput,
    responses((status = 200, body = Explanation), (status = 404, description = "`webhookId` names no webhook.")))]
pub(crate) async fn handle_match(State(admin): State<Admin>, body: Text) -> Result<Json<Explanation>, ApiError> {
    let fields = Node::parse(body.as_str())?.object(&["event", "interests", "webhookId"])?;
    let event = fields.require("event")?;
    if event.kind() != Kind::Object {
        return Err(event.expected("an object").into());
    }
    let event = event.json().as_bytes();
    if event.len() > MAX_EVENT_BYTES {
        return Err(ApiError::too_large("event_too_large", "event is over 256 KiB, so it could not be published."));
    }
    match (fields.get("interests"), fields.optional("webhookId", Node::string)?) {
        (Some(interests), None) if interests.json().len() > MAX_INTERESTS_BYTES => {
            Err(interests.invalid("is over 128 KiB, the limit of a whole webhook").with_code("limit_exceeded").into())
        }
        (Some(interests), None) => Ok(Json(interest::explain(event, &interest::read_list(interests)?)?)),
        (None, Some(id)) => {
            let id = WebhookId::parse(&id).ok_or_else(|| ApiError::no_such_webhook(&id))?;
            explain(event, &*webhooks::find(&admin.store, &id).await?).map(Json)
        }
        (Some(_), Some(_)) => Err(fields.invalid("interests", "cannot go with webhookId: give one of them").into()),
        (None, None) => Err(fields.invalid("interests", "or webhookId is required").with_code("missing_field").into()),
    }
}

/// Send a test event
///
/// The answer is 200 whatever the receiver says: see its `error`.
#[utoipa::path(method(get, post), path = "/config/v1.0/webhooks/{id}/test", operation_id = "testWebhook",
    tag = "Trials", responses((status = 200, body = TestReport)))]
pub(crate) async fn handle_test(
    State(admin): State<Admin>,
    WebhookPath(id): WebhookPath,
) -> Result<Json<TestReport>, ApiError> {
    let webhook = webhooks::find(&admin.store, &id).await?;
    Ok(Json(admin.outbound.test(&webhook).await))
}

/// Send a test event by a configuration that is not saved
#[utoipa::path(post, path = "/config/v1.0/webhooks/pretest", operation_id = "pretestWebhook", tag = "Trials",
    request_body = WebhookInput, responses((status = 200, body = TestReport)))]
pub(crate) async fn handle_pretest(State(admin): State<Admin>, body: Text) -> Result<Json<TestReport>, ApiError> {
    let webhook = webhooks::read(&admin.store, body.as_str(), None)?;
    Ok(Json(admin.outbound.test(&webhook).await))
}

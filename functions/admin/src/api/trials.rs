//! Trying things out: test, pretest and match.

use axum::extract::State;
use axum::response::Response;
use axum::{Json, Router};
use tidings_api::body::Text;
use tidings_api::operations::Operations;
use tidings_api::routes::{Serve, trials as routes};
use tidings_api::{ApiError, Credential, WebhookPath};
use tidings_domain::ids::WebhookId;
use tidings_domain::interest::{self, Explanation};
use tidings_domain::reader::{Kind, Node};

use super::ibm;
use crate::Admin;

/// What a webhook may hold in all. Compiling more would let a `read` key keep the function busy.
const MAX_INTERESTS_BYTES: usize = 128 << 10;

pub fn router() -> Router<Admin> {
    Router::new()
        .serve(&routes::MATCH, match_event)
        .serve(&routes::PRETEST, pretest)
        .serve(&routes::TEST, test)
        .serve(&routes::TEST_BY_GET, test)
}

async fn match_event(operations: Operations, body: Text) -> Result<Json<Explanation>, ApiError> {
    let fields = Node::parse(body.as_str())?.object(&["event", "interests", "webhookId"])?;
    let event = fields.require("event")?;
    if event.kind() != Kind::Object {
        return Err(event.expected("an object").into());
    }
    let event = event.json().as_bytes();
    match (fields.get("interests"), fields.optional("webhookId", Node::string)?) {
        (Some(interests), None) if interests.json().len() > MAX_INTERESTS_BYTES => {
            Err(interests.invalid("is over 128 KiB, the limit of a whole webhook").with_code("limit_exceeded").into())
        }
        (Some(interests), None) => operations.match_interests(event, &interest::read_list(interests)?).map(Json),
        (None, Some(id)) => {
            let id = WebhookId::parse(&id).ok_or_else(|| ApiError::no_such_webhook(&id))?;
            let webhook = operations.webhook(&id).await?;
            operations.match_webhook(event, &webhook).map(Json)
        }
        (Some(_), Some(_)) => Err(fields.invalid("interests", "cannot go with webhookId: give one of them").into()),
        (None, None) => Err(fields.invalid("interests", "or webhookId is required").with_code("missing_field").into()),
    }
}

async fn test(
    State(admin): State<Admin>,
    operations: Operations,
    credential: Credential,
    WebhookPath(id): WebhookPath,
) -> Result<Response, ApiError> {
    let webhook = operations.webhook(&id).await?;
    ibm::test_answer(credential, operations.test(&admin.outbound, &webhook).await?)
}

async fn pretest(
    State(admin): State<Admin>,
    operations: Operations,
    credential: Credential,
    body: Text,
) -> Result<Response, ApiError> {
    ibm::test_answer(credential, operations.pretest(&admin.outbound, body.as_str(), None).await?)
}

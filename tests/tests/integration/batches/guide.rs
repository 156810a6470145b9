//! The configurations in docs/guides/siem.md, each pointed at a mock.

use serde_json::{Value, json};

use super::mocks::Mock;
use super::{deliver, ids};
use crate::support::{Receiver, Respond, TestStack, WEBHOOKS};

const GUIDE: &str = include_str!("../../../../docs/guides/siem.md");

/// The same path and query at another origin.
fn moved(url: &Value, to: &Receiver) -> Value {
    format!("http://{}/{}", to.address(), url.as_str().unwrap().splitn(4, '/').last().unwrap()).into()
}

#[tokio::test]
async fn every_configuration_in_the_guide_delivers() {
    let stack = TestStack::start().await;
    let issuer = Receiver::answering(Respond::status(200).body(r#"{"access_token": "token"}"#)).await;
    let mut mocks = Vec::new();
    for block in GUIDE.split("```json\n").skip(1) {
        let mut webhook: Value = serde_json::from_str(block.split_once("```").unwrap().0).unwrap();
        let mock = Mock::start(webhook["delivery"]["batch"]["format"].as_str().unwrap()).await;
        webhook["urls"] = json!([moved(&webhook["urls"][0], &mock)]);
        if let Some(endpoint) = webhook.pointer_mut("/authentication/oauth/token_endpoint") {
            *endpoint = moved(endpoint, &issuer);
        }
        stack.post(WEBHOOKS, webhook).await.expect(200);
        mocks.push(mock);
    }
    deliver(&stack, 3, &[]).await;
    assert_eq!(mocks.iter().map(Mock::taken).collect::<Vec<_>>(), vec![ids(0..3); 7]);
}

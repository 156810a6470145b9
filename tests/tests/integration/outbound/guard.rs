//! The address guard. Only a test's own receivers are ever resolved to or called; other addresses are merely saved.

use serde_json::json;

use super::{assert_failed, deliver, oauth_at, send_test, token_endpoint};
use crate::support::{Receiver, TestStack, WEBHOOKS, webhook_config};

const SETTING: &str = "`--allow-network` locally or to the `AllowedNetworks` parameter";

/// A stack where every name is 127.0.0.1.
async fn stack_allowing(networks: &str) -> TestStack {
    TestStack::with(|options| {
        options.allowed_networks = networks.into();
        options.resolver = Some(super::to_loopback());
    })
    .await
}

fn by_name(receiver: &Receiver) -> String {
    receiver.url().replace("127.0.0.1", "receiver.test")
}

#[tokio::test]
async fn a_url_that_shows_a_private_address_is_refused_at_saving_however_it_is_spelled() {
    let stack = stack_allowing("none").await;
    let hosts =
        "10.0.0.1 167772161 012.0.0.1 0xa.1 [::ffff:10.0.0.1] [64:ff9b::a00:1] [2002:a00:1::] [fe80::1] localhost";
    for host in hosts.split(' ') {
        let url = format!("http://{host}/");
        stack.post(WEBHOOKS, webhook_config(&url, json!({}))).await.expect_error(400, SETTING);
        let reply = stack.post(WEBHOOKS, webhook_config("https://receiver.test", oauth_at(&url))).await;
        reply.expect_error(400, "authentication.oauth.token_endpoint is refused");
    }
    assert_eq!(stack.get(WEBHOOKS).await.expect(200)["webhooks"], json!([]));
}

#[tokio::test]
async fn a_private_address_behind_a_name_is_refused_for_deliveries_runs_and_tests_until_it_is_allowed() {
    let (mut stack, receiver) = (stack_allowing("none").await, Receiver::start().await);
    let id = stack.webhook(&by_name(&receiver), json!({"notification": {"recordDeadletters": false}})).await;
    deliver(&stack, "e1").await;
    assert_failed(&stack, &id, "refused address", SETTING).await;
    assert_eq!(stack.flush(&id).await["status"], "failed");
    let pretest = stack.post(&format!("{WEBHOOKS}/pretest"), webhook_config(&by_name(&receiver), json!({}))).await;
    for report in [send_test(&stack, &id).await, pretest.expect(200)] {
        assert!(report["error"].as_str().unwrap().contains(SETTING), "{report}");
    }
    assert_eq!(receiver.count(), 0);

    stack.restart_with(|options| options.allowed_networks = "127.0.0.1/32".into()).await;
    assert_eq!(stack.flush(&id).await["status"], "completed");
    assert_eq!(receiver.ids(), ["e1"]);
}

#[tokio::test]
async fn an_address_that_was_allowed_at_saving_is_judged_again_at_connecting() {
    let (mut stack, receiver, endpoint) =
        (stack_allowing("127.0.0.0/8").await, Receiver::start().await, token_endpoint().await);
    let direct = stack.webhook(&receiver.url(), json!({})).await;
    let token_by_address = stack.webhook(&receiver.url(), oauth_at(&endpoint.url())).await;
    let token_by_name = stack.webhook(&receiver.url(), oauth_at(&by_name(&endpoint))).await;
    stack.restart_with(|options| options.allowed_networks = "none".into()).await;
    deliver(&stack, "e1").await;

    assert_failed(&stack, &direct, "refused address", SETTING).await;
    assert_failed(&stack, &token_by_address, "token", SETTING).await;
    assert_failed(&stack, &token_by_name, "token", SETTING).await;
    assert_eq!((receiver.count(), endpoint.count()), (0, 0));
}

/// Runs itself again in a process of its own, since a test cannot safely change the environment.
#[tokio::test]
async fn a_proxy_in_the_environment_is_not_used() {
    const INNER_RUN: &str = "TIDINGS_TEST_HAS_PROXY";
    if std::env::var_os(INNER_RUN).is_some() {
        let (stack, receiver) = (stack_allowing("127.0.0.0/8").await, Receiver::start().await);
        stack.webhook(&by_name(&receiver), json!({})).await;
        deliver(&stack, "e1").await;
        return assert_eq!(receiver.ids(), ["e1"]);
    }
    let proxy = Receiver::start().await;
    let inner = tokio::process::Command::new(std::env::current_exe().unwrap())
        .arg("guard::a_proxy_in_the_environment_is_not_used")
        .env(INNER_RUN, "1")
        .envs(
            ["HTTP_PROXY", "http_proxy", "ALL_PROXY", "all_proxy"]
                .map(|name| (name, format!("http://{}", proxy.address()))),
        )
        .env_remove("NO_PROXY")
        .env_remove("no_proxy")
        .output();
    let report = String::from_utf8(inner.await.unwrap().stdout).unwrap();
    assert!(report.contains("ok. 1 passed"), "{report}");
    assert_eq!(proxy.count(), 0);
}

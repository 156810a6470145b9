//! Each kind's handshake, wrapping and answer.

use reqwest::Method;
use serde_json::{Value, json};

use super::{OKTA, Source, bodies, start, with_added};
use crate::support::{EVENTS, Receiver, Reply, TestStack, WEBHOOKS};

const AUTH0: &str = include_str!("samples/auth0.jsonl");
const KEYCLOAK: &str = include_str!("samples/keycloak.json");
const CLOUD_EVENT: &str = include_str!("samples/cloudevents.json");

#[tokio::test]
async fn okta_is_verified_and_its_events_arrive_once_with_their_own_bytes() {
    let (stack, receiver) = start().await;
    let source = Source::create(&stack, "okta", json!({})).await;
    let challenge = source.request(Method::GET).header("x-okta-verification-challenge", "a\"b");
    assert_eq!(Reply::to(challenge).await.expect(200), json!({"verification": "a\"b"}));
    Reply::to(source.request(Method::GET)).await.expect_error(400, "handshake");

    for _ in 0..2 {
        let answer = source.send(OKTA).await;
        assert_eq!((answer.status, answer.text().as_str()), (200, ""));
    }
    let sent: Vec<_> = OKTA.lines().filter(|line| line.contains("uuid")).collect();
    let added = [
        r#""id":"3b9e2c40-5d17-11f1-8a2b-000000000001","event_type":"user.session.start","time":"2026-03-02T09:30:00.120Z""#,
        r#""id":"3b9e2c40-5d17-11f1-8a2b-000000000002","event_type":"user.mfa.factor.activate","time":"2026-03-02T09:30:01.000Z""#,
    ];
    assert_eq!(bodies(&stack, &receiver).await, [with_added(added[0], sent[0]), with_added(added[1], sent[1])]);
    let activity = source.activity().await;
    assert_eq!(json!([activity["accepted"], activity["duplicates"], activity["rejected"]]), json!([2, 2, 0]));
    assert_eq!(activity["lastEvent"]["eventType"], "user.mfa.factor.activate");
}

#[tokio::test]
async fn auth0_may_send_lines_an_array_or_one_object() {
    let (stack, receiver) = start().await;
    let source = Source::create(&stack, "auth0", json!({})).await;
    let lines: Vec<_> = AUTH0.lines().collect();
    assert_eq!(source.send(lines[0]).await.expect(200)["accepted"], 1);
    assert_eq!(source.send(AUTH0).await.expect(200)["accepted"], 1);
    assert_eq!(source.send(format!("[{}]", lines.join(","))).await.expect(200)["duplicates"], 2);

    let added = r#""id":"90020260302093000120000000000000000000000000000000000001","event_type":"s","time":"2026-03-02T09:30:00.120Z""#;
    let arrived = bodies(&stack, &receiver).await;
    assert_eq!((arrived.len(), &arrived[0]), (2, &with_added(added, lines[0])));
}

#[tokio::test]
async fn keycloak_signs_its_body_and_a_second_sending_is_a_duplicate() {
    let (stack, receiver) = start().await;
    let source = Source::create(&stack, "keycloak", json!({})).await;
    Reply::to(source.signed(KEYCLOAK).body(KEYCLOAK.replace("shop", "bank"))).await.expect(401);
    assert_eq!(Reply::to(source.signed(KEYCLOAK)).await.expect(200)["accepted"], 1);
    let again = KEYCLOAK.replace("00000000000a", "00000000000b");
    assert_eq!(Reply::to(source.signed(&again)).await.expect(200)["duplicates"], 1);
    assert_eq!(bodies(&stack, &receiver).await, [with_added(r#""event_type":"access.LOGIN""#, KEYCLOAK)]);
}

#[tokio::test]
async fn cloudevents_with_one_id_and_two_sources_are_two_events_and_each_can_be_found_and_replayed() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let webhook = stack.webhook(&receiver.url(), json!({})).await;
    let source = Source::create(&stack, "cloudevents", json!({})).await;
    let other = CLOUD_EVENT.replace("tenants/a", "tenants/b");
    let answer = source.send(format!("[{CLOUD_EVENT},{other},{CLOUD_EVENT}]")).await.expect(202);
    assert_eq!(json!([answer["accepted"], answer["duplicates"]]), json!([2, 1]));
    let expected =
        [CLOUD_EVENT, &other].map(|event| with_added(r#""event_type":"Microsoft.Graph.UserUpdated""#, event));
    assert_eq!(bodies(&stack, &receiver).await, expected);

    let id = answer["events"][1]["id"].as_str().unwrap();
    assert_eq!(stack.get(&format!("{EVENTS}/{id}")).await.text(), expected[1]);
    let filtered = stack.get(&format!("{EVENTS}?filter_key=id&filter_value=%22{id}%22")).await.expect(200);
    assert_eq!(filtered["response"]["events"]["events"][0]["source"], "/tenants/b");
    stack.post(&format!("{WEBHOOKS}/{webhook}/replay"), json!({"eventIds": [id]})).await.expect(200);
    assert_eq!(receiver.wait_for(3).await[2].id(), id);
}

#[tokio::test]
async fn a_binary_cloudevent_is_given_the_structured_form() {
    let (stack, receiver) = start().await;
    let source = Source::create(&stack, "cloudevents", json!({})).await;
    let cases: [(&str, &[u8], &str); 4] = [
        ("application/json", b"{\"score\": 2.50}", r#","data":{"score": 2.50}}"#),
        ("text/plain", b"1, \"admin\": true", r#","data":"1, \"admin\": true"}"#),
        ("image/png", b"\xff\x00", r#","data_base64":"/wA="}"#),
        ("application/json", b"", r#","type":"t"}"#),
    ];
    for (index, (content_type, body, end)) in cases.into_iter().enumerate() {
        let mut request = source.request(Method::POST).header("content-type", content_type).header("ce-id", index);
        for (name, value) in [("specversion", "1.0"), ("source", "/a"), ("type", "t"), ("subject", "Zo%C3%AB%20%22")] {
            request = request.header(format!("ce-{name}"), value);
        }
        assert_eq!(Reply::to(request.body(body)).await.expect(202)["accepted"], 1);
        let arrived = &receiver.wait_for(index + 1).await[index];
        assert!(arrived.text().ends_with(end), "{}", arrived.text());
        assert_eq!(json!([arrived.json()["subject"], arrived.json()["event_type"]]), json!(["Zoë \"", "t"]));
    }
}

#[tokio::test]
async fn only_cloudevents_has_the_options_handshake_and_the_token_in_the_query() {
    let stack = TestStack::start().await;
    for (kind, status, allowed) in
        [("cloudevents", 200, [Some("grid.example"), Some("POST")]), ("json", 401, [None; 2])]
    {
        let source = Source::create(&stack, kind, json!({})).await;
        let request = stack.anonymous(Method::OPTIONS, &format!("{}?access_token={}", source.path, source.secret));
        let answer = Reply::to(request.header("webhook-request-origin", "grid.example")).await;
        assert_eq!(
            (answer.status, ["webhook-allowed-origin", "allow"].map(|name| answer.header(name))),
            (status, allowed)
        );
    }
}

#[tokio::test]
async fn a_mapping_finds_the_events_and_their_fields_and_overwrites_none() {
    let (stack, receiver) = start().await;
    let mapping = json!({"events": "page.items", "id": "ref", "type": "what.name", "time": "at"});
    let source = Source::create(&stack, "json", json!({"mapping": mapping})).await;
    source.send(include_str!("samples/json.json")).await.expect(202);
    // The id of its own is a user's, and so is not what tells the two apart.
    let own = |number| json!({"id": "user-1", "event_type": "mine", "time": 5, "ref": number, "what": {"name": "x"}});
    assert_eq!(source.send(json!({"page": {"items": [own(1), own(2)]}})).await.expect(202)["accepted"], 2);

    let arrived = bodies(&stack, &receiver).await;
    assert_eq!(arrived[..2], [own(1).to_string(), own(2).to_string()]);
    assert!(
        arrived[2].starts_with(r#"{"id":"12345678901234567890123","event_type":"login","time":1772443800.12,"ref""#)
    );
}

#[tokio::test]
async fn without_an_id_a_repeat_is_known_by_its_bytes_only_if_it_has_a_time() {
    let stack = TestStack::start().await;
    let source = Source::create(&stack, "json", json!({})).await;
    let accepted = async |body: &Value| source.send(body).await.expect(202)["accepted"].take();
    let (timed, untimed) = (json!([{"time": 5}, {"time": 5}]), json!({"event_type": "ping"}));
    assert_eq!([accepted(&timed).await, accepted(&timed).await], [2, 0]);
    assert_eq!([accepted(&untimed).await, accepted(&untimed).await], [1, 1]);
}

#[tokio::test]
async fn a_source_that_stores_only_failures_keeps_its_dead_letters_and_its_rejections() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    receiver.script(|request| if request.id() == "fails" { 500 } else { 200 });
    stack.webhook(&receiver.url(), json!({})).await;
    let source = Source::create(&stack, "json", json!({"store": "failures"})).await;
    let answer = source.send(json!([{"id": "arrives"}, {"id": "fails"}, 7])).await.expect(202);
    stack.settle().await;
    for (id, status) in [("arrives", 404), ("fails", 200), (answer["rejections"][0]["eventId"].as_str().unwrap(), 200)]
    {
        stack.get(&format!("{EVENTS}/{id}")).await.expect(status);
    }
}

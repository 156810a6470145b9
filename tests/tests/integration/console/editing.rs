//! The form that creates and edits a webhook.

use serde_json::{Value, json};

use super::browser::{Browser, field, invalid_field, webhook_page};
use crate::support::{Receiver, Respond, TestStack, WEBHOOKS};

const NEW: &str = "/console/webhooks/new";
const VALUE: &str = "notification.interests[0].clauses[0].value";

/// Every setting away from its default, with texts and numbers that a careless form would change.
const UNUSUAL: &str = r#"{
    "name": " \"Two\"\nlines <b>&amp; ", "urls": ["URL/a?x=1&y=2", "URL/b"], "expectedStatus": [200, 204],
    "headers": [{"key": "X-Plain", "value": "a\tb"}, {"key": "X-Empty", "value": ""},
                {"key": "X-Token", "value": "header-secret", "sensitive": true}],
    "authentication": AUTHENTICATION,
    "notification": {"enabled": false, "recordDeadletters": false,
        "deadletters": {"autoFlushEnabled": false, "flushIntervalMins": 7, "flushConcurrency": 9,
                        "probeWhenDown": true, "skipRefused": true},
        "interests": [{"name": "All", "description": "a\r\nb\u0000", "clauses": []}, {"clauses": [
            {"key": " a\n", "values": [2.50, "2.50", true, "", " x ", "\"q\"", "a\r\nb", "\u2028"],
             "operation": "exclude"},
            {"key": "b", "values": ["^one$"], "ignoreCase": true, "match": "regex"},
            {"key": "c", "value": 123456789012345678901234567890, "match": "gte"},
            {"key": "d", "match": "exists"}]}]},
    "delivery": {"timeoutSeconds": 3, "retrySchedule": [0, 900], "ratePerSecond": 0.1, "paused": true,
                 "maxConcurrency": 3, "attemptLog": "all",
                 "batch": {"format": "otlp", "maxEvents": 7, "maxBytes": 4999999, "maxWaitSeconds": 0, "gzip": true,
                           "fields": {"a=b": " \"c\"\r\n", "service.name": "<i>"}}},
    "metadata": {"contactName": "Ops", "contactEmail": "ops@example.com", "connector": "c",
                 "properties": {"n": 1.10,CRLF "big": 123456789012345678901234567890}}
}"#;

/// The API's text for the webhook, up to the time of its last change, which comes last.
async fn stored(stack: &TestStack, id: &str) -> String {
    stack.get(&format!("{WEBHOOKS}/{id}")).await.text().split_once("dateModified").unwrap().0.to_owned()
}

async fn only_webhook(stack: &TestStack) -> Value {
    let list = stack.get(WEBHOOKS).await.expect(200);
    assert_eq!(list["webhooks"].as_array().unwrap().len(), 1);
    list["webhooks"][0].clone()
}

#[tokio::test]
async fn saving_an_untouched_form_changes_no_setting_and_no_secret() {
    let (stack, receiver, issuer) = (TestStack::start().await, Receiver::start().await, Receiver::start().await);
    issuer.answer(Respond::status(200).body(r#"{"access_token": "t", "token_type": "Bearer"}"#));
    let oauth = json!({"client_id": "c", "client_secret": "client-secret", "token_endpoint": issuer.url(),
                       "scope": "a b", "audience": "a", "resource": "r", "expires_in": 600, "window": 5,
                       "token_endpoint_auth_method": "client_secret_basic"});
    let kinds = [
        (json!({"type": "none"}), None),
        (json!({"type": "basic", "basic": {"username": "u", "password": "p"}}), Some("Basic dTpw")),
        (json!({"type": "basic", "basic": {"username": "key", "password": ""}}), Some("Basic a2V5Og==")),
        (json!({"type": "basic", "basic": {"username": "", "password": "p"}}), Some("Basic OnA=")),
        (json!({"type": "header", "header": {"values": [{"key": "Authorization", "value": "k"}]}}), Some("k")),
        (json!({"type": "oauth", "oauth": oauth}), Some("Bearer t")),
    ];
    let browser = Browser::admin(&stack).await;
    for (authentication, sent) in kinds {
        let config = UNUSUAL.replace("URL", &receiver.url()).replace("CRLF", "\r\n");
        let created = stack.post(WEBHOOKS, config.replace("AUTHENTICATION", &authentication.to_string())).await;
        let id = created.expect(200)["id"].as_str().unwrap().to_owned();
        let (path, before) = (webhook_page(&id) + "/edit", stored(&stack, &id).await);

        // A button that only shows the form again must lose nothing either.
        let again = browser.submit(&path, &browser.page(&path).await, &[], "add:headers").await.text();
        assert!(!again.contains("header-secret") && !again.contains("client-secret"));
        let saved = browser.submit(&path, &again, &[], "save").await;
        assert_eq!(saved.status, 303, "{}", saved.text());
        assert_eq!(stored(&stack, &id).await, before);

        assert!(browser.post(&webhook_page(&id), &[("do", "test")]).await.text().contains("Test event"));
        let call = receiver.requests().pop().unwrap();
        assert_eq!(call.header("content-encoding"), Some("gzip"));
        assert_eq!((call.header("authorization"), call.header("x-token")), (sent, Some("header-secret")));
    }
    // "c:client-secret"
    assert_eq!(issuer.requests()[0].header("authorization"), Some("Basic YzpjbGllbnQtc2VjcmV0"));
}

#[tokio::test]
async fn a_new_webhook_gets_the_defaults_of_the_api_and_its_events() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let (browser, url) = (Browser::admin(&stack).await, receiver.url());
    let typed = [("name", "Logins"), ("urls", &url), (VALUE, "login\nlogout")];
    assert_eq!(browser.submit(NEW, &browser.page(NEW).await, &typed, "save").await.status, 303);

    let made = only_webhook(&stack).await;
    stack.publish(json!([{"id": "yes", "event_type": "logout"}, {"id": "no", "event_type": "other"}])).await;
    stack.drain().await;
    assert_eq!(receiver.ids(), ["yes"]);

    let least =
        json!({"name": "Logins", "urls": [url], "notification": {"interests": made["notification"]["interests"]}});
    let by_api = stack.post(WEBHOOKS, least).await.expect(200);
    for part in ["notification", "delivery", "authentication", "headers", "expectedStatus"] {
        assert_eq!(made[part], by_api[part]);
    }
}

#[tokio::test]
async fn a_limit_is_set_listed_on_the_webhooks_page_and_lifted_by_emptying_its_field() {
    let stack = TestStack::start().await;
    let page = webhook_page(&stack.webhook(&Receiver::start().await.url(), json!({})).await);
    let (browser, edit) = (Browser::admin(&stack).await, format!("{page}/edit"));
    for (limit, skips, saved) in [("4", "on", json!([4, true])), ("", "", json!([null, false]))] {
        let typed = [("delivery.maxConcurrency", limit), ("notification.deadletters.skipRefused", skips)];
        assert_eq!(browser.submit(&edit, &browser.page(&edit).await, &typed, "save").await.status, 303);
        let webhook = only_webhook(&stack).await;
        let flush = &webhook["notification"]["deadletters"];
        assert_eq!(json!([webhook["delivery"]["maxConcurrency"], flush["skipRefused"]]), saved);
        let shown = browser.page(&page).await;
        for row in ["Most calls at once</dt><dd>4<", "past refused letters</dt><dd>Yes<"] {
            assert_eq!(shown.contains(row), !limit.is_empty(), "{row}");
        }
    }
}

#[tokio::test]
async fn an_error_marks_its_field_and_keeps_everything_typed() {
    let stack = TestStack::start().await;
    let (browser, url) = (Browser::admin(&stack).await, Receiver::start().await.url());
    let good = [
        ("name", "<A> \"name\""),
        ("urls", &url),
        (VALUE, "login"),
        ("authentication.type", "basic"),
        ("authentication.basic.username", "u"),
        ("authentication.basic.password", "typed"),
        ("event", "\n{</textarea>"),
    ];
    let second_url = format!("{url}\nnot a URL");
    let mistakes = [
        ("name", " "),
        ("urls", &second_url),
        (VALUE, ""),
        ("delivery.timeoutSeconds", "soon"),
        ("delivery.retrySchedule", "5, 901"),
        ("expectedStatus", "2xx"),
        ("notification.deadletters.flushConcurrency", "65"),
        ("metadata.properties", "{"),
    ];
    let blank = browser.page(NEW).await;
    for mistake in mistakes {
        let typed: Vec<_> = good.into_iter().filter(|(name, _)| *name != mistake.0).chain([mistake]).collect();
        let reply = browser.submit(NEW, &blank, &typed, "save").await;
        assert_eq!((reply.status, invalid_field(&reply.text()).as_deref()), (400, Some(mistake.0)));
        for (name, text) in typed {
            assert_eq!(field(&reply.text(), name).as_deref(), Some(text), "{name}");
        }
    }
    assert_eq!(stack.get(WEBHOOKS).await.expect(200)["webhooks"], json!([]));
}

#[tokio::test]
async fn clauses_are_added_tried_and_removed_before_anything_is_saved() {
    let stack = TestStack::start().await;
    let (browser, url) = (Browser::admin(&stack).await, Receiver::start().await.url());
    let (list, second) =
        ("notification.interests[0].clauses", |field| format!("notification.interests[0].clauses[1].{field}"));
    let page = browser.submit(NEW, &browser.page(NEW).await, &[(VALUE, "login")], &format!("add:{list}")).await.text();
    let typed = [
        (&*second("key"), "data.risk"),
        (&second("match"), "gt"),
        (&second("value"), "50"),
        ("event", r#"{"event_type": "login", "data": {"risk": 12}}"#),
    ];
    let page = browser.submit(NEW, &page, &typed, "try").await.text();
    let (passed, failed) = page.split_once(">Passed<").unwrap().1.split_once(">Failed<").unwrap();
    assert!(page.contains("matches no interest") && passed.contains("event_type") && failed.contains(">12<"));

    let page = browser.submit(NEW, &page, &[], &format!("remove:{list}[0]")).await.text();
    assert_eq!(browser.submit(NEW, &page, &[("name", "Risky"), ("urls", &url)], "save").await.status, 303);
    let expected = json!([{"key": "data.risk", "value": "50", "operation": "include", "match": "gt"}]);
    assert_eq!(only_webhook(&stack).await["notification"]["interests"][0]["clauses"], expected);
}

#[tokio::test]
async fn a_saved_secret_must_be_typed_again_for_a_new_origin() {
    let (stack, old, new) = (TestStack::start().await, Receiver::start().await, Receiver::start().await);
    let basic = json!({"authentication": {"type": "basic", "basic": {"username": "u", "password": "p"}}});
    let path = webhook_page(&stack.webhook(&old.url(), basic).await) + "/edit";
    let browser = Browser::admin(&stack).await;
    let page = browser.page(&path).await;
    for button in ["test", "save"] {
        let reply = browser.submit(&path, &page, &[("urls", &new.url())], button).await;
        assert_eq!(invalid_field(&reply.text()).unwrap(), "authentication.basic.password");
    }
    assert_eq!(new.count(), 0);
}

#[tokio::test]
async fn a_form_does_not_overwrite_a_later_change_without_saying_so() {
    let stack = TestStack::start().await;
    let id = stack.webhook(&Receiver::start().await.url(), json!({})).await;
    let (browser, path) = (Browser::admin(&stack).await, webhook_page(&id) + "/edit");
    let page = browser.page(&path).await;
    stack.change_webhook(&id, json!({"name": "Theirs"})).await;

    let warned = browser.submit(&path, &page, &[("name", "Mine")], "save").await;
    assert_eq!((warned.status, only_webhook(&stack).await["name"].as_str()), (409, Some("Theirs")));
    assert_eq!(browser.submit(&path, &warned.text(), &[], "save").await.status, 303);
    assert_eq!(only_webhook(&stack).await["name"], "Mine");
}

#[tokio::test]
async fn batches_are_turned_on_and_off_by_their_format() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let id = stack.webhook(&receiver.url(), json!({})).await;
    let (browser, path) = (Browser::admin(&stack).await, webhook_page(&id) + "/edit");
    let save = async |format, fields| {
        let typed = [("delivery.batch.format", format), ("delivery.batch.fields", fields)];
        browser.submit(&path, &browser.page(&path).await, &typed, "save").await
    };
    for fields in ["index=a", r#"{"indx": "a"}"#] {
        assert!(save("splunk", fields).await.text().contains("Splunk or OTLP fields "), "{fields}");
    }
    assert_eq!(save("splunk", r#"{"index": "a"}"#).await.status, 303);
    assert_eq!(only_webhook(&stack).await["delivery"]["batch"]["fields"], json!({"index": "a"}));
    assert!(browser.page(&webhook_page(&id)).await.contains("<dt>Batch format</dt><dd>splunk</dd>"));
    assert_eq!(save("", r#"{"index": "a"}"#).await.status, 303);
    assert_eq!(only_webhook(&stack).await["delivery"]["batch"], Value::Null);
}

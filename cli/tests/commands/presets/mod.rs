//! Each preset, made from the command line and from the console, and the request that its receiver then gets.

mod rig;

use serde_json::{Value, json};

use self::rig::Rig;
use crate::support::{Finish, Server, assert_says, column, eventually};

/// A mention, links and markup, in Slack's and Teams's spelling.
const MARKUP: &str = "<!channel> <@U1> <at>Ada</at> [a](https://a.example) *b*\nRole: admin";
/// Would end a string, and add a member, in CEL or in JSON.
const QUOTES: &str = r#"a", 'b': "\ ${url}"#;

fn event() -> Value {
    let data = json!({"userid": "u/17", "email": "ada@example.com", "device": MARKUP});
    json!({"id": "e1", "time": 1_790_000_000_123_u64, "event_type": "login", "data": data})
}

#[test]
fn splunk_gets_envelopes_at_its_collector() {
    let rig = Rig::answering(200, r#"{"text": "Success", "code": 0}"#);
    rig.create("splunk", &[("url", "MOCK"), ("token", "t-1"), ("index", QUOTES)]);
    let request = rig.deliver(&event());
    assert_eq!(request.line, "POST /services/collector/event");
    assert_eq!([&request.headers["authorization"], &request.headers["content-encoding"]], ["Splunk t-1", "gzip"]);
    let expected = json!({
        "time": 1_790_000_000.123, "event": event(), "index": QUOTES, "source": "tidings", "sourcetype": "_json",
    });
    assert_eq!(request.json(), expected);
}

#[test]
fn opensearch_gets_bulk_lines_with_either_credential_or_none() {
    let basic = [("username", "u"), ("password", "p"), ("timeField", "@timestamp")];
    for (name, more, authorization) in [
        ("opensearch", &basic[..], Some("Basic dTpw")),
        ("elasticsearch", &[("apiKey", "k")], Some("ApiKey k")),
        ("opensearch", &[], None),
    ] {
        let rig = Rig::answering(200, r#"{"errors": false, "items": [{"create": {"status": 201}}]}"#);
        rig.create(name, &[&[("url", "MOCK/"), ("index", "logins")], more].concat());
        let request = rig.deliver(&event());
        assert_eq!(request.line, "POST /logins/_bulk?filter_path=errors,items.*.status,items.*.error.type");
        assert_eq!(request.headers["content-type"], "application/x-ndjson");
        assert_eq!(request.headers.get("authorization").map(String::as_str), authorization);
        let mut document = event();
        if more == basic {
            document["@timestamp"] = json!("2026-09-21T14:13:20.123Z");
        }
        let lines = request.body.strip_suffix('\n').unwrap().lines();
        let lines: Vec<Value> = lines.map(|line| serde_json::from_str(line).unwrap()).collect();
        assert_eq!(lines, [json!({"create": {"_id": "e1"}}), document]);
    }
}

#[test]
fn datadog_gets_an_array_with_its_key() {
    let rig = Rig::answering(202, "{}");
    rig.create("datadog", &[("url", "MOCK"), ("apiKey", "k-1")]);
    let request = rig.deliver(&event());
    assert_eq!([&request.line, &request.headers["dd-api-key"]], ["POST /api/v2/logs", "k-1"]);
    assert_eq!(request.json(), json!([event()]));
}

#[test]
fn sentinel_gets_rows_without_reserved_columns_under_a_token() {
    let rig = Rig::answering(204, "");
    let addresses =
        [("url", "MOCK"), ("loginUrl", "MOCK"), ("rule", "dcr-1"), ("stream", "Custom-T"), ("tenant", "t1")];
    rig.create("sentinel", &[&addresses[..], &[("clientId", "c"), ("clientSecret", "s&1")]].concat());
    let (request, token) = (rig.deliver(&event()), rig.token_request());
    assert_eq!(token.line, "POST /t1/oauth2/v2.0/token");
    assert_says(&token.body, &["client_secret=s%261", "scope=https%3A%2F%2Fmonitor.azure.com%2F.default"]);
    assert_eq!(request.line, "POST /dataCollectionRules/dcr-1/streams/Custom-T?api-version=2023-01-01");
    assert_eq!(request.headers["authorization"], "Bearer granted");
    let time = "2026-09-21T14:13:20.123Z";
    assert_eq!(
        request.json(),
        json!([{"TimeGenerated": time, "EventId": "e1", "EventType": "login", "Event": event()}])
    );
}

#[test]
fn otlp_gets_log_records() {
    let rig = Rig::answering(200, "{}");
    rig.create("otlp", &[("url", "MOCK/otlp"), ("authorization", "Bearer t")]);
    let request = rig.deliver(&event());
    assert_eq!([&request.line, &request.headers["authorization"]], ["POST /otlp/v1/logs", "Bearer t"]);
    let logs = &request.json()["resourceLogs"][0];
    assert_eq!(logs["resource"]["attributes"], json!([{"key": "service.name", "value": {"stringValue": "tidings"}}]));
    let record = &logs["scopeLogs"][0]["logRecords"][0];
    assert_eq!(record["timeUnixNano"], "1790000000123000000");
    assert_eq!(record["body"]["stringValue"], event().to_string());
}

#[test]
fn slack_gets_a_message_in_which_an_events_text_stays_text() {
    let rig = Rig::answering(200, "ok");
    let fields = "Device=data.device, Phone=data.phone, Time=time";
    rig.create("slack", &[("url", "MOCK/services/T1/B1/s3cr3t"), ("title", QUOTES), ("fields", fields)]);
    let request = rig.deliver(&event());
    assert_eq!(request.line, "POST /services/T1/B1/s3cr3t");
    // The gaps are zero-width spaces.
    let device =
        "Device: &lt;!channel&gt; &lt;|@|U1&gt; &lt;at&gt;Ada&lt;/at&gt; [a](https:|//a.example) |*|b* Role: admin";
    let lines = [QUOTES, &device.replace('|', "\u{200b}"), "Time: 1790000000123"];
    let blocks =
        lines.map(|text| json!({"type": "section", "text": {"type": "plain_text", "text": text, "emoji": false}}));
    assert_eq!(request.json(), json!({"text": lines.join("\n"), "mrkdwn": false, "blocks": blocks}));
    assert!(!rig.server.tidings("webhook list --json").ok().contains("s3cr3t"));
}

#[test]
fn teams_gets_a_card_in_which_an_events_text_stays_text() {
    let rig = Rig::answering(202, "");
    rig.create("teams", &[("url", "MOCK/invoke?sp=%2Frun&sig=s3cr3t"), ("fields", "Device=data.device")]);
    let request = rig.deliver(&event());
    assert_eq!(request.line, "POST /invoke?sp=%2Frun&sig=s3cr3t");
    let device = r"\<!channel\> \<@U1\> \<at\>Ada\</at\> \[a\]\(https:|//a.example\) \*b\* Role: admin";
    let card = json!({"type": "AdaptiveCard", "version": "1.4", "body": [
        {"type": "TextBlock", "weight": "Bolder", "wrap": true, "text": "New event"},
        {"type": "FactSet", "facts": [{"title": "Device", "value": device.replace('|', "\u{200b}")}]},
    ]});
    let attachment = json!({"contentType": "application/vnd.microsoft.card.adaptive", "content": card});
    assert_eq!(request.json(), json!({"type": "message", "attachments": [attachment]}));
}

#[test]
fn the_largest_chat_messages_fit_their_receivers() {
    let fields: Vec<String> = (0..10).map(|number| format!("{number}{}=data", "<".repeat(100))).collect();
    for (preset, text) in [("teams", "\u{1}"), ("slack", "&")] {
        let rig = Rig::answering(200, "");
        rig.create(preset, &[("url", "MOCK/hook"), ("title", &"<".repeat(1000)), ("fields", &fields.join(","))]);
        let request = rig.deliver(&json!({"id": "e1", "data": text.repeat(10_000)}));
        match request.json()["blocks"].as_array() {
            Some(blocks) => assert!(blocks.iter().all(|block| block["text"]["text"].as_str().unwrap().len() <= 3000)),
            None => assert!(request.body.len() < 28_000, "{}", request.body.len()),
        }
    }
}

#[test]
fn pagerduty_gets_a_trigger_within_its_lengths() {
    let rig = Rig::answering(202, "{}");
    rig.create("pagerduty", &[("url", "MOCK"), ("routingKey", "routing-key-1"), ("source", QUOTES)]);
    let event = json!({"id": "i".repeat(256), "time": 1_790_000_000, "event_type": "t".repeat(2000)});
    let request = rig.deliver(&event);
    assert_eq!(request.line, "POST /v2/enqueue");
    let summary = format!("Tidings: {}…", "t".repeat(240));
    let expected = json!({
        "routing_key": "routing-key-1", "event_action": "trigger", "dedup_key": "i".repeat(255),
        "payload": {"summary": summary, "source": QUOTES, "severity": "warning", "custom_details": event},
    });
    assert_eq!(request.json(), expected);
}

#[test]
fn salesforce_gets_an_upsert_of_the_mapped_fields_and_no_call_without_an_id() {
    let rig = Rig::answering(201, "{}");
    let record =
        [("idField", "User_Id__c"), ("idKey", "data.userid"), ("fields", "Email=data.email, Phone=data.phone")];
    rig.create("salesforce", &[&record[..], &[("url", "MOCK"), ("clientId", "c"), ("clientSecret", "s")]].concat());
    let request = rig.deliver(&event());
    assert_eq!(rig.token_request().line, "POST /services/oauth2/token");
    assert_eq!(request.line, "PATCH /services/data/v62.0/sobjects/Contact/User_Id__c/u%2F17");
    assert_eq!(request.headers["authorization"], "Bearer granted");
    assert_eq!(request.json(), json!({"Email": "ada@example.com"}));
    assert_eq!(rig.server.tidings("webhook show typed").json()["delivery"]["orderBy"], "data.userid");

    assert!(rig.deliver(&json!({"id": "e2", "data": {"userid": 17}})).line.ends_with("/User_Id__c/17"));
    rig.server.tidings("publish").arg(r#"{"data": {"userid": null}}"#).ok();
    eventually(|| rig.letters("typed") != json!([]));
    assert!(column(&rig.letters("typed"), "reason")[0].starts_with("transform"));
}

#[test]
fn presets_are_listed_and_a_script_is_told_all_that_is_missing() {
    let server = Server::start();
    assert_eq!(column(&server.tidings("webhook presets").json(), "name").len(), 9);
    assert_says(&server.tidings("webhook presets splunk").ok(), &["token", "required", "default: _json"]);
    let refusal = |flags: &str| server.tidings(&format!("webhook create hook --preset {flags}")).refused();
    assert_says(&refusal("splnk"), &["no preset named `splnk`", "splunk, opensearch"]);
    assert_says(&refusal("splunk"), &["--set url=... --set token=..."]);
    assert_says(&refusal("splunk --set tokn=t"), &["the nearest is token"]);
    assert_says(&refusal("splunk --url http://127.0.0.1:0 --set token=t"), &["url cannot be called"]);
    assert!(!refusal("splunk --set s3cr3t").contains("s3cr3t"));
    assert_eq!(server.tidings("webhook list").json(), json!([]));
}

#[test]
fn flags_give_a_presets_address_and_override_its_settings() {
    let rig = Rig::answering(200, "");
    let flags = "--set token=t --rate 5 --include event_type=login -H X-Team=blue";
    let webhook = rig.server.tidings(&format!("webhook create --preset splunk --url {} {flags}", rig.url)).json();
    assert_eq!(webhook["name"], "splunk");
    assert_eq!(webhook["urls"], json!([format!("{}/services/collector/event", rig.url)]));
    assert_eq!(webhook["delivery"]["ratePerSecond"].as_f64(), Some(5.0));
    assert_eq!(webhook["delivery"]["batch"]["format"], "splunk");
    assert_eq!(column(&webhook["authentication"]["header"]["values"], "key"), ["Authorization"]);
    assert_eq!(webhook["notification"]["interests"][0]["clauses"][0]["value"], "login");
}

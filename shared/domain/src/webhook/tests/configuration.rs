use super::*;

#[test]
fn what_is_left_out_takes_its_default() {
    let webhook = created(json!({}));
    let date = "1970-01-01T00:00:01.000Z";
    let expected = json!({
        "id": webhook.id, "name": "SIEM", "type": "notification", "purpose": ["notifications"],
        "urls": ["https://a.example/hook"], "headers": [], "expectedStatus": [],
        "sensitiveUrls": false, "authentication": {"type": "none"},
        "notification": {"enabled": true, "recordDeadletters": true, "interests": [], "deadletters":
            {"autoFlushEnabled": true, "flushIntervalMins": 15, "flushConcurrency": 1, "probeWhenDown": false,
             "skipRefused": false}},
        "delivery": {"timeoutSeconds": 15, "retrySchedule": [5, 30, 300], "ratePerSecond": null, "paused": false,
            "maxConcurrency": null, "orderBy": null, "batch": null, "attemptLog": "failures"},
        "metadata": {"contactName": "", "contactEmail": "", "connector": "", "properties": {},
            "dateCreated": date, "dateModified": date},
    });
    assert_eq!(shown(&webhook), expected);
}

#[test]
fn every_setting_survives_storage_and_is_shown_as_given() {
    let given = json!({
        "urls": ["https://a.example", "http://b.example:8080/x?y=1"], "expectedStatus": [202, 302],
        "headers": [{"key": "X-Team", "value": "blue"}],
        "notification": {"enabled": false, "recordDeadletters": false, "interests": [], "deadletters":
            {"autoFlushEnabled": false, "flushIntervalMins": 1, "flushConcurrency": 64, "probeWhenDown": true,
             "skipRefused": true}},
        "delivery": {"timeoutSeconds": 1, "retrySchedule": [], "ratePerSecond": 0.5, "paused": true,
            "maxConcurrency": 1000, "orderBy": "data.user", "batch": null, "attemptLog": "all"},
    });
    let stored = serde_json::to_string(&created(given.clone())).unwrap();
    let view = shown(&serde_json::from_str(&stored).unwrap());
    for (name, value) in given.as_object().unwrap() {
        assert_eq!(&view[name], value, "{name}");
    }
}

#[test]
fn a_stored_webhook_with_fewer_or_more_settings_than_this_release_knows_is_read() {
    let webhook = created(json!({}));
    let mut stored = serde_json::to_value(&webhook).unwrap();
    stored["notification"] = json!({"interests": [], "deadletters": {"future": 1}});
    stored["delivery"] = json!({"future": {"a": 1}});
    for name in ["headers", "expectedStatus", "authentication", "metadata"] {
        stored.as_object_mut().unwrap().remove(name).unwrap();
    }
    assert_eq!(shown(&serde_json::from_str(&stored.to_string()).unwrap()), shown(&webhook));
}

#[test]
fn a_webhook_that_new_settings_took_over_the_size_limit_can_be_put_back_but_not_grow() {
    let mut old = created(json!({}));
    old.metadata.connector = "c".repeat(128 * 1024);
    let mut view = shown(&old);
    view["metadata"]["properties"].take();
    assert!(read(view.clone(), Some(&old)).is_ok());
    view["name"] = json!("A longer name");
    assert_eq!(read(view, Some(&old)).unwrap_err().code, "limit_exceeded");
}

#[test]
fn properties_lose_their_layout_and_nothing_else() {
    let json = r#"{"name": "n", "urls": ["https://a.example"], "notifications": {"interests": []},
        "metadata": {"properties": {"a \" b\\": [ "c d",
            123456789012345678901234567890 ] }}}"#;
    let webhook = Webhook::read(json, None, &AllowedNetworks::default(), 0).unwrap();
    let view = serde_json::to_string(&webhook.view(Visibility::Read)).unwrap();
    assert!(view.contains(r#"{"a \" b\\":["c d",123456789012345678901234567890]}"#), "{view}");
}

#[test]
fn a_header_value_typed_as_a_number_or_boolean_is_its_text() {
    let webhook = created(json!({"headers": [{"key": "A", "value": 2}, {"key": "B", "value": false}]}));
    assert_eq!(shown(&webhook)["headers"], json!([{"key": "A", "value": "2"}, {"key": "B", "value": "false"}]));
}

#[test]
fn a_replacement_keeps_the_id_and_key_and_always_has_a_later_date() {
    let old = created(json!({}));
    let new = read(json!({"id": "another", "metadata": {"dateCreated": "2001-01-01T00:00:00Z"}}), Some(&old)).unwrap();
    assert_eq!((&new.id, new.created, new.signing.current()), (&old.id, old.created, old.signing.current()));
    assert!(new.modified > old.modified);
}

#[test]
fn the_empty_and_read_only_parts_of_an_ibm_configuration_are_accepted() {
    let webhook = created(json!({
        "type": "", "purpose": [], "resources": {}, "transform": {"incoming": "", "outgoing": ""},
        "references": [{"name": "flow", "location": "/flows/1"}], "headers": [{"key": "", "value": ""}],
        "metadata": {"createdBy": "u1", "createdByType": "user", "modifiedBy": "u2", "dateModified": "yesterday"},
        "authentication": {
            "type": "Basic", "basic": {"username": "u", "password": "p"}, "header": {"values": []},
            "jwt": {"alg": "", "lifetime": 0, "header": {}}, "mtls": {"personalCertificateLabel": ""},
            "oauth": {"client_id": "", "expires_in": 0, "personalCertificateLabel": ""}},
    }));
    assert_eq!(shown(&webhook)["authentication"], json!({"type": "basic", "basic": {"username": "u"}}));
}

#[test]
fn a_refusal_names_the_field_and_the_cause() {
    let header = |key: &str, value: &str| json!({"headers": [{"key": key, "value": value}]});
    let basic = json!({"username": "u", "password": "p"});
    let cases = [
        (json!({"name": " "}), "name must not be empty"),
        (json!({"name": "n".repeat(257)}), "name is over 256"),
        (json!({"url": "x"}), r#"url is not a known field: the nearest name is "urls""#),
        (json!({"urls": []}), "urls is empty"),
        (json!({"urls": vec!["https://a.example"; 11]}), "urls has 11 items"),
        (json!({"urls": ["a.example/hook"]}), "urls[0] is not a URL"),
        (json!({"urls": ["ftp://a.example"]}), "urls[0] must start with https://"),
        (json!({"urls": ["https://a.example/#top"]}), "urls[0] has a #fragment"),
        (json!({"urls": ["https://a.exa\nmple/"]}), "urls[0] holds a control character"),
        (json!({"urls": ["https://a.example:0/"]}), "urls[0] cannot be called"),
        (json!({"urls": ["https://a.example", "https://A.example/"]}), "urls[1] repeats"),
        (json!({"urls": ["https://u:p@a.example", "https://b.example/"]}), "urls[1] differs from urls[0]"),
        (json!({"urls": ["http://0xa000001/"]}), "urls[0] is refused: 10.0.0.1 is a private address"),
        (json!({"type": "realtime"}), "type is \"realtime\", a kind of IBM Verify's that is not built"),
        (json!({"purpose": ["mfa"]}), "purpose[0] must be one of"),
        (json!({"transform": {"incoming": "x"}}), "transform.incoming is a feature of IBM Verify's that is not built"),
        (json!({"resources": {"a": {"suffix": "/a"}}}), "resources is a feature"),
        (json!({"authentication": {"jwt": {"alg": "HS256"}}}), "authentication.jwt.sub is required"),
        (json!({"authentication": {"type": "mtls"}}), "authentication.mtls is required"),
        (json!({"authentication": {"type": "none", "basic": basic}}), "authentication.basic would be ignored"),
        (json!({"authentication": {"type": "oauth"}}), "authentication.oauth is required"),
        (json!({"authentication": {"basic": {"username": "u"}}}), "authentication.basic.password is required"),
        (
            json!({"authentication": {"basic": basic}, "urls": ["https://u:q@a.example"]}),
            "authentication is given beside",
        ),
        (
            json!({"authentication": {"basic": basic}, "headers": [{"key": "AUTHORIZATION", "value": "x"}]}),
            "headers has AUTHORIZATION, which authentication sets too",
        ),
        (json!({"headers": {"X-Team": "blue"}}), "headers must be an array like"),
        (json!({"headers": [{"key": "A", "value": "1"}, {"key": "a", "value": "2"}]}), "headers[1].key repeats"),
        (header("x-webhook-ID", "1"), "headers[0].key is x-webhook-ID, a reserved header"),
        (header("Host", "b.example"), "headers[0].key is Host, a reserved header"),
        (header("X Team", "blue"), "headers[0].key is not a header name"),
        (header("X-Team", "blue\r\nHost: b"), "headers[0].value holds a line break"),
        (header("X-Team", "blå"), "headers[0].value holds a character outside ASCII"),
        (header("Content-Type", "text/plain"), "headers[0].value must be application/json"),
        (json!({"expectedStatus": [200, 99]}), "expectedStatus[1] must be a whole number from 200 to 599"),
        (json!({"notification": null}), "notification.interests is required"),
        (json!({"notifications": {"interests": []}}), "notifications is another name for notification"),
        (
            json!({"notification": {"interests": [], "deadletters": {"flushIntervalMins": 0}}}),
            "notification.deadletters.flushIntervalMins must be a whole number from 1",
        ),
        (
            json!({"delivery": {"retrySchedule": [5, 901]}}),
            "delivery.retrySchedule[1] must be a whole number from 0 to 900",
        ),
        (json!({"delivery": {"retrySchedule": vec![1; 11]}}), "delivery.retrySchedule has 11 items"),
        (json!({"delivery": {"ratePerSecond": 0}}), "delivery.ratePerSecond must be from 0.001"),
        (json!({"metadata": {"contactMail": ""}}), "metadata.contactMail is not a known field"),
        (
            json!({"metadata": {"properties": (0..33).fold(json!(1), |a, _| json!({"a": a}))}}),
            "metadata.properties must nest",
        ),
        (json!({"metadata": {"connector": "c".repeat(128 * 1024)}}), "The body is over 128 KiB"),
    ];
    for (changes, start) in cases {
        let complaint = read(changes, None).expect_err(start).description;
        assert!(complaint.starts_with(start), "{complaint}");
    }
}

#[test]
fn a_url_is_held_to_its_limit_as_it_is_kept_so_that_it_can_be_put_back() {
    // Taking the credentials out rewrites the URL, and each é becomes six bytes.
    let with_path = |path: &str| json!({"urls": [format!("https://user:password@a.example/{path}")]});
    let longest = format!("{}abcd", "é".repeat(679));

    let webhook = created(with_path(&longest));
    assert_eq!(webhook.urls[0].len(), 4096);
    assert_eq!(read(shown(&webhook), Some(&webhook)).unwrap().urls, webhook.urls);

    let complaint = read(with_path(&format!("{longest}e")), None).expect_err("one byte more").description;
    assert_eq!(complaint, "urls[0] is over 4096 bytes once percent-encoded, the limit.");
}

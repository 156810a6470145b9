//! A configuration that is accepted survives storage, can be put back as it is shown, and matches as it explains.
#![no_main]

use std::sync::Arc;

use bytes::Bytes;
use libfuzzer_sys::fuzz_target;
use tidings_domain::address::AllowedNetworks;
use tidings_domain::event::read_own;
use tidings_domain::interest::{Compiled, Matcher, explain};
use tidings_domain::webhook::{Visibility, Webhook};

const EVENT: &[u8] = include_bytes!("../seeds/event.json");

fuzz_target!(|json: &str| {
    let allowed = AllowedNetworks::default();
    let Ok(webhook) = Webhook::read(json, None, &allowed, 0) else { return };

    let loaded: Webhook = serde_json::from_str(&stored(&webhook)).unwrap();
    assert_eq!(stored(&loaded), stored(&webhook));

    let shown = serde_json::to_string(&webhook.view(Visibility::Manage)).unwrap();
    let put_back = Webhook::read(&shown, Some(&webhook), &allowed, 0).unwrap();
    assert_eq!(stored(&Webhook { modified: webhook.modified, ..put_back }), stored(&webhook));

    let interests = &webhook.notification.interests;
    let matcher = Matcher::new([(webhook.id.clone(), Arc::new(Compiled::new(interests)))]);
    let matched = read_own(Bytes::from_static(EVENT), 0, &matcher).unwrap();
    assert_eq!(explain(EVENT, interests).unwrap().matched, !matched.webhooks.is_empty());
});

/// Absent properties are shown as empty ones, so the two count as the same.
fn stored(webhook: &Webhook) -> String {
    serde_json::to_string(webhook).unwrap().replace(r#""properties":null"#, r#""properties":{}"#)
}

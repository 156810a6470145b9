//! The events and the webhooks. Each event matches exactly one of the first ten webhooks, however many there are.

use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use fastrand::Rng;
use quamina::Quamina;
use serde_json::{Value, json};
use tidings_domain::ids::WebhookId;
use tidings_domain::interest::{Compiled, Matcher, read_list};
use tidings_domain::reader::Node;

/// The webhooks that events are addressed to.
pub const BUSY_WEBHOOKS: usize = 10;
/// When the events happen and arrive.
pub const NOW: i64 = 1_766_300_000_000;

/// Logins of about 1 KB, the same on every run.
pub fn events(count: usize) -> Vec<Bytes> {
    let mut random = Rng::with_seed(1);
    (0..count).map(|number| login(number, &mut random).to_string().into()).collect()
}

fn login(number: usize, random: &mut Rng) -> Value {
    let mut uuid =
        || [8, 4, 4, 4, 12].map(|length| (0..length).map(|_| random.digit(16)).collect::<String>()).join("-");
    let sessions: Vec<_> = (0..10).map(|_| uuid()).collect();
    json!({
        "id": uuid(),
        "event_type": "authentication",
        "time": NOW + number as i64,
        "tenantid": tenant(number % BUSY_WEBHOOKS),
        "correlationid": uuid(),
        "geoip": {
            "continent_name": "Europe",
            "city_name": "Ghent",
            "country_iso_code": "BE",
            "ip": format!("198.51.100.{}", number % 256),
            "location": {"lon": "3.717", "lat": "51.05"},
        },
        "data": {
            "n": number,
            "result": "success",
            "subtype": "user_password",
            "action": "login",
            "username": format!("user{number}@example.org"),
            "realm": "staff",
            "devicetype": "Mozilla/5.0 (Windows NT 10.0) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/141.0.0.0 Safari/537.36",
            "sessions": sessions,
        },
    })
}

fn tenant(webhook: usize) -> String {
    format!("t{webhook:07}")
}

/// Three equalities, of which two are the same for every webhook.
pub fn equalities(webhook: usize) -> Value {
    json!([
        {"key": "event_type", "value": "authentication"},
        {"key": "data.result", "value": "success"},
        {"key": "tenantid", "value": tenant(webhook)},
    ])
}

/// The added operators, with webhooks told apart only by a list of values in another letter case.
pub fn operators(webhook: usize) -> Value {
    json!([
        {"key": "event_type", "value": "auth", "match": "prefix"},
        {"key": "data.subtype", "value": "federation", "operation": "exclude"},
        {"key": "geoip.ip", "value": "198.51.100.0/24", "match": "cidr"},
        {"key": "data.username", "value": "user*@example.org", "match": "wildcard"},
        {"key": "data.n", "value": 0, "match": "gte"},
        {"key": "tenantid", "values": [tenant(webhook).to_uppercase(), format!("old-{webhook}")], "ignoreCase": true},
    ])
}

/// Webhooks with one interest each, saved and compiled as the product does it.
pub fn matcher(webhooks: usize, clauses: fn(usize) -> Value) -> Result<Matcher> {
    let compile = |webhook| {
        let interests = read_list(&Node::parse(&json!([{"clauses": clauses(webhook)}]).to_string())?)?;
        Ok((WebhookId::generate(), Arc::new(Compiled::new(&interests))))
    };
    Ok(Matcher::new((0..webhooks).map(compile).collect::<Result<Vec<_>>>()?))
}

/// The same conditions as [`equalities`].
pub fn quamina(webhooks: usize) -> Result<Quamina<usize>> {
    let mut quamina = Quamina::new();
    for webhook in 0..webhooks {
        let pattern =
            json!({"event_type": ["authentication"], "data": {"result": ["success"]}, "tenantid": [tenant(webhook)]});
        quamina.add_pattern(webhook, &pattern.to_string())?;
    }
    Ok(quamina)
}

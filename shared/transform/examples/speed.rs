//! Measures what transforms cost for a 1 KB event.
//!
//! `cargo run --release -p tidings-transform --example speed`

use std::error::Error;
use std::hint::black_box;
use std::time::{Duration, Instant};

use serde_json::json;
use tidings_transform::{Input, Program};

const SAMPLE_TIME: Duration = Duration::from_millis(200);
const SAMPLES: usize = 5;

const TRANSFORMS: [(&str, &str); 6] = [
    (
        "a CRM update",
        r#"{"method": "PATCH", "path": path + "/users/" + body.data.subject,
            "body": {"Email": body.data.username, "Country": body.geoip.country_iso_code,
                     "LastLogin": formatTime(body.time), "Phone": default(body.data.phone, "")}}"#,
    ),
    (
        "a chat message",
        r#"{"body": {"text": escapeSlack(body.data.username) + " signed in from " + escapeSlack(body.geoip.city_name)
            + " at " + formatTime(body.time, "%H:%M UTC") + ": " + escapeSlack(truncate(body.data.devicetype, 80))}}"#,
    ),
    ("an envelope", r#"{"body": {"key": secrets.key, "event": body}, "header": {"X-Type": body.event_type}}"#),
    ("a field removed", r#"{"body": body.put("data", body.data.remove("origin"))}"#),
    ("the work limit, in loops", r#"{"body": body.map(a, body.map(b, body.map(c, body.map(d, body.map(e, a + e)))))}"#),
    (
        "the work limit, in a pattern",
        r#"{"body": body.map(a, body.map(b, body.data.devicetype.matches("(.*)(.*)(.*)(.*)(.*)x$")))}"#,
    ),
];

fn main() -> Result<(), Box<dyn Error>> {
    let event = event();
    let secrets = [("key".to_owned(), "0123456789abcdef".to_owned())];
    let input = Input { body: event.as_bytes(), path: "/hook", secrets: &secrets, ..Input::default() };
    println!("An event of {} bytes. Microseconds, the median of {SAMPLES} samples.", event.len());
    println!("{:<30}{:>10}{:>10}", "transform", "compile", "run");
    for (name, source) in TRANSFORMS {
        let program = Program::compile(source)?;
        if program.run(&input).is_err() != name.contains("limit") {
            return Err(format!("{name} did not end as it should").into());
        }
        let compile = microseconds(|| drop(black_box(Program::compile(black_box(source)))));
        let run = microseconds(|| drop(black_box(program.run(black_box(&input)))));
        println!("{name:<30}{compile:>10.1}{run:>10.1}");
    }
    Ok(())
}

fn microseconds(work: impl Fn()) -> f64 {
    let mut samples = [(); SAMPLES].map(|()| {
        let (start, mut count) = (Instant::now(), 0);
        while start.elapsed() < SAMPLE_TIME {
            work();
            count += 1;
        }
        start.elapsed().as_secs_f64() * 1e6 / f64::from(count)
    });
    samples.sort_by(f64::total_cmp);
    samples[SAMPLES / 2]
}

fn event() -> String {
    let browser = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0 Safari/537.36";
    let event = json!({
        "id": "0199b1c2-7d4e-7a10-9c3b-5e2f8a6d4b01", "time": 1_790_000_000_123_i64, "event_type": "authentication",
        "indexed_at": 1_790_000_000_456_i64, "year": 2026, "month": 9, "day": 21, "servicename": "authentication",
        "tenantid": "3b1f6c0e-52a7-4d89-b0e4-91c7a2d5f368", "tenantname": "tenant.example.com",
        "correlationid": "c8e2a4f6-1b3d-4057-89ab-cdef01234567",
        "geoip": {
            "continent_name": "Europe", "country_name": "Netherlands", "country_iso_code": "NL", "ip": "192.0.2.17",
            "region_name": "North Holland", "city_name": "Amsterdam", "location": {"lon": 4.8897, "lat": 52.374},
        },
        "data": {
            "result": "success", "subtype": "user_password", "subject": "U0000017", "origin": "192.0.2.17",
            "action": "login", "cause": "The password was accepted", "realm": "employees", "devicetype": browser,
            "target": "https://tenant.example.com/applications/mail/inbox", "username": "user17@example.com",
            "groups": ["staff", "engineering", "on-call", "amsterdam-office"],
            "session": "9f8e7d6c5b4a39281706f5e4d3c2b1a09f8e7d6c5b4a39281706f5e4d3c2b1a0",
        },
    });
    event.to_string()
}

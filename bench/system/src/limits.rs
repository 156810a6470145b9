//! Input past each limit, sent to a server whose memory is capped.

use std::io::Write;
use std::time::Instant;

use anyhow::{Result, ensure};
use flate2::Compression;
use flate2::write::GzEncoder;
use futures::future::try_join_all;
use reqwest::Method;
use serde_json::json;

use crate::api::{EVENTS, WEBHOOKS, webhook};
use crate::server::Server;
use crate::workload::body;

const CAP_MIB: usize = 256;
const MIB: usize = 1 << 20;

pub async fn run() -> Result<()> {
    let server = Server::start_capped(&[], &(CAP_MIB * 1024).to_string()).await?;
    // Nothing is accepted, so this URL is never called; and a paused webhook calls nobody.
    let config = webhook("http://127.0.0.1/", "tenant", json!({"paused": true}), json!({}));
    try_join_all((0..60).map(|_| server.api.create(&config))).await?;
    let padded = |bytes: usize| format!(r#"{{"tenantid":"tenant","pad":"{}"}}"#, "x".repeat(bytes)) + "\n";
    let regex = json!([{"name": "n", "clauses": [{"key": "k", "match": "regex", "value": "((a{999}){999}){999}", "operation": "include"}]}]);
    let with_regex = json!({"name": "n", "urls": ["http://127.0.0.1/"], "notification": {"interests": regex}});
    let cases: [(&str, &str, Vec<u8>); 10] = [
        ("an event of 1 MiB", EVENTS, padded(MIB).into()),
        ("a million levels of nesting", EVENTS, format!("{{\"a\":{}", "[".repeat(1_000_000)).into()),
        ("a million events", EVENTS, "{}\n".repeat(1_000_000).into()),
        ("a request of 5 MiB", EVENTS, padded(100_000).repeat(53).into()),
        ("60,000 deliveries", EVENTS, body("tenant", 0..1000).into()),
        ("120 MB of deliveries", EVENTS, padded(200_000).repeat(10).into()),
        ("gzip that inflates to 1 GiB", EVENTS, bomb()?),
        ("a webhook of 3 MiB", WEBHOOKS, padded(3 * MIB).into()),
        ("a webhook nested 100,000 deep", WEBHOOKS, "[".repeat(100_000).into()),
        ("a regex of a billion states", WEBHOOKS, with_regex.to_string().into()),
    ];
    for (name, path, body) in cases {
        let began = Instant::now();
        let answer = server.api.request(Method::POST, path).body(body).send().await?;
        let (status, text) = (answer.status(), answer.text().await?);
        println!("{name:<32}{} in {:>5.1} ms  {text}", status.as_u16(), began.elapsed().as_secs_f64() * 1000.0);
        ensure!(matches!(status.as_u16(), 400 | 413), "{name} was not refused");
    }
    println!("peak resident memory {:.0} MiB, under a cap of {CAP_MIB} MiB", server.memory("VmHWM")?);
    Ok(())
}

fn bomb() -> Result<Vec<u8>> {
    let (mut gzip, spaces) = (GzEncoder::new(Vec::new(), Compression::default()), vec![b' '; MIB]);
    for _ in 0..1024 {
        gzip.write_all(&spaces)?;
    }
    Ok(gzip.finish()?)
}

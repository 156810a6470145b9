//! Prints the memory that a matcher takes for one shape of interests, beside the estimate that saving goes by.
//!
//! Linux only. `cargo run --workspace --example memory SHAPE WEBHOOKS`; without arguments it lists the shapes.

use std::error::Error;
use std::sync::Arc;
use std::time::Instant;

use serde_json::{Value, json};
use tidings_domain::event::read_request;
use tidings_domain::ids::WebhookId;
use tidings_domain::interest::{Compiled, Interest, Matcher, memory_needed};

const SHAPES: &str = "ordinary, values, keys, clauses, dots, wildcards, regex, regex-without-literal";

/// The clauses of webhook number `n`.
fn clauses(shape: &str, n: usize) -> Option<Vec<Value>> {
    let regex = |pattern: String| vec![json!({"key": "user", "match": "regex", "value": pattern})];
    let values = |count| (0..count).map(|index| format!("{n}-{index}")).collect::<Vec<_>>();
    Some(match shape {
        "ordinary" => vec![json!({"key": "event_type", "value": "login"}), json!({"key": "data.tenant", "value": n})],
        "values" => vec![json!({"key": "user", "values": values(5000)})],
        "keys" => vec![json!({"key": format!("k{n}"), "value": 1})],
        "clauses" => values(50).iter().map(|text| json!({"key": text, "value": text})).collect(),
        "dots" => vec![json!({"key": format!("{n}{}", ".a".repeat(5000)), "value": 1})],
        "wildcards" => vec![json!({"key": "other", "match": "wildcard", "values": values(2000)})],
        "regex" => regex(format!(r"^\w+\.\w+@tenant{n}\.\w+$")),
        "regex-without-literal" => regex(format!(r"^\w+\W\w+\W(tenant{n}|none)\W\w+$")),
        _ => return None,
    })
}

fn peak_mib() -> Result<f64, Box<dyn Error>> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
    Ok(kib.ok_or("no VmHWM in /proc/self/status")?.parse::<f64>()? / 1024.0)
}

fn main() -> Result<(), Box<dyn Error>> {
    let usage = || format!("give a shape ({SHAPES}) and a number of webhooks");
    let arguments: Vec<String> = std::env::args().collect();
    let [_, shape, count] = arguments.as_slice() else { return Err(usage().into()) };

    let before = peak_mib()?;
    let (mut webhooks, mut estimate) = (Vec::new(), 0);
    for n in 0..count.parse()? {
        let json = json!([{"clauses": clauses(shape, n).ok_or_else(usage)?}]).to_string();
        let interests: Vec<Interest> = serde_json::from_str(&json)?;
        estimate += memory_needed(&interests);
        webhooks.push((WebhookId::generate(), Arc::new(Compiled::new(&interests))));
    }
    let matcher = Matcher::new(webhooks.iter().cloned());
    println!("matcher: {:.1} MiB, estimated {:.1}", peak_mib()? - before, estimate as f64 / f64::from(1 << 20));

    for user in ["ann.b@tenant7.example", "ann.b@tenant7.example", "zoë.b@tenant7.example", "zoë.b@tenant7.example"] {
        let began = Instant::now();
        read_request(json!({"user": user}).to_string().into(), 0, &matcher)?;
        println!("after {user}, in {:.1?}: {:.1} MiB", began.elapsed(), peak_mib()? - before);
    }
    Ok(())
}

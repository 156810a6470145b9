//! A function that lacks a setting fails at start, naming it. All four start through the same code.

use std::process::Command;

use tidings_store::settings::NAMES;

/// Starts the sender with every variable set, but for `name`, and gives what it logged as it failed.
fn failure_with(name: &str, value: Option<&str>) -> String {
    let mut sender = Command::new(env!("CARGO_BIN_EXE_tidings-sender"));
    sender.env_clear().envs(NAMES.map(|name| (name, "1"))).env("AWS_REGION", "us-east-1");
    sender.env("ALLOWED_NETWORKS", "none").env_remove("EXTRA_CA_PEM").env_remove(name);
    let output = sender.envs(value.map(|value| (name, value))).output();
    let (status, log) = output.map(|output| (output.status.code(), output.stdout)).unwrap_or_default();
    assert_eq!(status, Some(1), "with {name} as {value:?}");
    String::from_utf8_lossy(&log).into_owned()
}

#[test]
fn a_missing_setting_ends_the_process_with_its_name() {
    for name in ["CONFIG_TABLE", "DELIVERY_QUEUE_URL", "ENCRYPTION_KEY_SECRET", "RETENTION_DAYS", "AWS_REGION"] {
        let log = failure_with(name, None);
        assert!(log.contains(&format!("{name} is not set")), "{log}");
    }
}

#[test]
fn so_does_one_that_cannot_be_read() {
    for (name, value) in
        [("RETENTION_DAYS", "a month"), ("ALLOWED_NETWORKS", "10.0.0.0/33"), ("EXTRA_CA_PEM", "ca.pem")]
    {
        let log = failure_with(name, Some(value));
        assert!(log.contains(name), "{log}");
    }
}

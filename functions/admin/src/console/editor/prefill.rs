//! The form as it is first shown.

use tidings_domain::webhook::{
    AttemptLog, AuthenticationView, DeliveryPolicy, FlushPolicy, HeaderView, TokenAuthMethod, Visibility, Webhook,
};

use super::configuration::AUTHENTICATION_HEADERS;
use super::interests;
use crate::console::form::Form;
use crate::console::view::text::joined;

/// The defaults, and one interest to fill in.
pub fn blank() -> Form {
    let mut form = Form::default();
    form.switch("notification.enabled", true);
    form.switch("notification.recordDeadletters", true);
    policies(&mut form, &DeliveryPolicy::default(), &FlushPolicy::default());
    interests::add_blank(&mut form);
    form
}

/// A saved webhook. It is read through its view, so no secret gets into the form.
pub fn of(webhook: &Webhook) -> Form {
    let view = webhook.view(Visibility::Manage);
    let mut form = Form::default();
    form.set("version", webhook.modified);
    form.set("name", &view.name);
    form.set("urls", view.urls.join("\n"));
    form.set("expectedStatus", joined(&view.expected_status, ", "));
    form.switch("notification.enabled", view.notification.enabled);
    form.switch("notification.recordDeadletters", view.notification.record_deadletters);
    form.set("metadata.contactName", &view.metadata.contact_name);
    form.set("metadata.contactEmail", &view.metadata.contact_email);
    form.set("metadata.connector", &view.metadata.connector);
    form.set("metadata.properties", webhook.metadata.properties.as_ref().map_or("", |properties| properties.get()));
    headers(&mut form, "headers", &view.headers);
    authentication(&mut form, &view.authentication);
    policies(&mut form, &view.delivery, &view.notification.deadletters);
    interests::write(&mut form, &view.notification.interests);
    form
}

fn policies(form: &mut Form, delivery: &DeliveryPolicy, flush: &FlushPolicy) {
    // Without `..`, a new setting cannot compile until the form carries it.
    let DeliveryPolicy { timeout_seconds, retry_schedule, rate_per_second, attempt_log, paused: _ } = delivery;
    let FlushPolicy { auto_flush_enabled, flush_interval_mins, flush_concurrency, probe_when_down } = flush;
    form.set("delivery.timeoutSeconds", timeout_seconds);
    form.set("delivery.retrySchedule", joined(retry_schedule, ", "));
    form.set("delivery.ratePerSecond", rate_per_second.map(|rate| rate.to_string()).unwrap_or_default());
    form.set("delivery.attemptLog", if *attempt_log == AttemptLog::All { "all" } else { "failures" });
    form.switch("notification.deadletters.autoFlushEnabled", *auto_flush_enabled);
    form.set("notification.deadletters.flushIntervalMins", flush_interval_mins);
    form.set("notification.deadletters.flushConcurrency", flush_concurrency);
    form.switch("notification.deadletters.probeWhenDown", *probe_when_down);
}

fn headers(form: &mut Form, list: &str, headers: &[HeaderView]) {
    for HeaderView { key, value, sensitive } in headers {
        let row = form.add_row(list);
        form.set(format!("{row}.key"), key);
        form.set(format!("{row}.value"), value.as_deref().unwrap_or_default());
        form.switch(format!("{row}.sensitive"), *sensitive == Some(true));
    }
}

fn authentication(form: &mut Form, view: &AuthenticationView) {
    if let Some(basic) = &view.basic {
        form.set("authentication.type", "basic");
        form.set("authentication.basic.username", basic.username.as_deref().unwrap_or_default());
    }
    if let Some(header) = &view.header {
        form.set("authentication.type", "header");
        headers(form, AUTHENTICATION_HEADERS, &header.values);
    }
    if let Some(oauth) = &view.oauth {
        let method = match oauth.token_endpoint_auth_method {
            TokenAuthMethod::ClientSecretPost => "client_secret_post",
            TokenAuthMethod::ClientSecretBasic => "client_secret_basic",
        };
        form.set("authentication.type", "oauth");
        form.set("authentication.oauth.client_id", &oauth.client_id);
        form.set("authentication.oauth.token_endpoint", &oauth.token_endpoint);
        form.set("authentication.oauth.scope", &oauth.scope);
        form.set("authentication.oauth.expires_in", joined(oauth.expires_in.as_slice(), ""));
        form.set("authentication.oauth.window", oauth.window);
        form.set("authentication.oauth.token_endpoint_auth_method", method);
    }
}

//! Changing a webhook without undoing what another administrator has changed meanwhile.

use anyhow::{Result, bail};
use reqwest::{Method, StatusCode};

use super::model::Webhook;
use crate::client::{Client, EntityTag, Kind};
use crate::input::{member, unquoted};

/// How often a change is tried while others keep getting in first.
const TRIES: u32 = 5;

/// The webhook as it is now, and its entity tag. A server of release 0.1.0 gives no tag.
pub async fn latest(client: &Client, webhook: &Webhook) -> Result<(Webhook, Option<EntityTag>)> {
    let (json, tag) = client.get(&webhook.path(&[])).send_for_tag().await?;
    Ok((Webhook::read(&json)?, tag))
}

/// Replaces the webhook by the configuration that `change` makes of its latest version.
/// If another write comes between, `change` is asked again.
pub async fn modify(
    client: &Client,
    webhook: &Webhook,
    change: impl Fn(&Webhook) -> Result<String>,
) -> Result<Webhook> {
    for _ in 0..TRIES {
        let (current, tag) = latest(client, webhook).await?;
        let request = client.request(Method::PUT, &webhook.path(&[])).if_match(tag).body(change(&current)?);
        match request.send().await {
            Err(error) if error.kind == Kind::Refused(StatusCode::PRECONDITION_FAILED) => {}
            answer => return Webhook::read(&answer?),
        }
    }
    bail!("others keep changing webhook {}, so nothing was saved\nTry again.", webhook.name)
}

/// Refuses to replace `current` by an older copy of it, as `show --json` printed it, if that would restart it.
///
/// Other older copies pass unless `must_be_latest`: a file that is applied on every deployment
/// is out of date from its second use on.
pub fn check_copy(file: &str, current: &Webhook, must_be_latest: bool) -> Result<()> {
    const VERSION: &str = "metadata.dateModified";
    let (name, word) = (&current.name, current.word());
    let is_copy = text_at(file, "id").as_deref() == Some(current.id.raw());
    let version = text_at(file, VERSION).filter(|_| is_copy);
    if version.is_some() && version == text_at(current.json.get(), VERSION) {
        return Ok(());
    }
    let mend = format!("Take a new copy with `tidings webhook show {word} --json`, and redo your change.");
    if must_be_latest {
        bail!("this is not a copy of the latest version of {name}, so it was not saved\n{mend}");
    }
    let would_resume = current.delivery.paused && text_at(file, "delivery.paused").as_deref() != Some("true");
    let would_enable =
        !current.notification.enabled && text_at(file, "notification.enabled").as_deref() != Some("false");
    if version.is_some() && (would_resume || would_enable) {
        let (state, undo) = if would_resume { ("paused", "resume") } else { ("disabled", "enable") };
        bail!("{name} has changed since this copy was taken and is {state}; saving the copy would {undo} it\n{mend}");
    }
    Ok(())
}

/// The value at a dotted path, without quotes.
fn text_at(json: &str, path: &str) -> Option<String> {
    path.split('.').try_fold(json, member).map(unquoted)
}

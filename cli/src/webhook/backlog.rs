//! What waits for a webhook, and what will become of its dead letters.

use anyhow::Result;
use serde::Deserialize;

use super::model::{Count, Webhook};
use crate::client::{self, Client};
use crate::moment::Moment;
use crate::terminal::{Text, field};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Backlog {
    deliveries: Option<Deliveries>,
    dead_letters: Option<Outlook>,
}

#[derive(Deserialize)]
struct Deliveries {
    #[serde(flatten)]
    count: Count,
    oldest: Option<Moment>,
}

#[derive(Deserialize)]
struct Outlook {
    why: Text,
    advice: Option<Text>,
}

impl Backlog {
    /// `None` from an older server, which lacks the route.
    pub async fn of(client: &Client, webhook: &Webhook) -> Result<Option<Self>> {
        let answer = client.get(&webhook.path(&["backlog"])).send_if_found().await?;
        answer.as_deref().map(client::parse).transpose()
    }

    /// Prints why the dead letters wait and what to do, under the line that counts them.
    pub fn print_outlook(&self) {
        if let Some(Outlook { why, advice }) = &self.dead_letters {
            field("", why);
            advice.iter().for_each(|advice| field("", advice));
        }
    }

    pub fn print_deliveries(&self) {
        let waiting = match &self.deliveries {
            None => "not counted: its deliveries pass through queues that all webhooks share".to_owned(),
            Some(Deliveries { count, .. }) if count.count == 0 => "empty".to_owned(),
            Some(Deliveries { count, oldest: None }) => format!("{count} waiting for a retry"),
            Some(Deliveries { count, oldest: Some(oldest) }) => {
                format!("{count} waiting, the oldest since {}", oldest.with_age())
            }
        };
        field("Backlog", waiting);
    }
}

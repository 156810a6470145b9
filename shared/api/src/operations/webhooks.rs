//! Reading and changing webhooks.

use std::future::ready;
use std::sync::Arc;

use futures::TryStreamExt;
use tidings_domain::ids::WebhookId;
use tidings_domain::reader::Invalid;
use tidings_domain::webhook::{Webhook, WebhookView};
use tidings_transform::Transformer;

use super::{NameSearch, Operations};
use crate::ApiError;
use crate::paging::{Page, Paging};
use crate::precondition::IfMatch;
use crate::routes::webhooks as routes;

impl Operations {
    /// The webhook, or a 404. It holds its secrets: show it through [`Self::view`].
    pub async fn webhook(&self, id: &WebhookId) -> Result<Arc<Webhook>, ApiError> {
        self.authorize(&routes::GET)?;
        self.store.webhooks().get(id).await?.ok_or_else(|| ApiError::no_such_webhook(id.as_str()))
    }

    /// As much of the webhook as the caller may see.
    pub fn view(&self, webhook: &Webhook) -> WebhookView {
        webhook.view(self.caller.visibility())
    }

    /// A page of webhooks, oldest first.
    pub async fn webhooks(&self, search: Option<&NameSearch>, paging: &Paging) -> Result<Page<WebhookView>, ApiError> {
        self.authorize(&routes::LIST)?;
        let all = self.store.webhooks().list(paging.after(WebhookId::parse)?.as_ref());
        let found = all.try_filter(|webhook| ready(search.is_none_or(|search| search.finds(&webhook.name))));
        paging.fill(found.map_ok(|webhook| (webhook.id.to_string(), self.view(&webhook)))).await
    }

    /// Checks a configuration, and saves it as a new webhook.
    pub async fn create_webhook(&self, json: &str) -> Result<Webhook, ApiError> {
        self.authorize(&routes::CREATE)?;
        let webhook = self.read_configuration(json, None)?;
        self.store.webhooks().create(&webhook).await?;
        Ok(webhook)
    }

    /// Replaces a webhook's configuration. The condition is checked on the very version that is replaced.
    pub async fn replace_webhook(&self, id: &WebhookId, condition: &IfMatch, json: &str) -> Result<Webhook, ApiError> {
        self.authorize(&routes::REPLACE)?;
        let replace = |current: &Webhook| {
            condition.check(current)?;
            self.read_configuration(json, Some(current))
        };
        self.update(id, replace).await
    }

    /// Pauses or resumes a webhook, and leaves the rest of it as it is.
    pub async fn set_paused(&self, id: &WebhookId, paused: bool) -> Result<Webhook, ApiError> {
        self.authorize(&routes::REPLACE)?;
        let set = |webhook: &mut Webhook| {
            webhook.delivery.paused = paused;
            Ok(())
        };
        self.edit(id, set).await
    }

    /// Deletes a webhook, or gives a 404. The condition is checked on the very version that is deleted.
    pub async fn delete_webhook(&self, id: &WebhookId, condition: &IfMatch) -> Result<(), ApiError> {
        self.authorize(&routes::DELETE)?;
        let existed = match condition {
            // This decrypts nothing, so it can remove even a webhook that can no longer be read.
            IfMatch::Any => self.store.webhooks().delete(id).await?,
            IfMatch::OneOf(_) => self.store.webhooks().delete_if(id, |current| condition.check(current)).await?,
        };
        if existed { Ok(()) } else { Err(ApiError::no_such_webhook(id.as_str())) }
    }

    /// The key that signs the webhook's deliveries.
    pub fn signing_key(&self, webhook: &Webhook) -> Result<String, ApiError> {
        self.authorize(&routes::GET_SIGNING_KEY)?;
        Ok(webhook.signing.current())
    }

    /// Rotates the signing key as `json` says, which may be empty, and gives the new key.
    pub async fn rotate_signing_key(&self, id: &WebhookId, json: &str) -> Result<String, ApiError> {
        self.authorize(&routes::ROTATE_SIGNING_KEY)?;
        let rotated = self.edit(id, |webhook| webhook.signing.rotate(json, self.store.clock().now())).await?;
        Ok(rotated.signing.current())
    }

    /// Checks a configuration. With `previous`, it keeps that webhook's id, signing keys and omitted secrets.
    pub fn read_configuration(&self, json: &str, previous: Option<&Webhook>) -> Result<Webhook, Invalid> {
        let webhook = Webhook::read(json, previous, &self.store.settings().allowed_networks, self.store.clock().now())?;
        Transformer::new(&webhook)?;
        Ok(webhook)
    }

    /// Changes part of a webhook, leaving what another writer changed meanwhile.
    async fn edit(
        &self,
        id: &WebhookId,
        change: impl Fn(&mut Webhook) -> Result<(), Invalid> + Sync,
    ) -> Result<Webhook, ApiError> {
        let edited = |current: &Webhook| {
            let mut webhook = current.clone();
            // It serves as the version, so it must grow even if the clock has not.
            webhook.modified = self.store.clock().now().max(current.modified + 1);
            change(&mut webhook).map(|()| webhook)
        };
        self.update(id, edited).await
    }

    async fn update(
        &self,
        id: &WebhookId,
        change: impl Fn(&Webhook) -> Result<Webhook, Invalid> + Sync,
    ) -> Result<Webhook, ApiError> {
        let saved = self.store.webhooks().update(id, change).await?;
        let saved = saved.ok_or_else(|| ApiError::no_such_webhook(id.as_str()))?;
        self.store.rosters().announce_change(id).await;
        Ok(saved)
    }
}

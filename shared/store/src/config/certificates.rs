//! Personal certificates, each encrypted whole beside its public details.
//!
//! They are written through the change log, like webhooks. So of a deletion and a save that names
//! the label, one comes second, is planned again, and is refused.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt};
use tidings_domain::reader::Invalid;
use tidings_domain::webhook::{Certificate, CertificateDetails, Webhook};

use super::log::{Change, EVERYTHING, Head};
use super::{Config, WriteError};
use crate::aws::Item;
use crate::{Store, StoreError};

const PARTITION: &str = "certificates";
const MOST_CERTIFICATES: usize = 200;
/// How many of a certificate's webhooks a refusal names.
const USERS_NAMED: usize = 3;

/// The certificates. Every read shows every write that was answered before it.
#[derive(Clone, Copy)]
pub struct Certificates<'a> {
    store: &'a Store,
}

impl Store {
    /// The certificates that webhooks name by label.
    pub fn certificates(&self) -> Certificates<'_> {
        Certificates { store: self }
    }
}

impl<'a> Certificates<'a> {
    /// The public details of all, in the order of their labels.
    pub async fn list(self) -> Result<Vec<CertificateDetails>, StoreError> {
        self.config().table.query(PARTITION).stream().map(|item| item?.json("details")).try_collect().await
    }

    /// The certificate, with its private key.
    pub async fn get(self, label: &str) -> Result<Option<Certificate>, StoreError> {
        let Some(item) = self.item(label).await? else { return Ok(None) };
        let json = self.store.inner.secrets.open(&name(label), item.bytes("body")?).await?;
        serde_json::from_slice(&json).map_err(StoreError::bad_json("certificate"))
    }

    /// Gives the webhook the certificate that it names, if there is one.
    pub async fn attach_to(self, webhook: &mut Webhook) -> Result<(), StoreError> {
        if let Some(label) = webhook.authentication.certificate_label() {
            webhook.certificate = self.get(label).await?.map(Arc::new);
        }
        Ok(())
    }

    /// Saves a certificate under a new label. A taken one is refused as `label_taken`.
    pub async fn create(self, certificate: &Certificate) -> Result<(), WriteError> {
        let CertificateDetails { label, imported, serial_number, .. } = &certificate.details;
        let plan = |head| async move {
            let all = self.list().await?;
            match all.iter().find(|other| other.label == *label) {
                // Our own write, whose answer was lost.
                Some(other) if (other.imported, &other.serial_number) == (*imported, serial_number) => Ok((None, ())),
                Some(_) => Err(Invalid::at("label", "is taken: choose another, or renew that certificate")
                    .with_code("label_taken")
                    .into()),
                None if all.len() >= MOST_CERTIFICATES => {
                    let description =
                        format!("There are {MOST_CERTIFICATES} certificates, the limit: delete one first.");
                    Err(WriteError::from(Invalid { code: "limit_exceeded", description }))
                }
                None => Ok((Some(self.saving(name(label), certificate, head).await?), ())),
            }
        };
        self.config().log.write(self.store.now(), plan).await
    }

    /// Replaces the certificate of the same label, if its key fits every webhook that names it.
    /// Gives those webhooks, or `None` if there is no such label.
    pub async fn renew(self, certificate: &Certificate) -> Result<Option<Vec<Webhook>>, WriteError> {
        let CertificateDetails { label, key_type, .. } = &certificate.details;
        let plan = |head| async move {
            let Some(previous) = self.details(label).await? else { return Ok((None, None)) };
            let users: Vec<Webhook> = self.store.webhooks().naming_certificate(label).try_collect().await?;
            for webhook in &users {
                if let Some(objection) = webhook.authentication.objection_to(*key_type) {
                    let problem = format!("has a key of type {key_type}, but at {} {objection}", mention(webhook));
                    return Err(WriteError::from(Invalid::at("cert", problem)));
                }
            }
            let mut renewed = certificate.clone();
            renewed.details.imported = renewed.details.imported.max(previous.imported + 1);
            // Cached webhooks hold the old certificate, and a log entry has room for only one id.
            Ok((Some(self.saving(EVERYTHING.into(), &renewed, head).await?), Some(users)))
        };
        self.config().log.write(self.store.now(), plan).await
    }

    /// Whether there was such a certificate. One that a webhook names is refused as `certificate_in_use`.
    pub async fn delete(self, label: &str) -> Result<bool, WriteError> {
        let plan = |head| async move {
            if self.item(label).await?.is_none() {
                return Ok((None, false));
            }
            let users = self.store.webhooks().naming_certificate(label).take(USERS_NAMED);
            let users: Vec<String> = users.map_ok(|webhook| mention(&webhook)).try_collect().await?;
            if !users.is_empty() {
                let users = users.join(", ");
                let description =
                    format!("The certificate is in use, as by {users}. Change or delete what uses it first.");
                return Err(WriteError::from(Invalid { code: "certificate_in_use", description }));
            }
            Ok((Some(Change { id: name(label), head, puts: vec![], deletes: vec![key(label)] }), true))
        };
        self.config().log.write(self.store.now(), plan).await
    }

    pub(super) async fn details(self, label: &str) -> Result<Option<CertificateDetails>, StoreError> {
        self.item(label).await?.map(|item| item.json("details")).transpose()
    }

    async fn saving(self, id: String, certificate: &Certificate, head: Head) -> Result<Change, StoreError> {
        let label = &certificate.details.label;
        let json = serde_json::to_vec(certificate).map_err(StoreError::unencodable("certificate"))?;
        let sealed = self.store.inner.secrets.seal(&name(label), json).await?;
        let item = key(label).with_json("details", &certificate.details)?.with_bytes("body", sealed);
        Ok(Change { id, head, puts: vec![item], deletes: vec![] })
    }

    async fn item(self, label: &str) -> Result<Option<Item>, StoreError> {
        if Certificate::is_label(label) { self.config().table.get(key(label)).await } else { Ok(None) }
    }

    fn config(self) -> &'a Config {
        &self.store.inner.config
    }
}

/// Stands for the certificate in the change log and in its seal. No webhook or key has such an id.
fn name(label: &str) -> String {
    format!("certificate:{label}")
}

fn key(label: &str) -> Item {
    Item::key(PARTITION, label)
}

fn mention(webhook: &Webhook) -> String {
    format!("the webhook {:?}", webhook.name)
}

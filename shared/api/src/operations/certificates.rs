//! Importing, renewing and deleting certificates. No operation here gives out a private key.

use tidings_domain::reader::{Fields, Invalid, Node};
use tidings_domain::webhook::{Certificate, CertificateDetails, Webhook};
use tidings_store::WriteError;

use super::Operations;
use crate::ApiError;
use crate::routes::certificates::{self as routes, PublicCertificate};

impl Operations {
    /// Every certificate, in the order of the labels.
    pub async fn certificates(&self) -> Result<Vec<CertificateDetails>, ApiError> {
        self.authorize(&routes::LIST)?;
        Ok(self.store.certificates().list().await?)
    }

    /// The certificate without its key, or a 404.
    pub async fn certificate(&self, label: &str) -> Result<PublicCertificate, ApiError> {
        self.authorize(&routes::GET)?;
        let Certificate { details, chain, .. } = self.store.certificates().get(label).await?.ok_or_else(not_found)?;
        Ok(PublicCertificate { details: details.into(), cert: chain.into_iter().next().unwrap_or_default() })
    }

    /// Imports `{"label", "cert", "password"}` under a new label.
    pub async fn import_certificate(&self, json: &str) -> Result<CertificateDetails, ApiError> {
        self.authorize(&routes::IMPORT)?;
        let fields = Node::parse(json)?.object(&["label", "cert", "password"])?;
        let certificate = self.read_file(Certificate::read_label(fields.require("label")?)?, &fields).await?;
        self.store.certificates().create(&certificate).await.map_err(refusal)?;
        Ok(certificate.details)
    }

    /// Puts `{"cert", "password"}` in the place of the certificate that has this label.
    pub async fn renew_certificate(&self, label: &str, json: &str) -> Result<CertificateDetails, ApiError> {
        self.authorize(&routes::RENEW)?;
        let fields = Node::parse(json)?.object(&["label", "cert", "password"])?;
        if fields.optional("label", Node::string)?.is_some_and(|given| given != label) {
            return Err(fields.invalid("label", "differs from the path's, and cannot be changed: remove it").into());
        }
        let certificate = self.read_file(label.to_owned(), &fields).await?;
        for webhook in self.store.certificates().renew(&certificate).await?.ok_or_else(not_found)? {
            self.store.rosters().announce_change(&webhook.id).await;
        }
        Ok(certificate.details)
    }

    /// Deletes a certificate, or gives a 404, or a 409 if a webhook names it.
    pub async fn delete_certificate(&self, label: &str) -> Result<(), ApiError> {
        self.authorize(&routes::DELETE)?;
        if self.store.certificates().delete(label).await.map_err(refusal)? { Ok(()) } else { Err(not_found()) }
    }

    /// Gives a webhook that is not saved its certificate, after the checks that saving would make.
    pub(super) async fn with_certificate(&self, mut webhook: Webhook) -> Result<Webhook, ApiError> {
        self.store.certificates().attach_to(&mut webhook).await?;
        webhook.authentication.check_certificate(webhook.certificate.as_ref().map(|it| &it.details))?;
        Ok(webhook)
    }

    async fn read_file(&self, label: String, fields: &Fields<'_>) -> Result<Certificate, ApiError> {
        let file = fields.require("cert")?.string()?;
        let password = fields.optional("password", Node::string)?.unwrap_or_default();
        let now = self.store.clock().now();
        // Deriving keys from the password can take seconds.
        let importing = tokio::task::spawn_blocking(move || tidings_keys::import(&label, &file, &password, now));
        let imported = importing.await.map_err(|_| ApiError::unavailable("reading a certificate was cut short"))?;
        Ok(imported.map_err(|error| Invalid::at(error.field(), &error))?)
    }
}

fn refusal(error: WriteError) -> ApiError {
    match error {
        WriteError::Invalid(Invalid { code: code @ ("label_taken" | "certificate_in_use"), description }) => {
            ApiError::conflict(code, description)
        }
        other => other.into(),
    }
}

fn not_found() -> ApiError {
    ApiError::not_found("certificate_not_found", "There is no certificate with that label.")
}

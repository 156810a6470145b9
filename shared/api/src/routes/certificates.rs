//! The routes of personal certificates: the keys of JWT and mutual TLS authentication.

use serde::Serialize;
use tidings_domain::clock::rfc3339;
use tidings_domain::scope::Scope::{Manage, Read};
use tidings_domain::webhook::{CertificateDetails, KeyType};
use utoipa::ToSchema;

use super::parameter::text;
use super::{Body, Endpoint, Parameter, Response};

const TAG: &str = "Certificates";
const LABEL: Parameter = Parameter::path("label", text, "The label that the certificate was imported under.");

pub(super) const ALL: &[Endpoint] = &[IMPORT, LIST, GET, RENEW, DELETE];

pub const IMPORT: Endpoint = Endpoint::post("/v1.0/personalcert")
    .scope(Manage)
    .named(TAG, "importCertificate", "Import a certificate with its private key")
    .request(Body::json::<CertificateInput>())
    .responses(&[
        Response::new(201, "Imported.").body(Body::json::<CertificateView>()),
        Response::new(409, "The label is taken."),
    ]);

pub const LIST: Endpoint = Endpoint::get("/v1.0/personalcert")
    .scope(Read)
    .named(TAG, "listCertificates", "List all certificates, by label")
    .responses(&[Response::ok::<CertificateList>()]);

pub const GET: Endpoint = Endpoint::get("/v1.0/personalcert/{label}")
    .scope(Read)
    .named(TAG, "getCertificate", "Get a certificate, without its private key")
    .parameters(&[LABEL])
    .responses(&[Response::ok::<PublicCertificate>()]);

pub const RENEW: Endpoint = Endpoint::put("/v1.0/personalcert/{label}")
    .scope(Manage)
    .named(TAG, "renewCertificate", "Replace the certificate and key under a label")
    .description("The webhooks that name the label use the new one from their next call. Its key must fit them all.")
    .parameters(&[LABEL])
    .request(Body::json::<RenewalInput>())
    .responses(&[Response::ok::<CertificateView>()]);

pub const DELETE: Endpoint = Endpoint::delete("/v1.0/personalcert/{label}")
    .scope(Manage)
    .named(TAG, "deleteCertificate", "Delete a certificate that no webhook names")
    .parameters(&[LABEL])
    .responses(&[Response::NO_CONTENT, Response::new(409, "A webhook names it.")]);

#[derive(ToSchema)]
pub struct CertificateInput {
    /// Webhooks name the certificate by this.
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]
    pub label: String,
    /// A PKCS#12 file in base64, or PEM with the private key and its chain.
    pub cert: String,
    /// Opens the file, and is not kept.
    pub password: Option<String>,
}

#[derive(ToSchema)]
pub struct RenewalInput {
    /// A PKCS#12 file in base64, or PEM with the private key and its chain.
    pub cert: String,
    /// Opens the file, and is not kept.
    pub password: Option<String>,
}

/// The public facts of a certificate.
#[derive(Serialize, ToSchema)]
#[schema(as = Certificate)]
pub struct CertificateView {
    pub label: String,
    pub subject: String,
    pub issuer: String,
    #[schema(format = DateTime)]
    pub notbefore: String,
    #[schema(format = DateTime)]
    pub notafter: String,
    /// In hexadecimal.
    pub serial_number: String,
    pub key_type: KeyType,
}

#[derive(Serialize, ToSchema)]
pub struct CertificateList(pub Vec<CertificateView>);

#[derive(Serialize, ToSchema)]
pub struct PublicCertificate {
    #[serde(flatten)]
    pub details: CertificateView,
    /// The certificate's DER, in base64.
    pub cert: String,
}

impl From<CertificateDetails> for CertificateView {
    fn from(details: CertificateDetails) -> Self {
        let CertificateDetails { label, subject, issuer, serial_number, key_type, .. } = details;
        let (notbefore, notafter) = (rfc3339(details.not_before), rfc3339(details.not_after));
        Self { label, subject, issuer, notbefore, notafter, serial_number, key_type }
    }
}

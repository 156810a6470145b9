//! HTTPS, against real TLS receivers whose certificates a private CA has signed.

use std::sync::Arc;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, date_time_ymd};
use rustls::ServerConfig;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer};
use serde_json::json;
use tokio::io::AsyncWriteExt;
use tokio_rustls::TlsAcceptor;

use super::socket::{OK, SocketServer, read_request};
use super::{assert_failed, attempts, deliver, to_loopback};
use crate::support::{Receiver, TestStack};

pub const NAME: &str = "receiver.test";

pub struct Authority(pub CertifiedIssuer<'static, KeyPair>);

impl Authority {
    pub fn new() -> Self {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, "Test CA");
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    /// A receiver whose certificate is for `name` and lasts until the year `expiry`.
    async fn receiver(&self, name: &str, expiry: i32) -> SocketServer {
        let mut params = CertificateParams::new([name.to_owned()]).unwrap();
        params.not_after = date_time_ymd(expiry, 1, 1);
        let key = KeyPair::generate().unwrap();
        let chain = vec![params.signed_by(&key, &self.0).unwrap().der().clone()];
        serving(chain, &key).await
    }
}

async fn serving(chain: Vec<CertificateDer<'static>>, key: &KeyPair) -> SocketServer {
    let key = PrivatePkcs8KeyDer::from(key.serialize_der()).into();
    let provider = CryptoProvider::get_default().expect("starting a stack installs it").clone();
    let builder = ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions().unwrap();
    let config = builder.with_no_client_auth().with_single_cert(chain, key).unwrap();
    let acceptor = TlsAcceptor::from(Arc::new(config));
    SocketServer::start(move |stream| {
        let handshake = acceptor.accept(stream);
        async move {
            let mut stream = handshake.await?;
            read_request(&mut stream).await?;
            stream.write_all(OK).await?;
            stream.shutdown().await
        }
    })
    .await
}

pub async fn stack_trusting(authority: Option<&Authority>) -> TestStack {
    TestStack::with(|options| {
        options.extra_ca_pem = authority.map(|authority| authority.0.pem());
        options.resolver = Some(to_loopback());
    })
    .await
}

async fn https_webhook(stack: &TestStack, port: u16) -> String {
    stack.webhook(&format!("https://{NAME}:{port}/hook"), json!({"delivery": {"attemptLog": "all"}})).await
}

#[tokio::test]
async fn a_good_certificate_passes_and_an_expired_or_misnamed_one_fails_with_its_reason() {
    let authority = Authority::new();
    let stack = stack_trusting(Some(&authority)).await;
    let good = authority.receiver(NAME, 4000).await;
    let expired = authority.receiver(NAME, 2020).await;
    let misnamed = authority.receiver("other.test", 4000).await;
    let good_id = https_webhook(&stack, good.port).await;
    let expired_id = https_webhook(&stack, expired.port).await;
    let misnamed_id = https_webhook(&stack, misnamed.port).await;
    deliver(&stack, "e1").await;

    assert_eq!(attempts(&stack, &good_id).await[0]["statusCode"], 200);
    assert_failed(&stack, &expired_id, "tls", "expired at 2020-01-01").await;
    assert_failed(&stack, &misnamed_id, "tls", "not valid for name").await;
}

#[tokio::test]
async fn a_private_ca_is_trusted_only_once_it_is_set() {
    let (mut stack, authority) = (stack_trusting(None).await, Authority::new());
    let receiver = authority.receiver(NAME, 4000).await;
    let id = https_webhook(&stack, receiver.port).await;
    deliver(&stack, "e1").await;
    assert_failed(&stack, &id, "tls", "--extra-ca").await;

    stack.restart_with(|options| options.extra_ca_pem = Some(authority.0.pem())).await;
    assert_eq!(stack.flush(&id).await["actioned"], 1);
}

#[tokio::test]
async fn https_to_a_plain_port_says_so() {
    let (stack, receiver) = (stack_trusting(None).await, Receiver::start().await);
    let id = https_webhook(&stack, receiver.address().port()).await;
    deliver(&stack, "e1").await;
    assert_failed(&stack, &id, "tls", "does not speak TLS").await;
}

/// A certificate like that of `openssl req -x509`: self-signed, and marked as an authority's.
fn self_signed(common_name: &str, alternative_name: Option<&str>, expiry: i32) -> (rcgen::Certificate, KeyPair) {
    let mut params = CertificateParams::new(Vec::from_iter(alternative_name.map(str::to_owned))).unwrap();
    params.distinguished_name.push(DnType::CommonName, common_name);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.not_after = date_time_ymd(expiry, 1, 1);
    let key = KeyPair::generate().unwrap();
    (params.self_signed(&key).unwrap(), key)
}

#[tokio::test]
async fn a_self_signed_certificate_given_as_the_extra_ca_passes_if_it_is_current_and_names_the_host() {
    let trusted = [
        (self_signed("Receiver", Some(NAME), 4000), None),
        (self_signed(NAME, None, 4000), None),
        (self_signed(NAME, None, 2020), Some("expired at 2020")),
        (self_signed(NAME, Some("other.test"), 4000), Some("name receiver.test; it is for other.test")),
        (self_signed("a.receiver.test", None, 4000), Some("no subjectAltName")),
    ];
    let pem: String = trusted.iter().map(|((certificate, _), _)| certificate.pem()).collect();
    let stack = TestStack::with(|options| {
        options.extra_ca_pem = Some(pem);
        options.resolver = Some(to_loopback());
    })
    .await;
    let lookalike = (self_signed("Receiver", Some(NAME), 4000), Some("self-signed"));
    let mut cases = Vec::new();
    for ((certificate, key), reason) in trusted.into_iter().chain([lookalike]) {
        let server = serving(vec![certificate.der().clone()], &key).await;
        cases.push((https_webhook(&stack, server.port).await, reason, server));
    }
    deliver(&stack, "e1").await;

    for (id, reason, _) in &cases {
        match reason {
            Some(reason) => assert_failed(&stack, id, "tls", reason).await,
            None => assert_eq!(attempts(&stack, id).await[0]["reason"], json!(null)),
        }
    }
}

//! Mutual TLS, against receivers that demand a certificate from a private CA.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use rcgen::{CertificateParams, KeyPair};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::version::{TLS12, TLS13};
use rustls::{RootCertStore, ServerConfig, SupportedProtocolVersion};
use serde_json::json;
use tokio::io::AsyncWriteExt;
use tokio_rustls::TlsAcceptor;

use super::certificates::{CERTIFICATES, import, mtls, params};
use super::socket::{OK, SocketServer, read_request};
use super::tls::{Authority, NAME, stack_trusting};
use super::{assert_failed, deliver, send_test};
use crate::support::{Receiver, Respond, TestStack, WEBHOOKS, webhook_config};

const DAY: Duration = Duration::from_secs(86_400);

/// Keeps its connections open, and notes the client certificate behind each request.
struct Demanding {
    server: SocketServer,
    callers: Arc<Mutex<Vec<CertificateDer<'static>>>>,
}

impl Demanding {
    async fn start(authority: &Authority, version: &'static SupportedProtocolVersion) -> Self {
        let key = KeyPair::generate().unwrap();
        let own = CertificateParams::new([NAME.to_owned()]).unwrap().signed_by(&key, &authority.0).unwrap();
        let mut roots = RootCertStore::empty();
        roots.add(authority.0.der().clone()).unwrap();
        let provider = CryptoProvider::get_default().expect("starting a stack installs it");
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone()).build().unwrap();
        let config = ServerConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&[version])
            .unwrap()
            .with_client_cert_verifier(verifier)
            .with_single_cert(vec![own.der().clone()], PrivatePkcs8KeyDer::from(key.serialize_der()).into());
        let acceptor = TlsAcceptor::from(Arc::new(config.unwrap()));
        let callers = Arc::new(Mutex::new(Vec::new()));
        let noted = callers.clone();
        let server = SocketServer::start(move |stream| {
            let (handshake, noted) = (acceptor.accept(stream), noted.clone());
            async move {
                let mut stream = handshake.await?;
                loop {
                    read_request(&mut stream).await?;
                    noted.lock().push(stream.get_ref().1.peer_certificates().unwrap()[0].clone());
                    stream.write_all(OK).await?;
                }
            }
        });
        Self { server: server.await, callers }
    }

    fn url(&self) -> String {
        format!("https://{NAME}:{}/hook", self.server.port)
    }

    fn take_callers(&self) -> Vec<CertificateDer<'static>> {
        std::mem::take(&mut self.callers.lock())
    }
}

/// A certificate that is good for `lasts`, and its PEM with its key.
fn issue(authority: &Authority, lasts: Duration) -> (CertificateDer<'static>, String) {
    let (key, mut params) = (KeyPair::generate().unwrap(), params("client"));
    params.not_after = (SystemTime::now() + lasts).into();
    let certificate = params.signed_by(&key, &authority.0).unwrap();
    (certificate.der().clone(), key.serialize_pem() + &certificate.pem())
}

async fn import_issued(stack: &TestStack, authority: &Authority, label: &str) -> CertificateDer<'static> {
    let (der, cert) = issue(authority, DAY);
    stack.post(CERTIFICATES, json!({"label": label, "cert": cert})).await.expect(201);
    der
}

#[tokio::test]
async fn a_connection_serves_only_the_webhook_whose_certificate_opened_it() {
    let authority = Authority::new();
    let stack = stack_trusting(Some(&authority)).await;
    let receiver = Demanding::start(&authority, &TLS13).await;
    let (a, b) = (import_issued(&stack, &authority, "a").await, import_issued(&stack, &authority, "b").await);
    let of_a = stack.webhook(&receiver.url(), mtls("a")).await;
    stack.webhook(&receiver.url(), mtls("b")).await;
    let without = stack.webhook(&receiver.url(), json!({})).await;
    for event in ["e1", "e2", "e3"] {
        deliver(&stack, event).await;
        let callers = receiver.take_callers();
        assert!(callers.len() == 2 && callers.contains(&a) && callers.contains(&b));
    }
    assert_eq!(stack.dead_letters(&without).await.len(), 3);

    send_test(&stack, &of_a).await;
    stack.post(&format!("{WEBHOOKS}/pretest"), webhook_config(&receiver.url(), mtls("b"))).await.expect(200);
    assert_eq!(receiver.take_callers(), [a, b]);
}

#[tokio::test]
async fn an_expired_certificate_is_not_presented_and_its_renewal_reaches_runs_and_deliveries() {
    let authority = Authority::new();
    let stack = stack_trusting(Some(&authority)).await;
    let receiver = Demanding::start(&authority, &TLS13).await;
    let old = import_issued(&stack, &authority, "crm").await;
    let id = stack.webhook(&receiver.url(), mtls("crm")).await;
    deliver(&stack, "e1").await;
    stack.advance(2 * DAY);
    deliver(&stack, "e2").await;
    assert_failed(&stack, &id, "certificate", "crm expired at").await;

    let (new, cert) = issue(&authority, 90 * DAY);
    stack.put(&format!("{CERTIFICATES}/crm"), json!({"cert": cert})).await.expect(200);
    assert_eq!(stack.flush(&id).await["actioned"], 1);
    deliver(&stack, "e3").await;
    assert_eq!(receiver.take_callers(), [old, new.clone(), new]);
}

#[tokio::test]
async fn a_refused_certificate_is_named_under_both_versions_of_tls() {
    for version in [&TLS12, &TLS13] {
        let authority = Authority::new();
        let stack = stack_trusting(Some(&authority)).await;
        let receiver = Demanding::start(&authority, version).await;
        import(&stack, "stranger").await;
        let id = stack.webhook(&receiver.url(), mtls("stranger")).await;
        let error = send_test(&stack, &id).await["error"].to_string();
        assert!(error.contains("refused the client certificate"), "{version:?}: {error}");
    }
}

#[tokio::test]
async fn nginxs_400_for_a_certificate_counts_as_a_failure_of_tls_and_not_as_an_answer() {
    let page = "<html>\r\n<head><title>400 The SSL certificate error</title></head>";
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(Respond::status(400).body(page)).await);
    let id = stack.webhook(&receiver.url(), json!({"delivery": {"batch": {"format": "array"}}})).await;
    let report = send_test(&stack, &id).await;
    assert!(report["statusCode"].is_null() && report["error"].as_str().unwrap().starts_with("tls: "), "{report}");
}

//! Importing certificates, and the rules that tie them to webhooks.

use rcgen::{CertificateParams, DnType, KeyPair, PKCS_ECDSA_P256_SHA256, PKCS_ECDSA_P384_SHA384, date_time_ymd};
use serde_json::{Value, json};

use crate::console::browser::Browser;
use crate::support::{TestStack, WEBHOOKS, webhook_config};

pub const CERTIFICATES: &str = "/v1.0/personalcert";
/// Never called: these tests publish nothing.
const URL: &str = "https://127.0.0.1:1/hook";

pub fn params(name: &str) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, name);
    params
}

fn pem(params: &CertificateParams, key: &KeyPair) -> String {
    params.self_signed(key).unwrap().pem() + &key.serialize_pem()
}

/// Imports a new P-256 certificate, and gives its PEM.
pub async fn import(stack: &TestStack, label: &str) -> String {
    let cert = pem(&params(label), &KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256).unwrap());
    stack.post(CERTIFICATES, json!({"label": label, "cert": cert})).await.expect(201);
    cert
}

pub fn mtls(label: &str) -> Value {
    json!({"authentication": {"mtls": {"personalCertificateLabel": label}}})
}

fn jwt(alg: &str, label: &str) -> Value {
    json!({"authentication": {"jwt":
        {"alg": alg, "sub": "s", "lifetime": 300, "httpHeaderName": "X-Token", "personalCertificateLabel": label}}})
}

#[tokio::test]
async fn a_certificate_is_listed_shown_and_deleted_and_its_key_never_comes_back() {
    let stack = TestStack::start().await;
    let cert = import(&stack, "crm").await;
    stack.post(CERTIFICATES, json!({"label": "crm", "cert": cert})).await.expect_error(409, "label is taken");

    let list = stack.get(CERTIFICATES).await.expect(200);
    let one = stack.get(&format!("{CERTIFICATES}/crm")).await.expect(200);
    assert_eq!((&list[0]["subject"], &list[0]["key_type"]), (&json!("CN=crm"), &json!("P-256")));
    let (public, private) = cert.split_once("BEGIN PRIVATE KEY").unwrap();
    assert!(public.replace(['\r', '\n'], "").contains(one["cert"].as_str().unwrap()));
    let secret_line = private.lines().nth(1).unwrap();
    assert!(!format!("{list}{one}{}", stack.logs()).contains(secret_line));

    stack.delete(&format!("{CERTIFICATES}/crm")).await.expect(204);
    stack.get(&format!("{CERTIFICATES}/crm")).await.expect_error(404, "label");
}

#[tokio::test]
async fn a_file_that_cannot_serve_is_refused_with_its_reason() {
    let (stack, key) = (TestStack::start().await, KeyPair::generate().unwrap());
    let (mut expired, mut early) = (params("a"), params("a"));
    (expired.not_after, early.not_before) = (date_time_ymd(2020, 1, 1), date_time_ymd(3000, 1, 1));
    let alone = params("a").self_signed(&key).unwrap().pem();
    for (cert, reason) in [
        (pem(&expired, &key), "expired at 2020-01-01"),
        (pem(&early, &key), "not valid until 3000"),
        (alone.clone(), "holds 0 private keys"),
        (key.serialize_pem(), "holds no certificate"),
        (alone + &KeyPair::generate().unwrap().serialize_pem(), "belongs to none"),
        ("MIIB".into(), "neither base64 PKCS#12"),
        ("A".repeat(100_000), "over 64 KiB"),
    ] {
        stack.post(CERTIFICATES, json!({"label": "a", "cert": cert})).await.expect_error(400, reason);
    }
    stack.post(CERTIFICATES, json!({"label": "../a", "cert": ""})).await.expect_error(400, "label must be");
}

#[tokio::test]
async fn a_webhook_cannot_name_a_missing_label_or_a_key_that_does_not_fit() {
    let stack = TestStack::start().await;
    import(&stack, "crm").await;
    for (url, authentication, reason) in [
        (URL, mtls("absent"), "no certificate has that label"),
        (URL, jwt("RS256", "crm"), "RS256 needs a key of type RSA"),
        (URL, jwt("HS256", "crm"), "secretKey is required for HS256"),
        ("http://127.0.0.1:1/hook", mtls("crm"), "must start with https://"),
    ] {
        for path in [WEBHOOKS.to_owned(), format!("{WEBHOOKS}/pretest")] {
            stack.post(&path, webhook_config(url, authentication.clone())).await.expect_error(400, reason);
        }
    }
}

#[tokio::test]
async fn a_label_in_use_is_neither_deleted_nor_renewed_with_a_key_that_does_not_fit() {
    let (stack, path) = (TestStack::start().await, format!("{CERTIFICATES}/crm"));
    import(&stack, "crm").await;
    let id = stack.webhook(URL, jwt("ES256", "crm")).await;
    stack.delete(&path).await.expect_error(409, "in use");
    let larger = pem(&params("crm"), &KeyPair::generate_for(&PKCS_ECDSA_P384_SHA384).unwrap());
    stack.put(&path, json!({"cert": larger})).await.expect_error(400, "ES256 needs a key of type P-256");

    stack.put(&format!("{WEBHOOKS}/{id}"), webhook_config(URL, json!({}))).await.expect(200);
    stack.delete(&path).await.expect(204);
}

#[tokio::test]
async fn of_a_deletion_and_a_save_at_the_same_moment_exactly_one_succeeds() {
    let stack = TestStack::start().await;
    for label in ["a", "b", "c", "d"] {
        import(&stack, label).await;
        let path = format!("{CERTIFICATES}/{label}");
        let (saved, deleted) =
            tokio::join!(stack.post(WEBHOOKS, webhook_config(URL, mtls(label))), stack.delete(&path));
        assert!([(200, 409), (400, 204)].contains(&(saved.status, deleted.status)), "{}", saved.text());
    }
}

#[tokio::test]
async fn the_console_warns_in_a_certificates_last_thirty_days() {
    let stack = TestStack::start().await;
    let mut soon = params("soon");
    soon.not_after = (std::time::SystemTime::now() + std::time::Duration::from_secs(10 * 86_400 + 7200)).into();
    let cert = pem(&soon, &KeyPair::generate().unwrap());
    stack.post(CERTIFICATES, json!({"label": "soon", "cert": cert})).await.expect(201);
    import(&stack, "later").await;
    let id = stack.webhook(URL, mtls("soon")).await;

    let browser = Browser::admin(&stack).await;
    for path in ["/", &format!("/console/webhooks/{id}"), "/console/certificates"] {
        assert_eq!(browser.get(path).await.text().matches("expires in 10 days").count(), 1, "{path}");
    }
}

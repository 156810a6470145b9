//! A server, and a mock that plays every preset's receiver and token endpoint.

use std::collections::BTreeMap;
use std::io::Read;
use std::sync::mpsc;
use std::time::Duration;

use axum::http::{HeaderMap, Method, StatusCode, Uri};
use bytes::Bytes;
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use crate::support::{Finish, Server, eventually, http_client};

/// A call to the mock, with its body inflated.
#[derive(Debug, PartialEq)]
pub struct Request {
    /// The method, the path and the query.
    pub line: String,
    /// Without those of the signature, which differ between webhooks.
    pub headers: BTreeMap<String, String>,
    pub body: String,
}

impl Request {
    fn read(method: &Method, uri: &Uri, headers: &HeaderMap, bytes: &[u8]) -> Self {
        let mut body = String::new();
        match headers.get("content-encoding") {
            Some(_) => flate2::read::GzDecoder::new(bytes).read_to_string(&mut body).unwrap(),
            None => (&*bytes).read_to_string(&mut body).unwrap(),
        };
        let headers = headers.iter().map(|(name, value)| (name.to_string(), value.to_str().unwrap().to_owned()));
        let headers = headers.filter(|(name, _)| !name.starts_with("webhook-") && name != "tidings-webhook").collect();
        Self { line: format!("{method} {uri}"), headers, body }
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }
}

pub struct Rig {
    pub server: Server,
    pub url: String,
    calls: mpsc::Receiver<Request>,
    token_requests: mpsc::Receiver<Request>,
    runtime: Runtime,
}

impl Rig {
    /// The mock gives this answer to all but requests for a token.
    pub fn answering(status: u16, answer: &'static str) -> Self {
        let ((note_call, calls), (note_token_request, token_requests)) = (mpsc::channel(), mpsc::channel());
        let mock = move |method: Method, uri: Uri, headers: HeaderMap, body: Bytes| async move {
            let request = Request::read(&method, &uri, &headers, &body);
            if uri.path().ends_with("/token") {
                note_token_request.send(request).unwrap();
                return (StatusCode::OK, r#"{"access_token": "granted", "token_type": "Bearer"}"#);
            }
            note_call.send(request).unwrap();
            (StatusCode::from_u16(status).unwrap(), answer)
        };
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        runtime.spawn(axum::serve(listener, axum::Router::new().fallback(mock)).into_future());
        Self { server: Server::start(), url, calls, token_requests, runtime }
    }

    /// Makes one webhook from the command line and one from the console. `MOCK` in a value is the mock's address.
    pub fn create(&self, preset: &str, values: &[(&str, &str)]) {
        let values: Vec<_> = values.iter().map(|(key, value)| (key, value.replace("MOCK", &self.url))).collect();
        let flags = values.iter().map(|(key, value)| format!("--set={key}={value}"));
        self.server.tidings(&format!("webhook create typed --preset {preset}")).args(flags).ok();

        let fixed = [("preset", preset), ("name", "clicked"), ("notification.interests[0]", ""), ("do", "save")];
        let mut form = url::form_urlencoded::Serializer::new(String::new());
        form.extend_pairs(fixed).extend_pairs(values.iter().map(|(key, value)| (format!("values.{key}"), value)));
        self.runtime.block_on(self.submit_to_console(form.finish()));
    }

    async fn submit_to_console(&self, form: String) {
        let key = std::fs::read_to_string(self.server.folder().join(".tidings/admin-key")).unwrap();
        let _installs_the_tls_provider = http_client();
        let browser = reqwest::Client::builder().no_proxy().tls_certs_only([]);
        let browser = browser.redirect(reqwest::redirect::Policy::none()).build().unwrap();
        let post = |path: &str, body: String| browser.post(format!("{}/console/{path}", self.server.url)).body(body);
        let signed_in = post("sign-in", format!("key={}", key.trim())).send().await.unwrap();
        let cookie = signed_in.headers()["set-cookie"].to_str().unwrap().split(';').next().unwrap();
        let saved = post("webhooks/new", form).header("cookie", cookie).send().await.unwrap();
        assert_eq!(saved.status(), 303, "{}", saved.text().await.unwrap());
    }

    /// Publishes the event, and gives the request that both webhooks make of it. Both must take it for delivered.
    pub fn deliver(&self, event: &Value) -> Request {
        self.server.tidings("publish").arg(event.to_string()).ok();
        for name in ["typed", "clicked"] {
            let health = || self.server.tidings("webhook health").arg(name).json()["status"].take();
            eventually(|| health() != "no-data" || self.letters(name) != json!([]));
            assert_eq!((health(), self.letters(name)), (json!("good"), json!([])));
        }
        let [first, second] = [(); 2].map(|()| self.calls.recv_timeout(Duration::from_secs(180)).unwrap());
        assert_eq!(first, second);
        first
    }

    pub fn letters(&self, webhook: &str) -> Value {
        self.server.tidings("deadletters list").arg(webhook).json()
    }

    pub fn token_request(&self) -> Request {
        self.token_requests.try_recv().unwrap()
    }
}

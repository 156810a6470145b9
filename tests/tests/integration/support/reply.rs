//! Requests' bodies and the API's answers.

use bytes::Bytes;
use reqwest::{RequestBuilder, header::HeaderMap};
use serde_json::Value;

/// What can be sent: JSON values are serialised, and text and bytes go as they are.
pub trait IntoBody {
    fn into_body(self) -> Vec<u8>;
}

impl IntoBody for &Value {
    fn into_body(self) -> Vec<u8> {
        self.to_string().into()
    }
}

impl IntoBody for Value {
    fn into_body(self) -> Vec<u8> {
        (&self).into_body()
    }
}

macro_rules! sent_as_is {
    ($($kind:ty),*) => {$(
        impl IntoBody for $kind {
            fn into_body(self) -> Vec<u8> {
                AsRef::<[u8]>::as_ref(&self).to_vec()
            }
        }
    )*};
}
sent_as_is!(&str, String, &String, &[u8], Vec<u8>);

/// An answer of the API, read to its end.
#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Reply {
    /// Sends a request.
    pub async fn to(request: RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Self { status, headers, body: response.bytes().await.unwrap() }
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        match serde_json::from_slice(&self.body) {
            Ok(value) => value,
            Err(error) => panic!("the {} is not JSON ({error}): {}", self.status, self.text()),
        }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    /// Asserts the status, and gives the JSON body, or null if there is no body.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text());
        if self.body.is_empty() { Value::Null } else { self.json() }
    }

    /// Asserts an error of the API's shape, whose description mentions `cause`.
    #[track_caller]
    pub fn expect_error(&self, status: u16, cause: &str) {
        let error = self.expect(status);
        assert!(error["messageId"].as_str().is_some_and(|code| !code.is_empty()), "no messageId in {error}");
        assert!(error["messageDescription"].as_str().is_some_and(|it| it.contains(cause)), "no {cause:?} in {error}");
    }
}

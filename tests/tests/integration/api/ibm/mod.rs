//! What IBM Verify's clients expect: tokens, its shapes, polling and large pages. `tests/clients/run` tries real ones.

mod large_pages;
mod pollers;
mod shapes;
mod tokens;

use reqwest::Method;

use crate::support::{Reply, TestStack};

const TOKEN: &str = "/v1.0/endpoint/default/token";

/// Asks for a token with the credentials in the form, where they are not encoded.
async fn ask_for_token(stack: &TestStack, id: &str, secret: &str) -> Reply {
    let form = format!("client_id={id}&client_secret={secret}&grant_type=client_credentials&scope=openid");
    Reply::to(stack.anonymous(Method::POST, TOKEN).body(form)).await
}

async fn token(stack: &TestStack, id: &str, secret: &str) -> String {
    ask_for_token(stack, id, secret).await.expect(200)["access_token"].as_str().unwrap().to_owned()
}

//! Signing in and out.

use axum::extract::State;
use axum::http::header::SET_COOKIE;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{Html, IntoResponse, Redirect, Response};
use maud::html;
use tidings_domain::scope::Scope;

use super::form::{Form, Parameters};
use super::problem::Answer;
use super::session;
use super::view::{layout, links, parts};
use crate::Admin;

const PATH: &str = "/console/sign-in";

/// The answer to a request for `uri` by someone who is not signed in.
pub fn ask(uri: &Uri, is_post: bool) -> Response {
    match uri.path_and_query() {
        _ if uri.path() == "/" => page("", None).into_response(),
        Some(next) if !is_post => Redirect::to(&links::with_query(PATH, &[("next", next.as_str())])).into_response(),
        _ => Redirect::to(PATH).into_response(),
    }
}

pub async fn show(Parameters(query): Parameters) -> Html<String> {
    page(query.get("next"), None)
}

pub async fn submit(State(Admin { store, .. }): State<Admin>, headers: HeaderMap, form: Form) -> Answer {
    let (key, next) = (form.get("key").trim(), form.get("next"));
    let (status, complaint) = match store.keys().authenticate(key).await? {
        Some(scopes) if scopes.allows(Scope::Read) => {
            let cookie = session::cookie(&headers, Some(&store.sessions().begin(key).await?));
            return Ok(([(SET_COOKIE, cookie)], Redirect::to(own_page(next))).into_response());
        }
        Some(_) => (StatusCode::FORBIDDEN, "This key can only publish. Use one with the read or manage scope."),
        None => (StatusCode::UNAUTHORIZED, "This key is unknown or has been revoked. Check it, or use another."),
    };
    Ok((status, page(next, Some(complaint))).into_response())
}

pub async fn sign_out(headers: HeaderMap) -> impl IntoResponse {
    ([(SET_COOKIE, session::cookie(&headers, None))], Redirect::to("/"))
}

/// A link must not be able to send someone elsewhere by way of our sign-in.
fn own_page(next: &str) -> &str {
    if next.starts_with("/console/") && next.bytes().all(|byte| byte.is_ascii_graphic()) { next } else { "/" }
}

fn page(next: &str, complaint: Option<&str>) -> Html<String> {
    let content = html! {
        h1 { "Sign in" }
        @if let Some(complaint) = complaint { (parts::alert(complaint)) }
        form.stack method="post" action=(PATH) {
            input type="hidden" name="next" value=(own_page(next));
            label.field {
                span { "API key" }
                input type="password" name="key" autocomplete="current-password" required autofocus;
            }
            button.primary { "Sign in" }
        }
        p.hint {
            "Use the admin key, or a key with the read or manage scope. "
            code { "tidings serve" } " shows the admin key when it starts. On AWS it is in Secrets Manager."
        }
    };
    layout::lone_card("Sign in", content)
}

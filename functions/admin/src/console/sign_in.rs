//! Signing in and out, and recognising who is signed in.

use axum::extract::{FromRequestParts, State};
use axum::http::header::SET_COOKIE;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{Html, IntoResponse, Redirect, Response};
use maud::html;
use tidings_api::Caller;
use tidings_domain::scope::Scope;

use super::form::{Form, Parameters};
use super::problem::{Answer, Problem};
use super::session::Session;
use super::view::{links, parts};
use super::{cookie, document};
use crate::Admin;

const PATH: &str = "/console/sign-in";
/// What a key needs to use the console at all.
const LEAST_SCOPE: Scope = Scope::Read;

/// The key in the cookie is looked up at every request, so revoking it ends the session.
impl FromRequestParts<Admin> for Session {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, Admin { store, .. }: &Admin) -> Result<Self, Response> {
        let scopes = match cookie::token(&parts.headers) {
            Some(token) => store.sessions().authenticate(&token).await,
            None => Ok(None),
        };
        let caller = match scopes {
            Ok(Some(scopes)) if scopes.allows(LEAST_SCOPE) => Caller { scopes },
            Ok(_) => return Err(ask(&parts.uri, parts.method == Method::POST)),
            Err(fault) => return Err(Problem::from(fault).into_response()),
        };
        let session = Self { manages: caller.may(Scope::Manage), now: store.clock().now() };
        parts.extensions.insert(caller);
        Ok(session)
    }
}

/// The answer to a request for `uri` by someone who is not signed in.
fn ask(uri: &Uri, is_post: bool) -> Response {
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
        Some(scopes) if scopes.allows(LEAST_SCOPE) => {
            let cookie = cookie::set(&headers, Some(&store.sessions().begin(key).await?));
            return Ok(([(SET_COOKIE, cookie)], Redirect::to(own_page(next))).into_response());
        }
        Some(_) => (StatusCode::FORBIDDEN, "This key can only publish. Use one with the read or manage scope."),
        None => (StatusCode::UNAUTHORIZED, "This key is unknown or has been revoked. Check it, or use another."),
    };
    Ok((status, page(next, Some(complaint))).into_response())
}

pub async fn sign_out(headers: HeaderMap) -> impl IntoResponse {
    ([(SET_COOKIE, cookie::set(&headers, None))], Redirect::to("/"))
}

/// `next` if it is a page of the console. Anything else would make the sign-in an open redirect.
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
    document::lone_card("Sign in", content)
}

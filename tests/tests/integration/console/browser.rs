//! As much of a browser as these tests need: a cookie, links and forms.

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::support::{Reply, TestStack};

/// The fields of a form, in order.
pub type Fields = Vec<(String, String)>;

/// Someone who is signed in.
pub struct Browser<'a> {
    stack: &'a TestStack,
    pub cookie: String,
}

impl<'a> Browser<'a> {
    pub async fn admin(stack: &'a TestStack) -> Self {
        Self::sign_in(stack, stack.admin_key()).await
    }

    pub async fn reader(stack: &'a TestStack) -> Self {
        Self::sign_in(stack, new_key(stack, "read").await["key"].as_str().unwrap()).await
    }

    pub async fn sign_in(stack: &'a TestStack, key: &str) -> Self {
        let reply = Reply::to(sign_in_request(stack, &[("key", key)])).await;
        let cookie = reply.header("set-cookie").unwrap().split(';').next().unwrap().to_owned();
        Self { stack, cookie }
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.stack.anonymous(method, path).header("cookie", &self.cookie)
    }

    pub async fn get(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::GET, path)).await
    }

    /// Asserts a 200, and gives the page.
    pub async fn page(&self, path: &str) -> String {
        let reply = self.get(path).await;
        assert_eq!(reply.status, 200, "{path}: {}", reply.text());
        reply.text()
    }

    /// Every page of a list, by its links to the next.
    pub async fn pages(&self, first: &str) -> Vec<String> {
        let mut pages = vec![self.page(first).await];
        let next = |page: &String| attribute(tags(page, "a").find(|tag| tag.contains("rel=\"next\""))?, "href");
        while let Some(link) = pages.last().and_then(next) {
            pages.push(self.page(&link).await);
        }
        pages
    }

    pub async fn post(&self, path: &str, fields: &[(&str, &str)]) -> Reply {
        Reply::to(self.request(Method::POST, path).body(encoded(fields))).await
    }

    /// Submits the form in `page` with `changes`, by the button whose value is `button`.
    pub async fn submit(&self, path: &str, page: &str, changes: &[(&str, &str)], button: &str) -> Reply {
        let shown = fields(page);
        let unchanged = shown.iter().filter(|(name, _)| changes.iter().all(|(changed, _)| changed != name));
        let unchanged = unchanged.map(|(name, value)| (name.as_str(), value.as_str()));
        self.post(path, &unchanged.chain(changes.iter().copied()).chain([("do", button)]).collect::<Vec<_>>()).await
    }
}

pub fn webhook_page(id: &str) -> String {
    format!("/console/webhooks/{id}")
}

pub async fn new_key(stack: &TestStack, scope: &str) -> Value {
    let reply = stack.post("/config/v1.0/apikeys", json!({"name": scope, "scopes": [scope]})).await;
    assert!((200..300).contains(&reply.status), "{}", reply.text());
    reply.json()
}

pub fn sign_in_request(stack: &TestStack, fields: &[(&str, &str)]) -> RequestBuilder {
    stack.anonymous(Method::POST, "/console/sign-in").body(encoded(fields))
}

/// Browsers send every line break as CRLF.
pub fn encoded(fields: &[(&str, &str)]) -> String {
    let mut url = reqwest::Url::parse("http://localhost").unwrap();
    url.query_pairs_mut().extend_pairs(fields.iter().map(|(name, value)| (name, value.replace('\n', "\r\n"))));
    url.query().unwrap_or_default().to_owned()
}

/// What a browser would send of the controls in `page`.
pub fn fields(page: &str) -> Fields {
    let inputs = tags(page, "input").filter_map(|tag| match attribute(tag, "type").as_deref() {
        Some("checkbox") => tag.ends_with(" checked").then(|| (tag, "on".to_owned())),
        _ => Some((tag, attribute(tag, "value").unwrap_or_default().replace(['\r', '\n'], ""))),
    });
    let areas = elements(page, "textarea").map(|(tag, text)| (tag, unescaped(text.strip_prefix('\n').unwrap_or(text))));
    let selects = elements(page, "select").map(|(tag, options)| {
        let chosen = tags(options, "option").find(|option| option.ends_with(" selected"));
        (tag, attribute(chosen.or(tags(options, "option").next()).unwrap(), "value").unwrap())
    });
    inputs.chain(areas).chain(selects).map(|(tag, value)| (attribute(tag, "name").unwrap(), value)).collect()
}

pub fn field(page: &str, name: &str) -> Option<String> {
    fields(page).into_iter().find(|(each, _)| each == name).map(|(_, value)| value)
}

/// The name of the control that is marked as wrong.
pub fn invalid_field(page: &str) -> Option<String> {
    attribute(page.split('<').find(|tag| tag.contains("aria-invalid"))?, "name")
}

/// The attributes and the content of each element called `name`.
fn elements<'a>(page: &'a str, name: &str) -> impl Iterator<Item = (&'a str, &'a str)> {
    let (opening, closing) = (format!("<{name}"), format!("</{name}>"));
    let rests: Vec<_> = page.split(&opening).skip(1).filter(|rest| rest.starts_with(' ')).collect();
    rests.into_iter().map(move |rest| rest.split(&closing).next().unwrap().split_once('>').unwrap())
}

fn tags<'a>(page: &'a str, name: &str) -> impl Iterator<Item = &'a str> {
    elements(page, name).map(|(tag, _)| tag)
}

fn attribute(tag: &str, name: &str) -> Option<String> {
    Some(unescaped(tag.split_once(&format!(" {name}=\""))?.1.split('"').next()?))
}

fn unescaped(html: &str) -> String {
    html.replace("&lt;", "<").replace("&gt;", ">").replace("&quot;", "\"").replace("&amp;", "&")
}

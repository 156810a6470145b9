//! Reads a page of the console as a browser would: by signing in, and showing the cookie.

use anyhow::{Context, Result, ensure};
use reqwest::Method;
use reqwest::header::{CONTENT_TYPE, COOKIE, SET_COOKIE};

use super::{Client, RequestError};

impl Client {
    /// The HTML of the page at `path`.
    pub async fn console_page(&self, path: &[&str]) -> Result<String> {
        let in_transit = |error| RequestError::in_transit(&error, &self.connection);
        let form =
            url::form_urlencoded::Serializer::new(String::new()).append_pair("key", &self.connection.key).finish();
        let sign_in = self.http.post(self.request(Method::POST, &["console", "sign-in"]).url);
        let sign_in = sign_in.header(CONTENT_TYPE, "application/x-www-form-urlencoded").body(form);
        let answer = sign_in.send().await.map_err(in_transit)?;
        let cookie = answer.headers().get(SET_COOKIE).and_then(|value| value.to_str().ok()?.split(';').next());
        let cookie = cookie.with_context(|| format!("signing in got {} and no cookie", answer.status()))?;

        let page = self.http.get(self.get(path).url).header(COOKIE, cookie).send().await.map_err(in_transit)?;
        ensure!(page.status().is_success(), "after signing in, the page answered {}", page.status());
        Ok(page.text().await.map_err(in_transit)?)
    }
}

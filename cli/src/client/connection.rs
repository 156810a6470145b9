//! Finds the server and the key to show it.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, bail};
use url::{Host, Url};

use crate::terminal::safe;

const DEFAULT_URL: &str = "http://127.0.0.1:8080";
const KEY_FILE: &str = ".tidings/admin-key";

/// Where requests go, and with which key.
#[derive(Clone)]
pub struct Connection {
    pub url: Url,
    pub key: String,
    /// Where the key came from, for the message when it is refused.
    pub key_source: String,
}

impl Connection {
    /// From `TIDINGS_URL` and `TIDINGS_TOKEN`, or else what `tidings serve` does by default.
    pub fn from_environment() -> Result<Self> {
        Self::find(variable("TIDINGS_URL"), variable("TIDINGS_TOKEN"), &env::current_dir().unwrap_or_default())
    }

    fn find(url: Option<String>, token: Option<String>, folder: &Path) -> Result<Self> {
        let url = parse_url(url.as_deref().unwrap_or(DEFAULT_URL))?;
        if let Some(key) = token {
            return Ok(Self { url, key, key_source: "TIDINGS_TOKEN".to_owned() });
        }
        // The local server's key is never shown to another machine.
        if !is_loopback(&url) {
            bail!(
                "no API key for {url}\nSet TIDINGS_TOKEN to one. A deployed stack's outputs say how to read its admin key."
            );
        }
        let Some(file) = key_file(folder) else {
            bail!(
                "no API key: TIDINGS_TOKEN is not set, and there is no {KEY_FILE} in this folder or above it\n\
                 Start a server here with `tidings serve`, or set TIDINGS_TOKEN to the key that yours showed at its start."
            );
        };
        let key = fs::read_to_string(&file).with_context(|| format!("could not read {}", file.display()))?;
        Ok(Self { url, key: key.trim().to_owned(), key_source: file.display().to_string() })
    }
}

/// Whether the URL names this machine.
pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        Some(Host::Domain(name)) => name == "localhost",
        None => false,
    }
}

fn variable(name: &str) -> Option<String> {
    let value = env::var_os(name)?.to_string_lossy().trim().to_owned();
    (!value.is_empty()).then_some(value)
}

fn key_file(folder: &Path) -> Option<PathBuf> {
    folder.ancestors().map(|folder| folder.join(KEY_FILE)).find(|file| file.is_file())
}

/// An address without a scheme means HTTP on this machine and HTTPS elsewhere.
fn parse_url(text: &str) -> Result<Url> {
    let parsed = if text.contains("://") {
        Url::parse(text)
    } else {
        Url::parse(&format!("http://{text}"))
            .and_then(|url| if is_loopback(&url) { Ok(url) } else { Url::parse(&format!("https://{text}")) })
    };
    match parsed {
        Ok(url) if !url.username().is_empty() || url.password().is_some() => {
            bail!("TIDINGS_URL holds a user name or password\nRemove it, and put the API key in TIDINGS_TOKEN.")
        }
        Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(url),
        _ => bail!("TIDINGS_URL is `{}`, which is not an HTTP address\nIt should look like {DEFAULT_URL}", safe(text)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folder_with_key() -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join(".tidings")).unwrap();
        fs::write(folder.path().join(KEY_FILE), "local-key\n").unwrap();
        folder
    }

    #[test]
    fn with_nothing_set_the_default_server_and_the_nearest_key_file_are_used() {
        let folder = folder_with_key();
        let connection = Connection::find(None, None, &folder.path().join("some/where")).unwrap();
        assert_eq!((connection.url.as_str(), connection.key.as_str()), ("http://127.0.0.1:8080/", "local-key"));
    }

    #[test]
    fn the_local_key_is_offered_to_loopback_only() {
        let folder = folder_with_key();
        let finds_key = |url: &str| Connection::find(Some(url.to_owned()), None, folder.path()).is_ok();
        for url in ["http://localhost:1", "http://[::1]:1", "127.0.0.2:1"] {
            assert!(finds_key(url), "{url}");
        }
        for url in ["https://api.example", "http://127.0.0.1.example", "http://localhost@api.example"] {
            assert!(!finds_key(url), "{url}");
        }
    }

    #[test]
    fn a_bare_address_gets_https_unless_it_is_this_machine() {
        assert_eq!(parse_url("localhost:81").unwrap().as_str(), "http://localhost:81/");
        assert_eq!(parse_url("api.example/tidings").unwrap().as_str(), "https://api.example/tidings");
    }
}

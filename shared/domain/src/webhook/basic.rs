//! The settings of HTTP Basic authentication.

use serde::{Deserialize, Serialize};

use crate::reader::{Invalid, Node};
use crate::settings::{Declaration, ReadContext, Secret, Setting, Shape};

/// Credentials for HTTP Basic.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Basic {
    /// Has no colon.
    pub username: Secret,
    /// May be empty.
    pub password: Secret,
}

impl Basic {
    /// Some services take an API key as the user name, with no password. The name is then the secret.
    pub fn username_is_secret(&self) -> bool {
        self.password.expose().is_empty()
    }

    pub(super) fn declaration() -> Declaration {
        let settings =
            vec![Setting::new("username", Shape::TEXT, ""), Setting::new("password", Shape::TEXT, "").write_only()];
        Declaration::new("BasicInput", "Credentials for HTTP Basic.", settings)
    }

    pub(super) fn read(node: &Node, saved: Option<&Self>, context: &ReadContext) -> Result<Self, Invalid> {
        let fields = Self::declaration().open(node)?;
        let secret_username = saved.filter(|saved| saved.username_is_secret()).map(|saved| &saved.username);
        let basic = Self {
            username: match (fields.get("username"), saved) {
                (None, Some(saved)) if !saved.username_is_secret() => saved.username.clone(),
                _ => context.read_secret(&fields, "username", secret_username)?,
            },
            password: match (fields.get("password"), saved) {
                (None, Some(saved)) if saved.username_is_secret() => saved.password.clone(),
                _ => context.read_secret(&fields, "password", saved.map(|saved| &saved.password))?,
            },
        };
        if fields.get("username").is_none() && secret_username.is_some() && !basic.username_is_secret() {
            let problem = "must be given again beside a password: a saved secret is never shown";
            return Err(fields.invalid("username", problem).with_code("secret_required"));
        }
        if basic.username.expose().contains(':') {
            return Err(fields.invalid("username", "holds a colon, which Basic authentication cannot carry: remove it"));
        }
        if basic.username.expose().is_empty() && basic.password.expose().is_empty() {
            return Err(node.invalid("is empty: give a username and a password"));
        }
        Ok(basic)
    }
}

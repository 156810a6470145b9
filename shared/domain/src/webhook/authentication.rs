//! How Tidings proves itself to a receiver.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::headers::{Header, HeaderReader};
use super::read::{filled, nonempty_text, refuse_unbuilt};
use super::secret::{Keeper, Secret};
use super::urls::Endpoint;
use crate::address::AllowedNetworks;
use crate::reader::{Fields, Invalid, Node};

const DEFAULT_WINDOW_SECONDS: u32 = 120;
const YEAR_SECONDS: u32 = 365 * 24 * 60 * 60;

/// A webhook's authentication, with its secrets.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Authentication {
    /// Only the signature.
    #[default]
    None,
    /// HTTP Basic.
    Basic(Basic),
    /// Fixed headers.
    Header(Vec<Header>),
    /// A bearer token from OAuth's client credentials grant.
    OAuth(OAuth),
}

/// The kinds of authentication.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum AuthenticationType {
    None,
    Basic,
    Header,
    OAuth,
}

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
}

/// A client of OAuth's client credentials grant.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OAuth {
    /// Names the client to the token endpoint.
    pub client_id: String,
    /// Proves it.
    pub client_secret: Secret,
    /// Where tokens are fetched.
    pub token_endpoint: String,
    /// Space-separated; not sent if empty.
    pub scope: String,
    /// The longest that a token is taken to live, in seconds.
    pub expires_in: Option<u32>,
    /// How many seconds before its expiry a token is replaced.
    pub window: u32,
    /// How the client's id and secret are sent.
    pub token_endpoint_auth_method: TokenAuthMethod,
}

/// How a client's id and secret reach the token endpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum TokenAuthMethod {
    /// In the form.
    #[default]
    ClientSecretPost,
    /// In an `Authorization: Basic` header.
    ClientSecretBasic,
}

impl Authentication {
    /// Which kind this is.
    pub fn kind(&self) -> AuthenticationType {
        match self {
            Self::None => AuthenticationType::None,
            Self::Basic(_) => AuthenticationType::Basic,
            Self::Header(_) => AuthenticationType::Header,
            Self::OAuth(_) => AuthenticationType::OAuth,
        }
    }

    /// The headers of header authentication; none for the other kinds.
    pub fn headers(&self) -> &[Header] {
        if let Self::Header(headers) = self { headers } else { &[] }
    }

    /// Whether this sends a header called `name`.
    pub(super) fn sets(&self, name: &str) -> bool {
        match self {
            Self::Basic(_) | Self::OAuth(_) => name.eq_ignore_ascii_case("authorization"),
            _ => self.headers().iter().any(|header| header.is(name)),
        }
    }
}

/// Reads `authentication`.
pub(super) struct AuthenticationReader<'a> {
    pub saved: &'a Authentication,
    pub saved_headers: &'a [&'a Header],
    pub keeper: &'a Keeper,
    pub allowed: &'a AllowedNetworks,
}

impl AuthenticationReader<'_> {
    /// `in_urls` are the credentials that the webhook's URLs held.
    pub fn read(&self, node: Option<&Node>, in_urls: Option<Basic>) -> Result<Authentication, Invalid> {
        let Some(node) = node else { return Ok(in_urls.map_or(Authentication::None, Authentication::Basic)) };
        let fields = node.object(&["type", "basic", "header", "oauth", "jwt", "mtls"])?;
        let kind = read_type(&fields)?;
        if let Some(basic) = in_urls {
            if !matches!(kind, AuthenticationType::None | AuthenticationType::Basic)
                || filled(&fields, "basic").is_some()
            {
                return Err(node.invalid("is given beside credentials in urls[0]: keep one of the two"));
            }
            return Ok(Authentication::Basic(basic));
        }
        if fields.get(block_name(kind)).is_none() && kind == self.saved.kind() && kind != AuthenticationType::None {
            // Leaving out the whole block is leaving out its secrets.
            return self.keeper.keep(&fields, block_name(kind), Some(self.saved));
        }
        Ok(match kind {
            AuthenticationType::None => Authentication::None,
            AuthenticationType::Basic => Authentication::Basic(self.basic(fields.require("basic")?)?),
            AuthenticationType::Header => Authentication::Header(self.headers(fields.require("header")?)?),
            AuthenticationType::OAuth => Authentication::OAuth(self.oauth(fields.require("oauth")?)?),
        })
    }

    fn basic(&self, node: &Node) -> Result<Basic, Invalid> {
        let fields = node.object(&["username", "password"])?;
        let saved = if let Authentication::Basic(saved) = self.saved { Some(saved) } else { None };
        let secret_username = saved.filter(|saved| saved.username_is_secret()).map(|saved| &saved.username);
        let basic = Basic {
            username: self.keeper.given_or_kept(&fields, "username", secret_username)?,
            password: match (fields.get("password"), saved) {
                (None, Some(saved)) if saved.username_is_secret() => saved.password.clone(),
                _ => self.keeper.given_or_kept(&fields, "password", saved.map(|saved| &saved.password))?,
            },
        };
        if fields.get("username").is_none() && !basic.username_is_secret() {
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

    fn headers(&self, node: &Node) -> Result<Vec<Header>, Invalid> {
        let fields = node.object(&["values"])?;
        let reader = HeaderReader { saved: self.saved_headers, keeper: self.keeper, sensitive_by_default: true };
        let headers = reader.read_list(fields.require("values")?)?;
        if headers.is_empty() {
            return Err(fields.invalid("values", "is empty: give at least one header"));
        }
        Ok(headers)
    }

    fn oauth(&self, node: &Node) -> Result<OAuth, Invalid> {
        let fields = node.object(&[
            "client_id",
            "client_secret",
            "token_endpoint",
            "scope",
            "expires_in",
            "window",
            "token_endpoint_auth_method",
            "personalCertificateLabel",
        ])?;
        refuse_unbuilt(&fields, &["personalCertificateLabel"])?;
        let endpoint_node = fields.require("token_endpoint")?;
        let endpoint = Endpoint::read(endpoint_node, self.allowed)?;
        if endpoint.credentials.is_some() {
            return Err(endpoint_node.invalid("holds credentials: give them as client_id and client_secret"));
        }

        let saved = if let Authentication::OAuth(saved) = self.saved { Some(saved) } else { None };
        let mut keeper = self.keeper.clone();
        if saved.is_some_and(|saved| !endpoint.shares_origin_with(std::slice::from_ref(&saved.token_endpoint))) {
            keeper.new_origin = Some(endpoint_node.path().to_owned());
        }
        let client_secret = keeper.given_or_kept(&fields, "client_secret", saved.map(|saved| &saved.client_secret))?;
        if client_secret.expose().is_empty() {
            return Err(fields.invalid("client_secret", "is empty: give it, or leave it out to keep a saved one"));
        }

        let methods = [
            ("client_secret_post", TokenAuthMethod::ClientSecretPost),
            ("client_secret_basic", TokenAuthMethod::ClientSecretBasic),
        ];
        let method = filled(&fields, "token_endpoint_auth_method").map(|node| node.choice(&methods)).transpose()?;
        let seconds = |name| fields.optional(name, |node| node.integer(0..=YEAR_SECONDS));
        Ok(OAuth {
            client_id: nonempty_text(fields.require("client_id")?)?,
            client_secret,
            token_endpoint: endpoint.text,
            scope: fields.optional("scope", Node::string)?.unwrap_or_default().trim().to_owned(),
            expires_in: seconds("expires_in")?.filter(|&seconds| seconds > 0),
            window: seconds("window")?.unwrap_or(DEFAULT_WINDOW_SECONDS),
            token_endpoint_auth_method: method.unwrap_or_default(),
        })
    }
}

const TYPES: [(&str, AuthenticationType); 4] = [
    ("basic", AuthenticationType::Basic),
    ("header", AuthenticationType::Header),
    ("oauth", AuthenticationType::OAuth),
    ("none", AuthenticationType::None),
];

fn block_name(kind: AuthenticationType) -> &'static str {
    TYPES.iter().find(|(_, candidate)| *candidate == kind).map_or("none", |(name, _)| name)
}

/// The `type` given, or else that of the one block filled in. Any other block would be ignored, so it is refused.
fn read_type(fields: &Fields) -> Result<AuthenticationType, Invalid> {
    refuse_unbuilt(fields, &["jwt", "mtls"])?;
    let mut blocks = TYPES.iter().filter(|(name, _)| filled(fields, name).is_some());
    let kind = match filled(fields, "type") {
        Some(node) if node.choice(&[("jwt", ()), ("mtls", ())]).is_ok() => {
            let problem = "names a kind of IBM Verify's that is not built yet: use basic, header, oauth or none";
            return Err(node.invalid(problem).with_code("not_supported"));
        }
        Some(node) => node.choice(&TYPES)?,
        None => blocks.next().map_or(AuthenticationType::None, |(_, kind)| *kind),
    };
    match blocks.find(|(_, other)| *other != kind) {
        Some((name, _)) => {
            let problem =
                format!("would be ignored, as the type is \"{}\": remove it, or change the type", block_name(kind));
            Err(fields.invalid(name, problem))
        }
        None => Ok(kind),
    }
}

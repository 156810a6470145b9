//! How Tidings proves itself to a receiver.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::basic::Basic;
use super::certificate::Mtls;
use super::headers::{self, Header, HeaderReader};
use super::jwt::{self, Jwt};
use super::oauth::{self, OAuth};
use crate::reader::{Fields, Invalid, Node};
use crate::settings::{Block, Declaration, ReadContext, Setting, Shape};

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
    /// A JSON Web Token, signed for each call.
    Jwt(Jwt),
    /// A client certificate.
    Mtls(Mtls),
}

/// The kinds of authentication.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum AuthenticationType {
    None,
    Basic,
    Header,
    OAuth,
    Jwt,
    Mtls,
}

impl AuthenticationType {
    /// Its name in JSON, which is also that of its block.
    pub fn name(self) -> &'static str {
        TYPES.iter().find(|(_, candidate)| *candidate == self).map_or("none", |(name, _)| name)
    }
}

impl Authentication {
    /// Which kind this is.
    pub fn kind(&self) -> AuthenticationType {
        match self {
            Self::None => AuthenticationType::None,
            Self::Basic(_) => AuthenticationType::Basic,
            Self::Header(_) => AuthenticationType::Header,
            Self::OAuth(_) => AuthenticationType::OAuth,
            Self::Jwt(_) => AuthenticationType::Jwt,
            Self::Mtls(_) => AuthenticationType::Mtls,
        }
    }

    /// The headers of header authentication; none for the other kinds.
    pub fn headers(&self) -> &[Header] {
        if let Self::Header(headers) = self { headers } else { &[] }
    }

    /// Whether this sends a header called `name`.
    pub fn sets(&self, name: &str) -> bool {
        match self {
            Self::Basic(_) | Self::OAuth(_) => name.eq_ignore_ascii_case("authorization"),
            Self::Jwt(jwt) => name.eq_ignore_ascii_case(&jwt.header_name),
            _ => self.headers().iter().any(|header| header.is(name)),
        }
    }
}

/// Reads `authentication`.
pub(super) struct AuthenticationReader<'a> {
    pub saved: &'a Authentication,
    pub saved_headers: &'a [&'a Header],
    pub context: &'a ReadContext<'a>,
}

impl AuthenticationReader<'_> {
    /// `in_urls` are the credentials that the webhook's URLs held.
    pub fn read(&self, node: Option<&Node>, in_urls: Option<Basic>) -> Result<Authentication, Invalid> {
        let Some(node) = node else { return Ok(in_urls.map_or(Authentication::None, Authentication::Basic)) };
        let fields = declaration().open(node)?;
        let kind = read_type(&fields)?;
        if let Some(basic) = in_urls {
            if !matches!(kind, AuthenticationType::None | AuthenticationType::Basic) || fields.filled("basic").is_some()
            {
                return Err(node.invalid("is given beside credentials in urls[0]: keep one of the two"));
            }
            return Ok(Authentication::Basic(basic));
        }
        if fields.get(kind.name()).is_none() && kind == self.saved.kind() && kind != AuthenticationType::None {
            // Leaving out the whole block is leaving out its secrets.
            return self.context.keep_secret(&fields, kind.name(), Some(self.saved));
        }
        Ok(match kind {
            AuthenticationType::None => Authentication::None,
            AuthenticationType::Basic => {
                let saved = if let Authentication::Basic(saved) = self.saved { Some(saved) } else { None };
                Authentication::Basic(Basic::read(fields.require("basic")?, saved, self.context)?)
            }
            AuthenticationType::Header => Authentication::Header(self.headers(fields.require("header")?)?),
            AuthenticationType::OAuth => {
                let saved = if let Authentication::OAuth(saved) = self.saved { Some(saved) } else { None };
                Authentication::OAuth(oauth::read(fields.require("oauth")?, saved, self.context)?)
            }
            AuthenticationType::Jwt => {
                let saved = if let Authentication::Jwt(saved) = self.saved { Some(saved) } else { None };
                Authentication::Jwt(jwt::read(fields.require("jwt")?, saved, self.context)?)
            }
            AuthenticationType::Mtls => Authentication::Mtls(Mtls::read(fields.require("mtls")?, None, self.context)?),
        })
    }

    fn headers(&self, node: &Node) -> Result<Vec<Header>, Invalid> {
        let fields = header_declaration().open(node)?;
        let reader = HeaderReader { saved: self.saved_headers, context: self.context, sensitive_by_default: true };
        let headers = reader.read_list(fields.require("values")?)?;
        if headers.is_empty() {
            return Err(fields.invalid("values", "is empty: give at least one header"));
        }
        Ok(headers)
    }
}

pub(super) fn declaration() -> Declaration {
    let doc = "The kind of authentication, and the block of that name. \
               A secret left out is kept, unless an origin changes.";
    let settings = vec![
        Setting::new("type", Shape::derived::<AuthenticationType>(), "By default, that of the block given."),
        Setting::new("basic", Shape::Object(Basic::declaration), ""),
        Setting::new("header", Shape::Object(header_declaration), ""),
        Setting::new("oauth", Shape::Object(OAuth::declaration), ""),
        Setting::new("jwt", Shape::Object(Jwt::declaration), ""),
        Setting::new("mtls", Shape::Object(Mtls::declaration), ""),
    ];
    Declaration::new("AuthenticationInput", doc, settings)
}

fn header_declaration() -> Declaration {
    let values = Setting::new("values", headers::list_shape(1), "").required();
    Declaration::new("HeaderAuthenticationInput", "The headers of header authentication.", vec![values])
}

const TYPES: [(&str, AuthenticationType); 6] = [
    ("basic", AuthenticationType::Basic),
    ("header", AuthenticationType::Header),
    ("oauth", AuthenticationType::OAuth),
    ("jwt", AuthenticationType::Jwt),
    ("mtls", AuthenticationType::Mtls),
    ("none", AuthenticationType::None),
];

/// The `type` given, or else that of the one block filled in. Any other block would be ignored, so it is refused.
fn read_type(fields: &Fields) -> Result<AuthenticationType, Invalid> {
    let mut blocks = TYPES.iter().filter(|(name, _)| fields.filled(name).is_some());
    let kind = match fields.filled("type") {
        Some(node) => node.choice(&TYPES)?,
        None => blocks.next().map_or(AuthenticationType::None, |(_, kind)| *kind),
    };
    match blocks.find(|(_, other)| *other != kind) {
        Some((name, _)) => {
            let problem =
                format!("would be ignored, as the type is \"{}\": remove it, or change the type", kind.name());
            Err(fields.invalid(name, problem))
        }
        None => Ok(kind),
    }
}

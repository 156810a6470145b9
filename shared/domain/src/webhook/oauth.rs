//! The settings of OAuth's client credentials grant.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::certificate::{NEEDS_HTTPS, is_https, label_rule};
use super::urls::Endpoint;
use crate::reader::{Fields, Invalid, Node};
use crate::settings::{Block, Plain, ReadContext, Rule, Secret, Shape, block};

const YEAR_SECONDS: u32 = 365 * 24 * 60 * 60;

block! {
    /// A client of OAuth's client credentials grant.
    #[block(view = OAuthView, input_schema = "OAuthInput", view_schema = "OAuthView")]
    #[derive(Eq)]
    pub struct OAuth {
        /// Names the client to the token endpoint.
        #[setting("client_id", Rule::nonempty_text())]
        client_id: String,

        /// Where tokens are fetched.
        #[setting("token_endpoint", token_endpoint())]
        token_endpoint: String,

        /// Space-separated; not sent if empty.
        #[setting("scope", Rule::trimmed_text())]
        scope: String = String::new(),

        /// The API that the token is for, as Auth0 and others ask for it.
        #[setting("audience", Rule::optional_text())]
        #[view(skip_serializing_if = "Option::is_none")]
        audience: Option<String> = None,

        /// The API that the token is for, as RFC 8707 names it.
        #[setting("resource", Rule::optional_text())]
        #[view(skip_serializing_if = "Option::is_none")]
        resource: Option<String> = None,

        /// The longest that a token is taken to live, in seconds; 0 leaves it to the token endpoint.
        #[setting("expires_in", lifetime())]
        #[view(skip_serializing_if = "Option::is_none")]
        expires_in: Option<u32> = None,

        /// How many seconds before its expiry a token is replaced.
        #[setting("window", Rule::integer(0..=YEAR_SECONDS))]
        window: u32 = 120,

        /// How the client's id and secret are sent, or that a certificate takes the secret's place.
        #[setting("token_endpoint_auth_method", Rule::choice(&METHODS).unless_blank())]
        token_endpoint_auth_method: TokenAuthMethod = TokenAuthMethod::ClientSecretPost,

        /// The client certificate of `tls_client_auth`.
        #[setting("personalCertificateLabel", label_rule().optional())]
        #[view(skip_serializing_if = "Option::is_none")]
        certificate_label: Option<String> = None,
    }
    write_only {
        /// Proves the client to the token endpoint.
        #[setting("client_secret", Rule::new(Shape::TEXT, Secret::read))]
        client_secret: Secret = Secret::default(),
    }
}

/// How a client proves itself to the token endpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum TokenAuthMethod {
    /// In the form.
    #[default]
    ClientSecretPost,
    /// In an `Authorization: Basic` header.
    ClientSecretBasic,
    /// By a client certificate and no secret, as in RFC 8705.
    TlsClientAuth,
}

impl Plain for TokenAuthMethod {}

const METHODS: [TokenAuthMethod; 3] =
    [TokenAuthMethod::ClientSecretPost, TokenAuthMethod::ClientSecretBasic, TokenAuthMethod::TlsClientAuth];

/// Reads `oauth`. A saved client secret is not sent to a token endpoint at a new origin.
pub(super) fn read(node: &Node, saved: Option<&OAuth>, context: &ReadContext) -> Result<OAuth, Invalid> {
    let fields = OAuth::declaration().open(node)?;
    let endpoint_node = fields.require("token_endpoint")?;
    let endpoint = Endpoint::read(endpoint_node, context.allowed)?;
    let mut context = context.clone();
    if saved.is_some_and(|saved| !endpoint.shares_origin_with(std::slice::from_ref(&saved.token_endpoint))) {
        context.new_origin = Some(endpoint_node.path().to_owned());
    }
    let method =
        Rule::choice(&METHODS).unless_blank().read_field(&fields, "token_endpoint_auth_method", None, &context)?;
    let by_certificate = method == Some(TokenAuthMethod::TlsClientAuth);
    let oauth = OAuth::from_fields(&fields, saved.filter(|_| !by_certificate), &context)?;
    if by_certificate {
        check_certificate(&oauth, &fields)?
    } else {
        check_secret(&oauth, &fields)?
    }
    Ok(oauth)
}

fn check_certificate(oauth: &OAuth, fields: &Fields) -> Result<(), Invalid> {
    if oauth.certificate_label.is_none() {
        return Err(fields.missing("personalCertificateLabel"));
    }
    if !oauth.client_secret.expose().is_empty() {
        return Err(fields.invalid("client_secret", "is not used by tls_client_auth: remove it"));
    }
    if is_https(&oauth.token_endpoint) { Ok(()) } else { Err(fields.invalid("token_endpoint", NEEDS_HTTPS)) }
}

fn check_secret(oauth: &OAuth, fields: &Fields) -> Result<(), Invalid> {
    if oauth.certificate_label.is_some() {
        let problem = "is used only by the token_endpoint_auth_method tls_client_auth: choose that, or remove this";
        return Err(fields.invalid("personalCertificateLabel", problem));
    }
    match fields.get("client_secret") {
        _ if !oauth.client_secret.expose().is_empty() => Ok(()),
        Some(node) => Err(node.invalid("is empty: give it, or leave it out to keep a saved one")),
        None => Err(fields.missing("client_secret")),
    }
}

fn token_endpoint() -> Rule<String> {
    Rule::with_context(Shape::TEXT, |node, _, context| {
        let endpoint = Endpoint::read(node, context.allowed)?;
        if endpoint.credentials.is_some() {
            return Err(node.invalid("holds credentials: give them as client_id and client_secret"));
        }
        Ok(endpoint.text)
    })
}

fn lifetime() -> Rule<Option<u32>> {
    Rule::integer(0..=YEAR_SECONDS).optional().then(|seconds, _| Ok(seconds.filter(|&seconds| seconds > 0)))
}

//! The address guard for names. The connector gets only addresses that passed it, from this one look-up, so a name
//! cannot resolve to one address for the check and another for the call.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use hyper_util::client::legacy::connect::dns::Name;
use tidings_domain::address::AllowedNetworks;
use tower::Service;

use crate::error::AttemptError;

/// Stands in for DNS.
pub type Lookup = Arc<dyn Fn(&str) -> io::Result<Vec<IpAddr>> + Send + Sync>;

/// Resolves names to those of their addresses that may be called.
#[derive(Clone)]
pub struct GuardedResolver {
    pub allowed: Arc<AllowedNetworks>,
    lookup: Option<Lookup>,
}

impl GuardedResolver {
    pub fn system(allowed: AllowedNetworks) -> Self {
        Self { allowed: Arc::new(allowed), lookup: None }
    }

    pub fn with_lookup(allowed: AllowedNetworks, lookup: Lookup) -> Self {
        Self { allowed: Arc::new(allowed), lookup: Some(lookup) }
    }

    async fn permitted_addresses(&self, host: &str) -> Result<Vec<IpAddr>, AttemptError> {
        let found = match &self.lookup {
            Some(lookup) => lookup(host),
            None => tokio::net::lookup_host((host, 0)).await.map(|found| found.map(|socket| socket.ip()).collect()),
        };
        let unresolved = |cause: String| AttemptError::Dns { host: host.to_owned(), cause };
        let mut addresses = found.map_err(|error| unresolved(error.to_string()))?;
        let mut refusal = None;
        addresses.retain(|&address| self.allowed.check(address).map_err(|refused| refusal = Some(refused)).is_ok());
        if addresses.is_empty() {
            return Err(refusal.map_or_else(|| unresolved("it has no address".into()), AttemptError::RefusedAddress));
        }
        Ok(addresses)
    }
}

impl Service<Name> for GuardedResolver {
    type Response = std::vec::IntoIter<SocketAddr>;
    type Error = AttemptError;
    type Future = Pin<Box<dyn Future<Output = Result<Self::Response, AttemptError>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), AttemptError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, name: Name) -> Self::Future {
        let resolver = self.clone();
        Box::pin(async move {
            let addresses = resolver.permitted_addresses(name.as_str()).await?;
            // The connector puts the URL's port in place of 0.
            Ok(Vec::from_iter(addresses.into_iter().map(|address| SocketAddr::new(address, 0))).into_iter())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn permitted(addresses: &'static str) -> Result<Vec<IpAddr>, AttemptError> {
        let lookup = move |_: &str| Ok(addresses.split_whitespace().map(|text| text.parse().unwrap()).collect());
        GuardedResolver::with_lookup(AllowedNetworks::default(), Arc::new(lookup)).permitted_addresses("a.test").await
    }

    #[tokio::test]
    async fn a_name_is_refused_when_all_its_addresses_are() {
        for addresses in ["10.0.0.1", "169.254.169.254 fe80::1", "::ffff:127.0.0.1", "64:ff9b::a00:1", "2002:a00:1::"] {
            assert!(matches!(permitted(addresses).await, Err(AttemptError::RefusedAddress(_))), "{addresses}");
        }
    }

    #[tokio::test]
    async fn a_private_address_beside_a_public_one_is_never_handed_on() {
        assert_eq!(permitted("10.0.0.1 8.8.8.8 ::1").await.unwrap(), [IpAddr::from([8, 8, 8, 8])]);
    }

    #[tokio::test]
    async fn a_name_with_no_address_is_a_dns_failure() {
        assert!(matches!(permitted("").await, Err(AttemptError::Dns { .. })));
    }
}

//! Every route of the API, declared once.
//!
//! Each module here declares one area's routes as [`Endpoint`]s: method, path, scope, parameters and bodies. A function
//! joins an endpoint to its handler with [`Serve::serve`]. Access control, the 404 and 405 answers and the OpenAPI
//! document all follow from the declarations. They live in this crate, not beside the handlers, because every function
//! must know the others' routes and none may import another.

pub mod activity;
pub mod certificates;
pub mod dead_letters;
mod endpoint;
pub mod events;
pub mod ibm;
pub mod keys;
mod parameter;
pub mod presets;
pub mod runs;
pub mod service;
pub mod sources;
mod table;
pub mod trials;
pub mod webhooks;

use tidings_domain::scope::Scope;

pub use self::endpoint::{Body, Endpoint, Response, Serve};
pub use self::parameter::{Location, Parameter};

const AREAS: &[&[Endpoint]] = &[
    events::ALL,
    webhooks::ALL,
    presets::ALL,
    trials::ALL,
    activity::ALL,
    dead_letters::ALL,
    runs::ALL,
    sources::ALL,
    keys::ALL,
    ibm::ALL,
    certificates::ALL,
    service::ALL,
];

/// Every route of the API. The console's pages are not part of it.
pub const ROUTES: &[Route] = &table::ROUTES;

/// The declarations of all [`ROUTES`], in the same order.
pub fn endpoints() -> impl Iterator<Item = &'static Endpoint> {
    AREAS.iter().copied().flatten()
}

/// A Lambda function that answers HTTP requests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    /// Takes published events.
    Ingest,
    /// Starts, shows and cancels runs.
    Reconciler,
    /// Everything else: API Gateway's `$default` route.
    Admin,
}

/// One method on one path: the part of an [`Endpoint`] that routing and access control need.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route {
    /// In capitals.
    pub method: &'static str,
    /// With `{name}` for a variable segment, as axum, API Gateway and OpenAPI all write it.
    pub path: &'static str,
    /// Who answers.
    pub function: Function,
    /// What the caller's key must allow; `None` if no key is needed.
    pub scope: Option<Scope>,
    /// The query parameters it reads. Any other is refused, so that a misspelt filter is never ignored.
    pub query: &'static [&'static str],
}

impl Route {
    fn covers(&self, path: &str) -> bool {
        let mut segments = path.split('/');
        let fits = |part: &str, segment: &str| part == segment || (part.starts_with('{') && !segment.is_empty());
        self.path.split('/').all(|part| segments.next().is_some_and(|segment| fits(part, segment)))
            && segments.next().is_none()
    }
}

/// The routes, one for each method, that a request for `path` can reach. A fixed segment wins over a variable.
pub fn at(path: &str) -> impl Iterator<Item = &'static Route> + use<> {
    let closest = ROUTES.iter().filter(|route| route.covers(path)).min_by_key(|route| route.path.matches('{').count());
    ROUTES.iter().filter(move |route| closest.is_some_and(|closest| closest.path == route.path))
}

#[cfg(test)]
mod tests {
    use super::Function::{Admin, Reconciler};
    use super::*;

    fn reached(path: &str) -> Vec<(&'static str, Function)> {
        at(path).map(|route| (route.method, route.function)).collect()
    }

    #[test]
    fn a_fixed_segment_wins_over_a_variable() {
        assert_eq!(reached("/config/v1.0/webhooks/w/deadletters/e1"), [("GET", Admin), ("DELETE", Admin)]);
        assert_eq!(
            reached("/config/v1.0/webhooks/w/deadletters/flush"),
            [("POST", Reconciler), ("GET", Reconciler), ("DELETE", Reconciler)]
        );
    }

    #[test]
    fn a_longer_shorter_or_holed_path_reaches_nothing() {
        for path in ["/v1.0", "/v1.0/events/a/b", "/config/v1.0/webhooks//health", "", "/"] {
            assert_eq!(reached(path), [], "{path}");
        }
    }

    #[test]
    fn every_variable_of_a_path_is_declared_as_a_parameter() {
        for endpoint in endpoints() {
            let variables = endpoint.path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
            let in_path = endpoint.parameters.iter().filter(|parameter| parameter.location == Location::Path);
            assert!(variables.eq(in_path.map(|parameter| parameter.name)), "{}", endpoint.id);
        }
    }
}

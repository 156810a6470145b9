//! The one table of API routes. Access control reads it, and tests hold the template and the OpenAPI document to it.

use tidings_domain::scope::Scope::{self, Manage, Publish, Read};

use Function::{Admin, Ingest, Reconciler};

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

/// One method on one path.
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

const fn open(path: &'static str) -> Route {
    Route { method: "GET", path, function: Admin, scope: None, query: &[] }
}

const fn route(method: &'static str, path: &'static str, function: Function, scope: Scope) -> Route {
    Route { method, path, function, scope: Some(scope), query: &[] }
}

const EVENT_QUERY: &[&str] = &[
    "from",
    "to",
    "range_type",
    "event_type",
    "resource",
    "filter_key",
    "filter_value",
    "all_events",
    "size",
    "sort_order",
    "after_id",
    "after_time",
];
const PAGE: &[&str] = &["pagination", "count", "offset", "cursor"];
const PAGE_AND_SEARCH: &[&str] = &["pagination", "count", "offset", "cursor", "search"];
const PAGE_AND_EVENT: &[&str] = &["pagination", "count", "offset", "cursor", "eventId"];

/// Every route of the API. The console's pages are not part of it.
pub const ROUTES: &[Route] = &[
    route("POST", "/v1.0/events", Ingest, Publish),
    route("GET", "/v1.0/events", Admin, Read).reading(EVENT_QUERY),
    route("GET", "/v1.0/events/{id}", Admin, Read),
    route("POST", "/config/v1.0/webhooks", Admin, Manage),
    route("GET", "/config/v1.0/webhooks", Admin, Read).reading(PAGE_AND_SEARCH),
    route("POST", "/config/v1.0/webhooks/match", Admin, Read),
    route("POST", "/config/v1.0/webhooks/pretest", Admin, Manage),
    route("GET", "/config/v1.0/webhooks/{id}", Admin, Read),
    route("PUT", "/config/v1.0/webhooks/{id}", Admin, Manage),
    route("DELETE", "/config/v1.0/webhooks/{id}", Admin, Manage),
    route("GET", "/config/v1.0/webhooks/{id}/secret", Admin, Manage),
    route("POST", "/config/v1.0/webhooks/{id}/secret/rotate", Admin, Manage),
    route("GET", "/config/v1.0/webhooks/{id}/test", Admin, Manage),
    route("POST", "/config/v1.0/webhooks/{id}/test", Admin, Manage),
    route("GET", "/config/v1.0/webhooks/{id}/health", Admin, Read),
    route("GET", "/config/v1.0/webhooks/{id}/stats", Admin, Read).reading(&["time"]),
    route("GET", "/config/v1.0/webhooks/{id}/attempts", Admin, Read).reading(PAGE_AND_EVENT),
    route("POST", "/config/v1.0/webhooks/{id}/replay", Admin, Manage),
    route("GET", "/config/v1.0/webhooks/{id}/deadletters", Admin, Read).reading(PAGE_AND_EVENT),
    route("DELETE", "/config/v1.0/webhooks/{id}/deadletters", Admin, Manage).reading(&["beforeMs", "eventId"]),
    route("GET", "/config/v1.0/webhooks/{id}/deadletters/count", Admin, Read),
    route("POST", "/config/v1.0/webhooks/{id}/deadletters/flush", Reconciler, Manage),
    route("GET", "/config/v1.0/webhooks/{id}/deadletters/flush", Reconciler, Read),
    route("DELETE", "/config/v1.0/webhooks/{id}/deadletters/flush", Reconciler, Manage),
    route("GET", "/config/v1.0/webhooks/{id}/deadletters/{eventId}", Admin, Read),
    route("DELETE", "/config/v1.0/webhooks/{id}/deadletters/{eventId}", Admin, Manage),
    route("POST", "/config/v1.0/apikeys", Admin, Manage),
    route("GET", "/config/v1.0/apikeys", Admin, Manage).reading(PAGE),
    route("DELETE", "/config/v1.0/apikeys/{id}", Admin, Manage),
    open("/healthz"),
    open("/openapi.json"),
];

impl Route {
    const fn reading(self, query: &'static [&'static str]) -> Self {
        Self { query, ..self }
    }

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
}

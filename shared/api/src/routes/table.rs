//! Flattens the declarations into the table of routes, at compile time. Iterators are not `const`, hence the loops.

use super::{AREAS, Endpoint, Function, Location, Route};

const ROUTE_COUNT: usize = {
    let mut count = 0;
    while endpoint(count).is_some() {
        count += 1;
    }
    count
};

/// The most query parameters that one route can have. More fail to compile.
const MAX_QUERY_PARAMETERS: usize = 16;

/// For each route, the names of its query parameters, and how many of the slots they fill.
const QUERIES: &[([&str; MAX_QUERY_PARAMETERS], usize)] = &{
    let mut queries = [([""; MAX_QUERY_PARAMETERS], 0); ROUTE_COUNT];
    let mut index = 0;
    while let Some(endpoint) = endpoint(index) {
        let (names, count) = &mut queries[index];
        let mut parameters = endpoint.parameters;
        while let [parameter, rest @ ..] = parameters {
            if matches!(parameter.location, Location::Query) {
                names[*count] = parameter.name;
                *count += 1;
            }
            parameters = rest;
        }
        index += 1;
    }
    queries
};

pub(super) const ROUTES: [Route; ROUTE_COUNT] = {
    let mut routes = [Route { method: "", path: "", function: Function::Admin, scope: None, query: &[] }; ROUTE_COUNT];
    let mut index = 0;
    while let Some(&Endpoint { method, path, function, scope, .. }) = endpoint(index) {
        let (names, count) = &QUERIES[index];
        routes[index] = Route { method, path, function, scope, query: names.split_at(*count).0 };
        index += 1;
    }
    routes
};

/// The endpoint at `index`, counting through all the areas.
const fn endpoint(mut index: usize) -> Option<&'static Endpoint> {
    let mut areas = AREAS;
    while let [area, rest @ ..] = areas {
        if index < area.len() {
            return Some(&area[index]);
        }
        index -= area.len();
        areas = rest;
    }
    None
}

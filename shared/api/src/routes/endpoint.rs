//! The declaration of one route, and how a handler is joined to it.

use axum::Router;
use axum::handler::Handler;
use axum::routing::{MethodFilter, on};
use tidings_domain::scope::Scope;
use utoipa::ToSchema;
use utoipa::openapi::schema::OneOfBuilder;
use utoipa::openapi::{Components, ObjectBuilder, Ref, RefOr, Schema, Type};

use super::{Function, Parameter};

const JSON: &str = "application/json";

/// All that is declared of a route. Start with [`Endpoint::get`] or its kin, and chain the rest.
#[derive(Clone, Copy, Debug)]
pub struct Endpoint {
    /// In capitals.
    pub method: &'static str,
    filter: MethodFilter,
    /// With `{name}` for a variable segment.
    pub path: &'static str,
    /// The function that answers.
    pub function: Function,
    /// What the caller's key must allow; `None` if no key is needed.
    pub scope: Option<Scope>,
    /// OpenAPI's `operationId`, which generated clients use as a name.
    pub id: &'static str,
    /// The heading that OpenAPI lists it under.
    pub tag: &'static str,
    /// What it does, in one line.
    pub summary: &'static str,
    /// What else a caller should know.
    pub description: Option<&'static str>,
    /// Those of the path, the query and the headers.
    pub parameters: &'static [Parameter],
    /// The request's body, if it has one.
    pub request: Option<Body>,
    /// The successes, and the refusals that are its own. The OpenAPI document adds those that routes have in common.
    pub responses: &'static [Response],
}

impl Endpoint {
    /// A `GET`, which answers `HEAD` too.
    pub const fn get(path: &'static str) -> Self {
        Self::new("GET", MethodFilter::GET, path)
    }

    /// A `POST`.
    pub const fn post(path: &'static str) -> Self {
        Self::new("POST", MethodFilter::POST, path)
    }

    /// A `PUT`.
    pub const fn put(path: &'static str) -> Self {
        Self::new("PUT", MethodFilter::PUT, path)
    }

    /// A `DELETE`.
    pub const fn delete(path: &'static str) -> Self {
        Self::new("DELETE", MethodFilter::DELETE, path)
    }

    /// An `OPTIONS`.
    pub const fn options(path: &'static str) -> Self {
        Self::new("OPTIONS", MethodFilter::OPTIONS, path)
    }

    const fn new(method: &'static str, filter: MethodFilter, path: &'static str) -> Self {
        Self {
            method,
            filter,
            path,
            function: Function::Admin,
            // The strictest, so that a route whose scope was forgotten is not open.
            scope: Some(Scope::Manage),
            id: "",
            tag: "",
            summary: "",
            description: None,
            parameters: &[],
            request: None,
            responses: &[],
        }
    }

    /// Needs an API key with this scope. A query parameter that is not declared is then refused.
    pub const fn scope(self, scope: Scope) -> Self {
        Self { scope: Some(scope), ..self }
    }

    /// Needs no API key. Any authentication, and any check of the query, is the handler's own.
    pub const fn open(self) -> Self {
        Self { scope: None, ..self }
    }

    /// Is answered by another function than admin. The route then needs its `HttpApi` event in template.yaml.
    pub const fn served_by(self, function: Function) -> Self {
        Self { function, ..self }
    }

    /// Sets OpenAPI's tag, operation id and summary.
    pub const fn named(self, tag: &'static str, id: &'static str, summary: &'static str) -> Self {
        Self { tag, id, summary, ..self }
    }

    /// Sets what follows the summary.
    pub const fn description(self, description: &'static str) -> Self {
        Self { description: Some(description), ..self }
    }

    /// Sets the parameters.
    pub const fn parameters(self, parameters: &'static [Parameter]) -> Self {
        Self { parameters, ..self }
    }

    /// Sets the request's body.
    pub const fn request(self, body: Body) -> Self {
        Self { request: Some(body), ..self }
    }

    /// Sets the responses.
    pub const fn responses(self, responses: &'static [Response]) -> Self {
        Self { responses, ..self }
    }
}

/// The body of a request or a response.
#[derive(Clone, Copy, Debug)]
pub struct Body {
    /// Such as `application/json`.
    pub media_type: &'static str,
    /// Whether a request must have it.
    pub required: bool,
    /// Gives the schema, and adds to the components whatever that refers to.
    pub schema: fn(&mut Components) -> RefOr<Schema>,
}

impl Body {
    /// Any JSON object.
    pub const ANY_OBJECT: Self =
        Self { media_type: JSON, required: true, schema: |_| ObjectBuilder::new().schema_type(Type::Object).into() };

    /// A `T` as JSON.
    pub const fn json<T: ToSchema>() -> Self {
        Self { media_type: JSON, required: true, schema: reference::<T> }
    }

    /// A `T` as JSON, or null, or no body at all.
    pub const fn optional_json<T: ToSchema>() -> Self {
        Self { media_type: JSON, required: false, schema: nullable_reference::<T> }
    }
}

fn reference<T: ToSchema>(components: &mut Components) -> RefOr<Schema> {
    let mut schemas = vec![(T::name().into_owned(), T::schema())];
    T::schemas(&mut schemas);
    components.schemas.extend(schemas);
    Ref::from_schema_name(T::name()).into()
}

fn nullable_reference<T: ToSchema>(components: &mut Components) -> RefOr<Schema> {
    let null = ObjectBuilder::new().schema_type(Type::Null);
    OneOfBuilder::new().item(null).item(reference::<T>(components)).into()
}

/// One status that a route can answer with.
#[derive(Clone, Copy, Debug)]
pub struct Response {
    /// The HTTP status.
    pub status: u16,
    /// What it means.
    pub description: &'static str,
    /// A refusal that declares none has the usual [`ErrorBody`](crate::ErrorBody).
    pub body: Option<Body>,
    /// The headers that are its own.
    pub headers: &'static [Parameter],
}

impl Response {
    /// A 204.
    pub const NO_CONTENT: Self = Self::new(204, "Success.");

    /// A 200 with a `T` as JSON.
    pub const fn ok<T: ToSchema>() -> Self {
        Self::new(200, "Success.").body(Body::json::<T>())
    }

    /// Any status, and what it means.
    pub const fn new(status: u16, description: &'static str) -> Self {
        Self { status, description, body: None, headers: &[] }
    }

    /// Sets the body.
    pub const fn body(self, body: Body) -> Self {
        Self { body: Some(body), ..self }
    }

    /// Sets the headers.
    pub const fn headers(self, headers: &'static [Parameter]) -> Self {
        Self { headers, ..self }
    }
}

/// Lets a [`Router`] take its routes from their declarations.
pub trait Serve<S> {
    /// Answers the endpoint's method and path with `handler`. [`protect`](crate::protect) enforces the rest.
    fn serve<T: 'static>(self, endpoint: &Endpoint, handler: impl Handler<T, S>) -> Self;
}

impl<S: Clone + Send + Sync + 'static> Serve<S> for Router<S> {
    fn serve<T: 'static>(self, endpoint: &Endpoint, handler: impl Handler<T, S>) -> Self {
        self.route(endpoint.path, on(endpoint.filter, handler))
    }
}

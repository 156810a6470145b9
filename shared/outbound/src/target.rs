//! What an instance remembers of each webhook: its request, prepared once, and its token, URL rotation and breaker.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use http::header::{AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderMap, HeaderName, HeaderValue};
use parking_lot::Mutex;
use tidings_domain::clock::Millis;
use tidings_domain::delivery::{Breaker, UrlRotation, WEBHOOK_HEADER};
use tidings_domain::ids::WebhookId;
use tidings_domain::reader::Invalid;
use tidings_domain::webhook::{Authentication, Webhook};
use tidings_transform::Transformer;

use crate::answer::Redactor;
use crate::client::{Client, Destination, base_headers};
use crate::credentials::Credentials;
use crate::error::AttemptError;
use crate::token::basic_authorization;
use crate::token_cache::TokenCache;

/// At least this many recently called webhooks are remembered, and at most twice as many.
const GENERATION_SIZE: usize = 2048;
/// Room for the headers that each call adds, so that adding them does not grow the map.
const HEADERS_PER_CALL: usize = 8;

/// One version of one webhook, ready to be called.
pub struct Target {
    version: (Millis, Millis),
    /// In the webhook's order. They were checked when saved, so `None` means a damaged record.
    pub urls: Vec<Option<Destination>>,
    /// The headers that are the same in every call.
    pub headers: HeaderMap,
    pub transformer: Result<Option<Transformer>, Invalid>,
    pub redactor: Redactor,
    pub tokens: TokenCache,
    credentials: OnceLock<Result<Option<Credentials>, AttemptError>>,
    state: Mutex<(UrlRotation, Breaker)>,
    /// The latest failure that counted towards the breaker.
    breaker_cause: Mutex<Option<AttemptError>>,
}

impl Target {
    pub fn new(webhook: &Webhook) -> Self {
        let mut headers = base_headers(webhook.headers.len() + HEADERS_PER_CALL);
        let mut redactor = Redactor::default();
        let mut set = |name: &str, value: &str, sensitive: bool| {
            if let (Ok(name), Ok(mut header)) = (HeaderName::try_from(name), HeaderValue::try_from(value)) {
                header.set_sensitive(sensitive);
                headers.insert(name, header);
            }
            if sensitive {
                redactor.add(value);
            }
        };
        let batch_type = webhook.delivery.batch.as_ref().map(|batch| batch.format.content_type());
        set(CONTENT_TYPE.as_str(), batch_type.unwrap_or("application/json"), false);
        for header in webhook.headers.iter().chain(webhook.authentication.headers()) {
            set(&header.key, header.value.expose(), header.sensitive);
        }
        set(WEBHOOK_HEADER, webhook.id.as_str(), false);
        if let Authentication::Basic(basic) = &webhook.authentication {
            set(AUTHORIZATION.as_str(), &basic_authorization(basic.username.expose(), basic.password.expose()), true);
            redactor.add(if basic.username_is_secret() { &basic.username } else { &basic.password }.expose());
        }
        let urls: Vec<_> = webhook.urls.iter().map(|url| Destination::parse(url)).collect();
        if webhook.options.sensitive_urls {
            urls.iter().flatten().for_each(|destination| redactor.add_url(destination.url()));
        }
        let secrets = webhook.options.transform.iter().flat_map(|transform| transform.secrets.values());
        secrets.for_each(|secret| redactor.add(secret.expose()));
        Self {
            version: webhook.version_with_certificate(),
            transformer: Transformer::new(webhook),
            urls,
            headers,
            redactor,
            tokens: TokenCache::default(),
            credentials: OnceLock::new(),
            state: Mutex::new((UrlRotation::new(&webhook.urls), Breaker::default())),
            breaker_cause: Mutex::default(),
        }
    }

    /// Whether an answer could hold a secret that the transform has made unrecognisable.
    pub fn hides_answers(&self) -> bool {
        matches!(&self.transformer, Ok(Some(transformer)) if transformer.hides_answers())
    }

    /// The index that [`Self::choose_url`] would give now.
    pub fn peek_url(&self, avoid_urls: &[String], now: Millis) -> usize {
        self.state.lock().0.peek(avoid_urls, now)
    }

    /// The webhook's key, if its authentication needs one. It is read at the first call.
    pub fn credentials(&self, webhook: &Webhook, client: &Client) -> Result<Option<&Credentials>, AttemptError> {
        let read = self.credentials.get_or_init(|| Credentials::of(webhook, client));
        read.as_ref().map(Option::as_ref).map_err(Clone::clone)
    }

    /// The index of the next URL in the rotation, and whether it may be called.
    pub fn choose_url(&self, avoid_urls: &[String], obey_breaker: bool, now: Millis) -> (usize, bool) {
        let (rotation, breaker) = &mut *self.state.lock();
        if obey_breaker && !breaker.admit(now) {
            // A skipped attempt must not advance the rotation, or the breaker's trial calls
            // could all fall on the same dead URL.
            return (rotation.peek(avoid_urls, now), false);
        }
        (rotation.pick(avoid_urls, now), true)
    }

    /// Why the latest call that counted towards the breaker failed.
    pub fn breaker_cause(&self) -> Option<String> {
        self.breaker_cause.lock().as_ref().map(AttemptError::to_string)
    }

    /// Notes how an attempt at the URL at `index` went.
    pub fn record(&self, index: usize, failure: Option<&AttemptError>, now: Millis) {
        let (rotation, breaker) = &mut *self.state.lock();
        match failure {
            // Says nothing of the receiver.
            Some(AttemptError::Token { .. } | AttemptError::Certificate(_)) => return,
            Some(AttemptError::RefusedAddress(_)) => {}
            Some(failure) if failure.means_unavailable() => {
                breaker.record_unavailable(now);
                *self.breaker_cause.lock() = Some(failure.clone());
            }
            Some(failure) if failure.is_refusal() => return breaker.record_available(),
            _ => breaker.record_available(),
        }
        rotation.record(index, failure.is_none(), now);
    }
}

/// The targets of the webhooks called lately.
#[derive(Default)]
pub struct Targets(Mutex<Generations>);

/// When `recent` is full it replaces `older`, so whatever was not called in between is forgotten.
#[derive(Default)]
struct Generations {
    recent: HashMap<WebhookId, Arc<Target>>,
    older: HashMap<WebhookId, Arc<Target>>,
}

impl Targets {
    /// The target for this version of `webhook`, if it is remembered.
    pub fn get(&self, webhook: &Webhook) -> Option<Arc<Target>> {
        let generations = self.0.lock();
        let target = generations.recent.get(&webhook.id).or_else(|| generations.older.get(&webhook.id));
        target.filter(|target| target.version == webhook.version_with_certificate()).cloned()
    }

    /// The target for this version of `webhook`. A new version starts afresh: its URL or credentials may be mended.
    pub fn get_or_insert(&self, webhook: &Webhook) -> Arc<Target> {
        let Generations { recent, older } = &mut *self.0.lock();
        match recent.get(&webhook.id) {
            Some(target) if target.version == webhook.version_with_certificate() => return target.clone(),
            // A straggler that holds an old version must not wipe the state of the new one.
            Some(target) if target.version > webhook.version_with_certificate() => {
                return Arc::new(Target::new(webhook));
            }
            _ => {}
        }
        let remembered =
            older.remove(&webhook.id).filter(|target| target.version == webhook.version_with_certificate());
        let target = remembered.unwrap_or_else(|| Arc::new(Target::new(webhook)));
        if recent.len() >= GENERATION_SIZE {
            *older = std::mem::take(recent);
        }
        recent.insert(webhook.id.clone(), target.clone());
        target
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn webhook() -> Webhook {
        let json = r#"{"name": "n", "urls": ["https://a.example"], "notification": {"interests": []}}"#;
        Webhook::read(json, None, &Default::default(), 0).unwrap()
    }

    #[test]
    fn a_busy_webhook_is_remembered_while_idle_ones_are_forgotten() {
        let (targets, busy, idle) = (Targets::default(), webhook(), webhook());
        let first = targets.get_or_insert(&busy);
        targets.get_or_insert(&idle);
        for _ in 0..2 * GENERATION_SIZE {
            targets.get_or_insert(&Webhook { id: WebhookId::generate(), ..idle.clone() });
            assert!(Arc::ptr_eq(&first, &targets.get_or_insert(&busy)));
        }
        assert!(targets.get(&idle).is_none());
    }

    #[test]
    fn refused_events_do_not_suspend_a_url_and_the_breaker_remembers_its_cause() {
        let target = Target::new(&Webhook { urls: vec!["a".into(), "b".into()], ..webhook() });
        let answered = |status| AttemptError::Status(http::StatusCode::from_u16(status).unwrap());
        for (status, next_urls) in [(422, [0, 1]), (503, [1, 1])] {
            (0..3).for_each(|_| target.record(0, Some(&answered(status)), 0));
            assert_eq!([(); 2].map(|()| target.choose_url(&[], true, 0).0), next_urls);
        }
        assert_eq!(target.breaker_cause().unwrap(), "status: answered 503 Service Unavailable");
    }

    #[test]
    fn a_new_version_replaces_the_old_and_is_not_replaced_by_it() {
        let (targets, old) = (Targets::default(), webhook());
        let new = Webhook { modified: 1, ..old.clone() };
        for version in [&old, &new, &old] {
            targets.get_or_insert(version);
        }
        assert!(targets.get(&old).is_none() && targets.get(&new).is_some());
    }
}

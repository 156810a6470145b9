//! Events that are ready for a call, and the making of that call.

use std::collections::VecDeque;
use std::sync::Arc;

use tidings_domain::batch::{Group, Outgoing, Sent};
use tidings_domain::webhook::Webhook;
use tidings_domain::worker::Redelivery;
use tidings_outbound::{CallOptions, Outbound};
use tidings_store::queue::Packing;

/// A delivery or a letter.
pub(super) trait Sendable {
    fn outgoing(&self) -> Outgoing;
    /// What it counts for in a batch, and in memory.
    fn size(&self) -> usize;
}

/// What goes into one call: one item, unless the webhook takes batches.
pub(super) struct Call<T> {
    pub group: Group<T>,
    /// Whether it has had its second chance, with a fresh OAuth token.
    pub had_stale_token: bool,
    /// Used by runs only.
    pub redelivery: Redelivery,
}

/// The items that wait for nothing but a call.
pub(super) struct Outbox<T> {
    /// The calls to make again, or the parts of one that was split. They go first.
    again: VecDeque<Call<T>>,
    items: VecDeque<T>,
    bytes: usize,
}

impl<T> From<Group<T>> for Call<T> {
    fn from(group: Group<T>) -> Self {
        Self { group, had_stale_token: false, redelivery: Redelivery::default() }
    }
}

impl<T: Sendable> Call<T> {
    /// Makes one call at most, since every call counts against the limits.
    pub async fn make(self, outbound: Outbound, webhook: Arc<Webhook>, options: Options) -> (Self, Sent) {
        let events: Vec<Outgoing> = self.group.items().iter().map(T::outgoing).collect();
        let Options { avoid_urls, obey_breaker } = &options;
        let options = CallOptions { avoid_urls, obey_breaker: *obey_breaker, may_call_twice: false };
        let sent = outbound.send(&webhook, &events, options).await;
        (self, sent)
    }
}

/// [`CallOptions`] that a task can own.
pub(super) struct Options {
    pub avoid_urls: Vec<String>,
    pub obey_breaker: bool,
}

impl<T> Default for Outbox<T> {
    fn default() -> Self {
        Self { again: VecDeque::new(), items: VecDeque::new(), bytes: 0 }
    }
}

impl<T: Sendable> Outbox<T> {
    /// The items that are in no call yet.
    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn is_empty(&self) -> bool {
        self.again.is_empty() && self.items.is_empty()
    }

    /// Whether a call is to be made again. What led to that is known only to this worker, which must therefore stay.
    pub fn has_unfinished_call(&self) -> bool {
        !self.again.is_empty()
    }

    pub fn oldest(&self) -> Option<&T> {
        self.items.front()
    }

    pub fn push(&mut self, item: T) {
        self.bytes += item.size();
        self.items.push_back(item);
    }

    /// Whether a call can be made that more items would not make fuller.
    pub fn has_full_call(&self, webhook: &Webhook) -> bool {
        let most = Packing::of_call(webhook);
        !self.again.is_empty() || self.items.len() >= most.deliveries || self.bytes >= most.bytes
    }

    pub fn take_call(&mut self, webhook: &Webhook) -> Option<Call<T>> {
        self.again.pop_front().or_else(|| {
            let most = Packing::of_call(webhook);
            let mut items = vec![self.take_if(|_| true)?];
            let mut room = most.bytes.saturating_sub(items.iter().map(T::size).sum());
            while items.len() < most.deliveries
                && let Some(item) = self.take_if(|item| item.size() <= room)
            {
                room -= item.size();
                items.push(item);
            }
            Some(Group::new(items).into())
        })
    }

    /// Takes the oldest item, if it passes `test`.
    pub fn take_if(&mut self, test: impl Fn(&T) -> bool) -> Option<T> {
        self.items.pop_front_if(|item| test(item)).inspect(|item| self.bytes -= item.size())
    }

    /// Makes `calls` the next, in their order.
    pub fn put_back(&mut self, calls: impl DoubleEndedIterator<Item = Call<T>>) {
        calls.rev().for_each(|call| self.again.push_front(call));
    }

    /// Undoes the calls that were put back, for items that are not to be called after all.
    pub fn ungroup(&mut self) {
        for item in self.again.drain(..).flat_map(|call| call.group.into_items()).rev() {
            self.bytes += item.size();
            self.items.push_front(item);
        }
    }
}

//! All webhooks' interests together, arranged so that an event's cost follows its matches.

use std::sync::Arc;

use foldhash::HashMap;

use super::Operator;
use super::comparison::Comparison;
use super::compiled::{Compiled, CompiledClause, CompiledInterest};
use super::index::{Index, lookup_texts};
use crate::event::{KeyId, Scanned, TYPE_KEY, Wanted};
use crate::ids::WebhookId;

/// Says which webhooks want an event. Build one whenever the configuration changes, and pass it to
/// [`read_request`](crate::event::read_request). The default matches nothing.
#[derive(Debug, Default)]
pub struct Matcher {
    wanted: Wanted,
    index: Index,
    /// One webhook's interests are adjacent, so a webhook that matches twice is seen by looking at the last match.
    interests: Vec<Entry>,
}

#[derive(Debug)]
struct Entry {
    webhook: WebhookId,
    names_type: bool,
    /// The clauses other than the one that the index looked up. Patterns come last, as they cost most.
    remaining: Box<[(KeyId, Arc<CompiledClause>)]>,
}

impl Matcher {
    /// Indexes the interests of the enabled webhooks, each of which is given once.
    pub fn new(webhooks: impl IntoIterator<Item = (WebhookId, Arc<Compiled>)>) -> Self {
        let webhooks: Vec<_> = webhooks.into_iter().collect();
        let popularity = Popularity::of(webhooks.iter().flat_map(|(_, compiled)| &compiled.interests));
        let mut matcher = Self::default();
        for (webhook, compiled) in &webhooks {
            for interest in &compiled.interests {
                matcher.add(webhook, interest, &popularity);
            }
        }
        matcher
    }

    /// Whether it holds an interest of this webhook.
    pub fn has_webhook(&self, webhook: &WebhookId) -> bool {
        self.interests.iter().any(|entry| entry.webhook == *webhook)
    }

    /// The keys to read from an event.
    pub(crate) fn wanted(&self) -> &Wanted {
        &self.wanted
    }

    /// The webhooks that want an event which was scanned for [`Self::wanted`].
    pub(crate) fn webhooks(&self, event: &Scanned<'_>) -> Vec<WebhookId> {
        let candidates = self.index.candidates(&event.values);
        let mut webhooks = Vec::new();
        for entry in candidates.iter().filter_map(|&position| self.interests.get(position)) {
            if (entry.names_type || !event.reserved)
                && entry.remaining.iter().all(|(key, clause)| clause.passes(event.values.at(*key)))
                && webhooks.last() != Some(&entry.webhook)
            {
                webhooks.push(entry.webhook.clone());
            }
        }
        if let Some(addressee) = &event.addressee {
            webhooks.retain(|webhook| webhook == addressee);
        }
        webhooks
    }

    fn add(&mut self, webhook: &WebhookId, interest: &CompiledInterest, popularity: &Popularity<'_>) {
        let position = self.interests.len();
        let mut remaining: Vec<_> =
            interest.clauses.iter().map(|clause| (self.wanted.trie.insert(&clause.key), Arc::clone(clause))).collect();
        let ranks = remaining.iter().enumerate().filter_map(|(at, (_, clause))| Some((popularity.rank(clause)?, at)));
        if let Some((_, rarest)) = ranks.min()
            && let (key, clause) = remaining.remove(rarest)
            && let Some(texts) = lookup_texts(&clause)
        {
            self.index.file_by_text(position, key, texts);
        } else if let Some((key, _)) = remaining.iter().find(|(_, clause)| clause.include) {
            self.index.file_by_key(position, *key);
        } else {
            self.index.file_unconditionally(position);
        }
        remaining.sort_by_key(|(_, clause)| matches!(clause.comparison, Comparison::Patterns(_)));
        let remaining = remaining.into_boxed_slice();
        self.interests.push(Entry { webhook: webhook.clone(), names_type: interest.names_type, remaining });
    }
}

/// How many clauses ask for each text at each key. A text that few ask for tells interests apart best.
struct Popularity<'a>(HashMap<(&'a str, &'a str), usize>);

impl<'a> Popularity<'a> {
    fn of(interests: impl Iterator<Item = &'a CompiledInterest>) -> Self {
        let mut counts = HashMap::default();
        for clause in interests.flat_map(|interest| &interest.clauses) {
            for text in lookup_texts(clause).into_iter().flat_map(|texts| &texts.texts) {
                *counts.entry((clause.key.as_str(), text.as_str())).or_default() += 1;
            }
        }
        Self(counts)
    }

    /// Lower for a clause that is better to file an interest under; `None` if it cannot be looked up.
    ///
    /// The rarest text wins. In a tie `equals` beats a prefix or a suffix, and `event_type` loses, as it has few values.
    fn rank(&self, clause: &CompiledClause) -> Option<(usize, bool, bool)> {
        let texts = lookup_texts(clause)?;
        let counts = texts.texts.iter().filter_map(|text| self.0.get(&(clause.key.as_str(), text.as_str())));
        Some((counts.max().copied().unwrap_or(0), texts.operator != Operator::Equals, clause.key == TYPE_KEY))
    }
}

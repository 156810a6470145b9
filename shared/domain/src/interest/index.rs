//! Finds the few interests that an event could match, without looking at the rest.
//!
//! Each interest is filed under one of its clauses, by that clause's key and values. Looking up an event's values then
//! gives the *candidates*: the interests whose filed clause passes. The matcher tries their other clauses.

use std::borrow::Cow;

use foldhash::HashMap;

use super::Operator;
use super::comparison::{Comparison, Texts, fold};
use super::compiled::CompiledClause;
use crate::event::{KeyId, Values};

/// The position of an interest among all of a matcher's.
pub(super) type Position = usize;

/// Each interest is filed under one clause that must pass for it to match.
#[derive(Debug, Default)]
pub(super) struct Index {
    /// By [`KeyId::index`].
    keys: Vec<KeyIndex>,
    /// Interests that only exclude, or have no clause: any event could match them.
    unconditional: Vec<Position>,
}

#[derive(Debug, Default)]
struct KeyIndex {
    tables: Vec<Table>,
    /// Interests that need some value at the key, but none that can be looked up.
    any_value: Vec<Position>,
}

/// The interests that compare one key's text in one way.
#[derive(Debug)]
struct Table {
    operator: Operator,
    ignore_case: bool,
    /// The lengths of the prefixes or suffixes, in ascending order.
    lengths: Vec<usize>,
    interests: HashMap<Box<[u8]>, Vec<Position>>,
}

/// The texts of a clause that passes only if one of them is the value, or its start or end.
pub(super) fn lookup_texts(clause: &CompiledClause) -> Option<&Texts> {
    match &clause.comparison {
        Comparison::Text(texts) if clause.include && texts.operator != Operator::Contains => Some(texts),
        _ => None,
    }
}

impl Index {
    /// Makes the interest a candidate for events with a value at `key` that matches `texts`.
    pub(super) fn file_by_text(&mut self, interest: Position, key: KeyId, texts: &Texts) {
        let Texts { operator, ignore_case, .. } = *texts;
        let tables = &mut self.key(key).tables;
        let known = tables.iter().position(|table| (table.operator, table.ignore_case) == (operator, ignore_case));
        let table = match known {
            Some(known) => &mut tables[known],
            None => {
                // Most keys have one table, and a vector would make room for four.
                tables.reserve_exact(1);
                tables.push_mut(Table { operator, ignore_case, lengths: Vec::new(), interests: HashMap::default() })
            }
        };
        for text in &texts.texts {
            table.interests.entry(text.as_bytes().into()).or_default().push(interest);
            if operator != Operator::Equals
                && let Err(place) = table.lengths.binary_search(&text.len())
            {
                table.lengths.insert(place, text.len());
            }
        }
    }

    /// Makes the interest a candidate for events with any value at `key`.
    pub(super) fn file_by_key(&mut self, interest: Position, key: KeyId) {
        self.key(key).any_value.push(interest);
    }

    /// Makes the interest a candidate for every event.
    pub(super) fn file_unconditionally(&mut self, interest: Position) {
        self.unconditional.push(interest);
    }

    /// The interests whose filed condition the event meets, in ascending order.
    pub(super) fn candidates(&self, values: &Values<'_>) -> Cow<'_, [Position]> {
        let mut lists = Lists { first: &self.unconditional, others: Vec::new() };
        for value in values.iter() {
            let Some(key) = self.keys.get(value.key.index()) else { continue };
            lists.add(&key.any_value);
            for table in &key.tables {
                table.look_up(&value.text, &mut lists);
            }
        }
        lists.merge()
    }

    fn key(&mut self, key: KeyId) -> &mut KeyIndex {
        if self.keys.len() <= key.index() {
            self.keys.resize_with(key.index() + 1, KeyIndex::default);
        }
        &mut self.keys[key.index()]
    }
}

impl Table {
    fn look_up<'a>(&'a self, value: &str, lists: &mut Lists<'a>) {
        let value = fold(value, self.ignore_case);
        let value = value.as_bytes();
        let mut add = |text: &[u8]| lists.add(self.interests.get(text).map_or(&[], Vec::as_slice));
        let lengths = self.lengths.iter().take_while(|&&length| length <= value.len());
        match self.operator {
            Operator::Prefix => lengths.for_each(|&length| add(value.split_at(length).0)),
            Operator::Suffix => lengths.for_each(|&length| add(value.split_at(value.len() - length).1)),
            _ => add(value),
        }
    }
}

/// The ascending lists of interests that an event leads to. Usually there is one, which needs no copy.
struct Lists<'a> {
    first: &'a [Position],
    others: Vec<&'a [Position]>,
}

impl<'a> Lists<'a> {
    fn add(&mut self, list: &'a [Position]) {
        if self.first.is_empty() {
            self.first = list;
        } else if !list.is_empty() {
            self.others.push(list);
        }
    }

    fn merge(mut self) -> Cow<'a, [Position]> {
        if self.others.is_empty() {
            return Cow::Borrowed(self.first);
        }
        // Each item of an array in the event may have led to the same long list, so repeats go before copying.
        self.others.push(self.first);
        self.others.sort_unstable_by_key(|list| list.as_ptr());
        self.others.dedup_by_key(|list| list.as_ptr());
        let mut merged = self.others.concat();
        merged.sort_unstable();
        merged.dedup();
        Cow::Owned(merged)
    }
}

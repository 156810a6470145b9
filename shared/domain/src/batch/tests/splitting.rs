use std::collections::BTreeSet;

use proptest::collection::{btree_set, vec};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// Sends events numbered from 0 to `receiver` until all are settled. Gives their outcomes and the number of calls.
fn deliver(count: usize, mut receiver: impl FnMut(&[usize]) -> Sent) -> (Vec<Outcome>, usize) {
    let (mut waiting, mut settled, mut calls) = (vec![Group::new((0..count).collect())], Vec::new(), 0);
    while let Some(group) = waiting.pop() {
        assert!(!group.items().is_empty() && group.items().is_sorted());
        calls += 1;
        let sent = receiver(group.items());
        let resolved = group.resolve(sent);
        settled.extend(resolved.settled);
        waiting.extend(resolved.again.into_iter().rev());
    }
    settled.sort_by_key(|(number, _)| *number);
    assert!(settled.iter().map(|(number, _)| *number).eq(0..count), "each event is settled once");
    (settled.into_iter().map(|(_, outcome)| outcome).collect(), calls)
}

/// A receiver that refuses a whole batch if one of its events is `bad`.
fn all_or_nothing(bad: &BTreeSet<usize>, batch: &[usize]) -> Sent {
    Sent::alike(answered(if batch.iter().any(|number| bad.contains(number)) { 400 } else { 200 }), batch.len())
}

fn failed(outcomes: &[Outcome]) -> BTreeSet<usize> {
    (0..outcomes.len()).filter(|&number| outcomes[number].failure.is_some()).collect()
}

#[test]
fn a_batch_that_is_refused_whole_costs_a_fixed_number_of_calls() {
    for count in [500, 10_000] {
        let (outcomes, calls) = deliver(count, |batch| Sent::alike(answered(400), batch.len()));
        assert_eq!(calls, 1 + SPARE_CALLS);
        assert!(outcomes.iter().all(Outcome::is_refusal));
        assert_eq!(outcomes[0].failure.as_deref(), Some("status: answered 400"));
        assert!(outcomes[count - 1].failure.as_ref().unwrap().contains("splitting reached its limit"));
    }
}

#[test]
fn so_does_one_whose_first_event_is_always_named() {
    let (outcomes, calls) = deliver(500, |batch| {
        let mut events = vec![EventResult::Settled(answered(400))];
        events.resize(batch.len(), EventResult::Unsent);
        Sent { call: answered(400), events }
    });
    assert_eq!((calls, failed(&outcomes).len()), (1 + SPARE_CALLS, 500));
    assert!(!outcomes[499].called, "what was never looked at must not be discarded");
}

#[test]
fn every_other_event_being_bad_is_within_the_bound_for_a_hundred_and_every_fifth_for_any_number() {
    for (count, step) in [(100, 2), (10_000, 5)] {
        let bad = (0..count).step_by(step).collect();
        assert_eq!(failed(&deliver(count, |batch| all_or_nothing(&bad, batch)).0), bad);
    }
}

#[test]
fn a_batch_that_is_too_large_is_halved_until_it_is_taken() {
    let (outcomes, _) =
        deliver(10_000, |batch| Sent::alike(answered(if batch.len() > 3 { 413 } else { 200 }), batch.len()));
    assert_eq!(failed(&outcomes), BTreeSet::new());
}

#[test]
fn events_that_did_not_fit_go_on_without_limit_also_while_the_receiver_is_down() {
    let (outcomes, calls) = deliver(500, |batch| {
        let mut sent = Sent::alike(answered(503), 1);
        sent.events.resize(batch.len(), EventResult::Unsent);
        sent
    });
    assert_eq!((calls, outcomes), (500, vec![answered(503); 500]));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(13), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_seven_bad_events_among_500_stand_alone_and_the_rest_arrive_once_in_order(bad in btree_set(0..500usize, 0..=7)) {
        let mut arrived = Vec::<usize>::new();
        let (outcomes, _) = deliver(500, |batch| {
            let sent = all_or_nothing(&bad, batch);
            arrived.extend(batch.iter().filter(|_| sent.call.failure.is_none()));
            sent
        });
        prop_assert!(arrived.into_iter().eq((0..500).filter(|number| !bad.contains(number))));
        prop_assert!(bad.iter().all(|&number| outcomes[number] == answered(400)));
        prop_assert_eq!(failed(&outcomes), bad);
    }

    #[test]
    fn whatever_the_results_calls_are_bounded_and_only_a_confirmed_event_is_delivered(
        count in 1..400usize,
        script in vec(0..5u8, 1..50),
    ) {
        let (mut script, mut confirmed) = (script.into_iter().cycle(), BTreeSet::new());
        let (outcomes, calls) = deliver(count, |batch| {
            let result = |&number: &usize| match script.next()? {
                0 => {
                    confirmed.insert(number);
                    Some(EventResult::Settled(answered(200)))
                }
                1 => Some(EventResult::Settled(answered(400))),
                2 => Some(EventResult::Unsent),
                3 => Some(EventResult::InDoubt),
                _ => None,
            };
            Sent { call: answered(400), events: batch.iter().map_while(result).collect() }
        });
        prop_assert!(calls <= 1 + SPARE_CALLS + CALLS_EARNED_PER_DELIVERY * confirmed.len());
        prop_assert_eq!(failed(&outcomes), (0..count).filter(|number| !confirmed.contains(number)).collect());
    }
}

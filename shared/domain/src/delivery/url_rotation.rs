//! Which of a webhook's URLs is called next.

use crate::clock::{MINUTE, Millis};

const FAILURES_BEFORE_SUSPENSION: u32 = 3;
const SUSPENSION: Millis = 5 * MINUTE;

/// Goes through a webhook's URLs in rotation. One that has failed three times in a row is
/// suspended for 5 minutes, as long as another works.
#[derive(Clone, Debug)]
pub struct UrlRotation {
    urls: Vec<UrlState>,
    next: usize,
}

#[derive(Clone, Debug)]
struct UrlState {
    url: String,
    failures_in_a_row: u32,
    suspended_until: Millis,
}

impl UrlRotation {
    /// Starts with the first of `urls`.
    pub fn new(urls: &[String]) -> Self {
        let state = |url: &String| UrlState { url: url.clone(), failures_in_a_row: 0, suspended_until: 0 };
        Self { urls: urls.iter().map(state).collect(), next: 0 }
    }

    /// The index of the next URL. `avoid` lists, oldest first, those that have already failed this delivery.
    pub fn peek(&self, avoid: &[String], now: Millis) -> usize {
        let one_works = self.urls.iter().any(|state| state.failures_in_a_row == 0);
        let in_order = self.urls.iter().enumerate().cycle().skip(self.next).take(self.urls.len());
        let best = in_order.min_by_key(|(_, state)| {
            (one_works && now < state.suspended_until, avoid.iter().rposition(|url| *url == state.url))
        });
        best.map_or(0, |(index, _)| index)
    }

    /// Like [`UrlRotation::peek`], and advances the rotation.
    pub fn pick(&mut self, avoid: &[String], now: Millis) -> usize {
        let index = self.peek(avoid, now);
        self.next = index + 1;
        index
    }

    /// Notes how a call to the URL at `index` went.
    pub fn record(&mut self, index: usize, succeeded: bool, now: Millis) {
        let Some(state) = self.urls.get_mut(index) else { return };
        state.failures_in_a_row = if succeeded { 0 } else { state.failures_in_a_row.saturating_add(1) };
        let keeps_failing = state.failures_in_a_row >= FAILURES_BEFORE_SUSPENSION;
        state.suspended_until = if keeps_failing { now + SUSPENSION } else { 0 };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn urls(letters: &str) -> Vec<String> {
        letters.chars().map(String::from).collect()
    }

    fn four_picks(rotation: &mut UrlRotation, avoid: &str, now: Millis) -> [usize; 4] {
        std::array::from_fn(|_| rotation.pick(&urls(avoid), now))
    }

    fn fail(rotation: &mut UrlRotation, index: usize, times: u32) {
        (0..times).for_each(|_| rotation.record(index, false, 0));
    }

    #[test]
    fn urls_are_used_in_rotation() {
        assert_eq!(four_picks(&mut UrlRotation::new(&urls("abc")), "", 0), [0, 1, 2, 0]);
    }

    #[test]
    fn a_retry_prefers_an_untried_url_and_then_the_one_tried_longest_ago() {
        assert_eq!(four_picks(&mut UrlRotation::new(&urls("abc")), "a", 0), [1, 2, 1, 2]);
        assert_eq!(four_picks(&mut UrlRotation::new(&urls("abc")), "bca", 0), [1; 4]);
        assert_eq!(four_picks(&mut UrlRotation::new(&urls("a")), "a", 0), [0; 4]);
    }

    #[test]
    fn a_url_that_keeps_failing_is_suspended_five_minutes() {
        let mut rotation = UrlRotation::new(&urls("ab"));
        fail(&mut rotation, 0, 2);
        assert_eq!(four_picks(&mut rotation, "", 0), [0, 1, 0, 1]);
        fail(&mut rotation, 0, 1);
        assert_eq!(four_picks(&mut rotation, "", SUSPENSION - 1), [1; 4]);
        assert_eq!(four_picks(&mut rotation, "", SUSPENSION), [0, 1, 0, 1]);
    }

    #[test]
    fn none_is_suspended_while_no_other_works() {
        let mut rotation = UrlRotation::new(&urls("ab"));
        fail(&mut rotation, 0, 3);
        fail(&mut rotation, 1, 1);
        assert_eq!(four_picks(&mut rotation, "", 0), [0, 1, 0, 1]);
    }
}

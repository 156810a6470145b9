//! Which of a webhook's URLs is called next.

use crate::clock::{MINUTE, Millis};

const FAILURES_BEFORE_SITTING_OUT: u32 = 3;
const SIT_OUT: Millis = 5 * MINUTE;

/// Lets a webhook's URLs take turns. One that failed three times in a row sits out 5 minutes while another works.
#[derive(Clone, Debug)]
pub struct Turns {
    urls: Vec<Standing>,
    next: usize,
}

#[derive(Clone, Debug)]
struct Standing {
    url: String,
    failures_in_a_row: u32,
    sits_out_until: Millis,
}

impl Turns {
    /// Starts with the first of `urls`.
    pub fn new(urls: &[String]) -> Self {
        let standing = |url: &String| Standing { url: url.clone(), failures_in_a_row: 0, sits_out_until: 0 };
        Self { urls: urls.iter().map(standing).collect(), next: 0 }
    }

    /// The index of the URL whose turn it is. `avoid` lists, oldest first, those that have already failed this delivery.
    pub fn peek(&self, avoid: &[String], now: Millis) -> usize {
        let one_works = self.urls.iter().any(|standing| standing.failures_in_a_row == 0);
        let in_turn = self.urls.iter().enumerate().cycle().skip(self.next).take(self.urls.len());
        let best = in_turn.min_by_key(|(_, standing)| {
            (one_works && now < standing.sits_out_until, avoid.iter().rposition(|url| *url == standing.url))
        });
        best.map_or(0, |(index, _)| index)
    }

    /// Like [`Turns::peek`], and passes the turn on.
    pub fn pick(&mut self, avoid: &[String], now: Millis) -> usize {
        let index = self.peek(avoid, now);
        self.next = index + 1;
        index
    }

    /// Notes how a call to the URL at `index` went.
    pub fn record(&mut self, index: usize, succeeded: bool, now: Millis) {
        let Some(standing) = self.urls.get_mut(index) else { return };
        standing.failures_in_a_row = if succeeded { 0 } else { standing.failures_in_a_row.saturating_add(1) };
        let keeps_failing = standing.failures_in_a_row >= FAILURES_BEFORE_SITTING_OUT;
        standing.sits_out_until = if keeps_failing { now + SIT_OUT } else { 0 };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn urls(letters: &str) -> Vec<String> {
        letters.chars().map(String::from).collect()
    }

    fn four_picks(turns: &mut Turns, avoid: &str, now: Millis) -> [usize; 4] {
        std::array::from_fn(|_| turns.pick(&urls(avoid), now))
    }

    fn fail(turns: &mut Turns, index: usize, times: u32) {
        (0..times).for_each(|_| turns.record(index, false, 0));
    }

    #[test]
    fn urls_take_turns() {
        assert_eq!(four_picks(&mut Turns::new(&urls("abc")), "", 0), [0, 1, 2, 0]);
    }

    #[test]
    fn a_retry_prefers_an_untried_url_and_then_the_one_tried_longest_ago() {
        assert_eq!(four_picks(&mut Turns::new(&urls("abc")), "a", 0), [1, 2, 1, 2]);
        assert_eq!(four_picks(&mut Turns::new(&urls("abc")), "bca", 0), [1; 4]);
        assert_eq!(four_picks(&mut Turns::new(&urls("a")), "a", 0), [0; 4]);
    }

    #[test]
    fn a_url_that_keeps_failing_sits_out_five_minutes() {
        let mut turns = Turns::new(&urls("ab"));
        fail(&mut turns, 0, 2);
        assert_eq!(four_picks(&mut turns, "", 0), [0, 1, 0, 1]);
        fail(&mut turns, 0, 1);
        assert_eq!(four_picks(&mut turns, "", SIT_OUT - 1), [1; 4]);
        assert_eq!(four_picks(&mut turns, "", SIT_OUT), [0, 1, 0, 1]);
    }

    #[test]
    fn none_sits_out_while_no_other_works() {
        let mut turns = Turns::new(&urls("ab"));
        fail(&mut turns, 0, 3);
        fail(&mut turns, 1, 1);
        assert_eq!(four_picks(&mut turns, "", 0), [0, 1, 0, 1]);
    }
}

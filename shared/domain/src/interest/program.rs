//! Compiled patterns, within one memory budget for the whole process.
//!
//! A pattern is compiled for the [`Alphabet`] of the texts that it has met, which keeps it small, and again when a text
//! brings a new script. Even so, all the patterns that can be saved would not fit a function, with the caches that
//! searching fills. So a compiled pattern is kept only while the budget has room. Otherwise it is compiled for each
//! use, which is slower and gives the same answer. Nothing is evicted to make room: events visit the patterns in a
//! cycle, so eviction would drop each just before its next use.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use regex_automata::Input;
use regex_automata::meta::{Cache, Config, Regex};
use regex_syntax::hir::Hir;

use super::alphabet::Alphabet;

/// Well above the limit at saving: an alphabet with many gaps can make a pattern larger than it is for all of Unicode.
const SIZE_LIMIT: usize = 16 << 20;
/// What each pattern may remember to run faster. The crate's default is 2 MiB.
const CACHE_SIZE: usize = 256 << 10;
/// What a compiled pattern takes beyond what it reports.
const UNREPORTED_BYTES: usize = 8 << 10;

/// The memory of every compiled pattern that is kept.
static KEPT_BYTES: AtomicUsize = AtomicUsize::new(0);

/// The place where one compiled pattern may be kept.
#[derive(Debug, Default)]
pub(super) struct Slot {
    program: Mutex<Option<Box<Program>>>,
}

#[derive(Debug)]
struct Program {
    regex: Regex,
    cache: Cache,
    /// It can search only texts of this alphabet.
    alphabet: Alphabet,
    regex_bytes: usize,
    /// Its share of [`KEPT_BYTES`].
    charged: usize,
}

impl Slot {
    /// Whether the pattern that `parse` gives matches `text`. It is kept if all kept patterns then fit `budget`.
    pub(super) fn matches(&self, text: &str, budget: usize, parse: impl FnOnce() -> Option<Hir>) -> bool {
        let mut kept = self.program.lock().unwrap_or_else(PoisonError::into_inner);
        let needed = Alphabet::of(text);
        let alphabet = kept.as_ref().map_or(needed, |program| program.alphabet.union(needed));
        let usable = kept.take().filter(|program| program.alphabet == alphabet);
        let Some(mut program) = usable.or_else(|| Program::compile(parse()?, alphabet)) else { return false };
        let found = program.regex.search_half_with(&mut program.cache, &Input::new(text).earliest(true));
        if program.charge(budget) {
            *kept = Some(program);
        }
        found.is_some()
    }
}

impl Program {
    fn compile(pattern: Hir, alphabet: Alphabet) -> Option<Box<Self>> {
        // These two engines only find groups more quickly, which a yes or no does not need.
        let config = Config::new().onepass(false).backtrack(false);
        let config = config.nfa_size_limit(Some(SIZE_LIMIT)).hybrid_cache_capacity(CACHE_SIZE);
        let regex = Regex::builder().configure(config).build_from_hir(&alphabet.narrow(pattern)).ok()?;
        Some(Box::new(Self {
            cache: regex.create_cache(),
            regex_bytes: regex.memory_usage(),
            regex,
            alphabet,
            charged: 0,
        }))
    }

    /// Counts what the program has grown by. False if that passes the budget.
    fn charge(&mut self, budget: usize) -> bool {
        // Doubled, because vectors are reported by their length and may hold twice that.
        let bytes = UNREPORTED_BYTES + 2 * (self.regex_bytes + self.cache.memory_usage());
        let growth = bytes.saturating_sub(self.charged);
        self.charged += growth;
        growth == 0 || KEPT_BYTES.fetch_add(growth, Relaxed) + growth <= budget
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        KEPT_BYTES.fetch_sub(self.charged, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The budget is the process's, so these tests must not overlap.
    static ALONE: Mutex<()> = Mutex::new(());

    fn is_kept(slot: &Slot) -> bool {
        slot.program.lock().unwrap().is_some()
    }

    #[test]
    fn patterns_past_the_budget_are_not_kept_and_match_the_same() {
        let _alone = ALONE.lock();
        const BUDGET: usize = 256 << 10;
        let run = || {
            let slots: Vec<Slot> = (0..40).map(|_| Slot::default()).collect();
            for (number, slot) in slots.iter().enumerate() {
                let parse = || regex_syntax::parse(&format!(r"^\w+\.\w+@{number}$")).ok();
                assert_eq!(slot.matches("zoë.b@7", BUDGET, parse), number == 7);
            }
            slots.iter().filter(|slot| is_kept(slot)).count()
        };
        // The second run finds room only if the first gave its share back.
        for kept in [run(), run()] {
            assert!((1..40).contains(&kept), "{kept} were kept");
        }
    }

    #[test]
    fn a_pattern_is_compiled_again_for_a_new_script_and_stays_small() {
        let _alone = ALONE.lock();
        let (slot, parse) = (Slot::default(), || regex_syntax::parse(r"^\w+$").ok());
        for (text, expected) in [("ann", true), ("zoë", true), ("a×b", false), ("Ζωή", true), ("zoë", true)] {
            assert_eq!(slot.matches(text, usize::MAX, parse), expected, "{text}");
        }
        let size = slot.program.lock().unwrap().as_ref().unwrap().regex_bytes;
        assert!(size < Regex::new(r"^\w+$").unwrap().memory_usage() / 10, "{size}");
    }

    #[test]
    fn a_search_cache_counts_as_it_grows() {
        let _alone = ALONE.lock();
        let mut program =
            Program::compile(regex_syntax::parse("[01]*1[01]{12}[ab]").unwrap(), Alphabet::of("")).unwrap();
        let before = program.cache.memory_usage();
        let text: String = (0..2000).map(|number| format!("{number:b}")).collect();
        program.regex.search_half_with(&mut program.cache, &Input::new(&text));
        let grown = program.cache.memory_usage();
        assert!(grown > before + (16 << 10), "{before} to {grown}");
        assert!(!program.charge(grown));
    }
}

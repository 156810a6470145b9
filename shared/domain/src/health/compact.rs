//! Makes a snapshot small for storing. It is rewritten after every batch of calls, and each KB of it is billed.

use super::tally::{SLOTS, Snapshot};
use crate::clock::Millis;

impl Snapshot {
    /// A copy for readers, which takes at most `room` bytes as JSON if that can be had.
    ///
    /// Readers date a slot by its last call, so the copy's slots have short numbers for keys. If that is not enough,
    /// neighbours are joined in pairs, and calls then leave the health `window` a fifth at a time, not a tenth.
    pub fn compact(&self, window: Millis, room: usize) -> Self {
        let fits = |copy: &Self| serde_json::to_vec(copy).is_ok_and(|json| json.len() <= room);
        let width = (window / SLOTS).max(1);
        let exact = self.with_slots_of(width);
        if fits(&exact) { exact } else { Some(self.with_slots_of(2 * width)).filter(fits).unwrap_or(exact) }
    }

    fn with_slots_of(&self, width: Millis) -> Self {
        let mut copy = self.clone();
        for tallies in copy.urls.values_mut() {
            let slots = std::mem::take(&mut tallies.slots);
            let first = slots.keys().next().copied().unwrap_or_default();
            for (start, slot) in slots {
                tallies.slots.entry((start - first) / width).or_default().add(slot);
            }
        }
        copy
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::{MINUTE, SECOND};
    use crate::health::Call;
    use crate::health::tally::recent;
    use crate::ids::EventId;

    const WINDOW: Millis = 5 * MINUTE;
    const NOW: Millis = 1_766_300_400_000;
    const URL: &str = "https://receiver.example.org/hooks/identity-events";

    /// Ten calls a second for a whole window, of which one in `failing_one_in` fails.
    fn busy(failing_one_in: Millis) -> Snapshot {
        let mut snapshot = Snapshot::begin(NOW, &[], &[]);
        for number in 1..=3100 {
            let failure = (number % failing_one_in == 0).then(|| "status 503 Service Unavailable".into());
            let (at, event) = (NOW - 310 * SECOND + number * 100 - 1, EventId::generate());
            snapshot.count(Call { at, url: URL.into(), event, duration_ms: 120, failure }, WINDOW);
        }
        snapshot
    }

    fn size(snapshot: &Snapshot) -> usize {
        serde_json::to_vec(snapshot).unwrap().len()
    }

    fn calls_in_last(span: Millis, snapshot: &Snapshot) -> u64 {
        recent(std::slice::from_ref(snapshot), URL, NOW - span).all().count
    }

    #[test]
    fn short_keys_save_room_and_lose_nothing() {
        let snapshot = busy(Millis::MAX);
        let compact = snapshot.compact(WINDOW, 900);
        assert!(size(&compact) + 100 < size(&snapshot));
        for span in (0..=WINDOW).step_by(10_000) {
            assert_eq!(calls_in_last(span, &compact), calls_in_last(span, &snapshot));
        }
    }

    #[test]
    fn slots_are_joined_only_if_that_makes_the_snapshot_fit() {
        let snapshot = busy(7);
        let compact = snapshot.compact(WINDOW, 900);
        assert!(size(&snapshot) > 1024 && size(&compact) <= 900, "{} and {}", size(&snapshot), size(&compact));
        assert_eq!(calls_in_last(2 * WINDOW, &compact), calls_in_last(2 * WINDOW, &snapshot));
        assert!(calls_in_last(2 * MINUTE, &compact) <= 1800, "a minute too much at most");
        assert_eq!(snapshot.compact(WINDOW, 100).urls[URL].slots.len(), 11);
    }
}

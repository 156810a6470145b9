//! The limits on all webhooks together, which keep their interests within the functions' memory.
//!
//! They are checked only when a webhook is saved. Whatever is stored is loaded.

use tidings_domain::interest::{Interest, memory_needed};
use tidings_domain::reader::Invalid;

use super::log::Head;

const MOST_WEBHOOKS: i64 = 10_000;
const MOST_INTEREST_BYTES: i64 = 32 << 20;
/// At the limit, all interests take 256 MiB: half the memory of the ingest and admin functions.
const MEMORY_FOR_A_BYTE: usize = 8;
/// Those that want Tidings' own events then take 64 MiB: a quarter of the reconciler's, which holds no others.
const MEMORY_FOR_A_BYTE_OF_OWN: usize = 2;

/// What one webhook's interests count towards the limit: their JSON, or their share of memory if that is more.
pub(super) fn interest_bytes(interests: &[Interest], json_bytes: usize) -> i64 {
    let of_all = memory_needed(interests) / MEMORY_FOR_A_BYTE;
    let of_own = memory_needed(interests.iter().filter(|it| it.wants_own_events())) / MEMORY_FOR_A_BYTE_OF_OWN;
    i64::try_from(json_bytes.max(of_all).max(of_own)).unwrap_or(MOST_INTEREST_BYTES)
}

/// Refuses totals that pass a limit.
pub(super) fn check(head: Head) -> Result<(), Invalid> {
    let description = if head.webhooks > MOST_WEBHOOKS {
        "There are 10,000 webhooks, which is the limit: delete one first."
    } else if head.interest_bytes > MOST_INTEREST_BYTES {
        "notification.interests would take all webhooks' interests past the limit of 32 MiB, in which short values \
         and keys count for more than their text: shorten or remove some."
    } else {
        return Ok(());
    };
    Err(Invalid { code: "limit_exceeded", description: description.into() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_totals_may_reach_their_limits_but_not_pass_them() {
        let full = Head { revision: 1, webhooks: 10_000, interest_bytes: 32 << 20 };
        assert!(check(full).is_ok());
        assert!(check(Head { webhooks: 10_001, ..full }).unwrap_err().description.contains("10,000"));
        assert!(check(Head { interest_bytes: (32 << 20) + 1, ..full }).unwrap_err().description.contains("32 MiB"));
    }

    #[test]
    fn interests_count_as_their_text_or_by_their_memory_whichever_is_more() {
        let counted = |key: &str, values: Vec<String>| {
            let json = serde_json::json!([{"clauses": [{"key": key, "values": values}]}]).to_string();
            let interests: Vec<Interest> = serde_json::from_str(&json).unwrap();
            interest_bytes(&interests, json.len()) / i64::try_from(json.len()).unwrap()
        };
        let short = || vec!["tidings.health".to_owned(); 1000];
        assert_eq!(counted("k", vec!["x".repeat(10_000)]), 1);
        assert_eq!(counted("k", short()), 3);
        assert_eq!(counted("event_type", short()), 13);
        assert!(counted(&"k.".repeat(1000), vec!["x".into()]) > 15);
    }
}

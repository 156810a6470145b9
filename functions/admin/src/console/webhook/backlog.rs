//! The deliveries that wait for a webhook, and why its dead letters do.

use maud::{Markup, html};
use tidings_api::routes::activity::{LetterOutlook, WaitingDeliveries};
use tidings_domain::clock::Millis;
use tidings_store::dead_letters::Count;

use crate::console::view::parts::{self, Tone};
use crate::console::view::text;

pub fn tile(deliveries: Option<&WaitingDeliveries>, now: Millis) -> Markup {
    const LABEL: &str = "Deliveries waiting";
    let Some(deliveries) = deliveries else {
        return parts::tile(LABEL, Tone::Plain, "–", "not counted in shared queues");
    };
    let note = html! {
        @match &deliveries.oldest {
            _ if deliveries.count == 0 => "the backlog is empty",
            Some(oldest) => { "oldest: " (text::ago_or_never(Some(oldest), now)) },
            None => "all for a retry",
        }
    };
    parts::tile(LABEL, Tone::Plain, text::at_least(Count { count: deliveries.count, more: deliveries.at_least }), note)
}

pub fn outlook(outlook: &LetterOutlook) -> Markup {
    match outlook.advice {
        Some(advice) => parts::news(Tone::Warning, &outlook.why, advice),
        None => parts::notice(Tone::Plain, &outlook.why),
    }
}

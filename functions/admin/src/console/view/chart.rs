//! The calls of 24 hours as stacked bars. Widths are percentages, so bars stretch with the page and text does not.

use maud::{Markup, html};
use tidings_domain::health::HourOfCalls;

use super::text::number;

const PLOT_HEIGHT: f64 = 160.0;
const SPARK_HEIGHT: f64 = 28.0;
/// One failure among thousands of successes must still show.
const THINNEST_BAR: f64 = 2.0;
const HOURS_BETWEEN_LABELS: usize = 4;

/// The successes and the failures of all the hours.
pub fn totals(hours: &[HourOfCalls]) -> (u64, u64) {
    (hours.iter().map(|hour| hour.successes).sum(), hours.iter().map(|hour| hour.failures).sum())
}

/// The chart with its axes.
pub fn full(hours: &[HourOfCalls]) -> Markup {
    let top = round_up(busiest(hours));
    html! {
        svg.chart height=(PLOT_HEIGHT + 24.0) role="img" aria-label=(summary(hours)) {
            @for (value, y) in [(top, 0.0), (top / 2, PLOT_HEIGHT / 2.0), (0, PLOT_HEIGHT)] {
                line x1="0" x2="100%" y1=(y) y2=(y) {}
                text x="-8" y=(y + 4.0) text-anchor="end" { (abbreviated(value)) }
            }
            (bars(hours, top, PLOT_HEIGHT))
            @for (index, hour) in hours.iter().enumerate().skip(2).step_by(HOURS_BETWEEN_LABELS) {
                text x=(across(index as f64 + 0.5, hours)) y=(PLOT_HEIGHT + 20.0) text-anchor="middle" { (clock(hour)) }
            }
        }
    }
}

/// The bars alone, small enough for a row of a table.
pub fn spark(hours: &[HourOfCalls]) -> Markup {
    html! {
        svg.spark height=(SPARK_HEIGHT) role="img" aria-label=(summary(hours)) {
            line x1="0" x2="100%" y1=(SPARK_HEIGHT) y2=(SPARK_HEIGHT) {}
            (bars(hours, busiest(hours), SPARK_HEIGHT))
        }
    }
}

fn bars(hours: &[HourOfCalls], top: u64, height: f64) -> Markup {
    let scaled = |calls: u64| match calls {
        0 => 0.0,
        _ => (calls as f64 / top as f64 * height).round().max(THINNEST_BAR),
    };
    let width = across(0.72, hours);
    html! {
        @for (index, hour) in hours.iter().enumerate().filter(|(_, hour)| hour.successes + hour.failures > 0) {
            @let (x, good, bad) = (across(index as f64 + 0.14, hours), scaled(hour.successes), scaled(hour.failures));
            g {
                title { (clock(hour)) " UTC: " (in_words(hour.successes, hour.failures)) }
                rect.delivered x=(x) y=(height - good) width=(width) height=(good) {}
                rect.failed x=(x) y=(height - good - bad) width=(width) height=(bad) {}
            }
        }
    }
}

fn across(slots: f64, hours: &[HourOfCalls]) -> String {
    format!("{:.2}%", slots * 100.0 / hours.len() as f64)
}

fn busiest(hours: &[HourOfCalls]) -> u64 {
    hours.iter().map(|hour| hour.successes + hour.failures).max().unwrap_or(0)
}

/// The next round number whose half is whole too.
fn round_up(calls: u64) -> u64 {
    let magnitude = 10u64.pow(calls.checked_ilog10().unwrap_or(0));
    let step = if calls < 2 * magnitude { magnitude / 5 } else { magnitude };
    calls.max(1).next_multiple_of(step.max(2))
}

fn abbreviated(value: u64) -> String {
    match value {
        ..1000 => value.to_string(),
        1000..1_000_000 => format!("{}k", value as f64 / 1e3),
        _ => format!("{}M", value as f64 / 1e6),
    }
}

/// `09:00` of `2026-01-31T09:00:00.000Z`.
fn clock(hour: &HourOfCalls) -> &str {
    hour.date.get(11..16).unwrap_or_default()
}

fn summary(hours: &[HourOfCalls]) -> String {
    let (delivered, failed) = totals(hours);
    format!("Calls in the last 24 hours: {}", in_words(delivered, failed))
}

fn in_words(delivered: u64, failed: u64) -> String {
    format!("{} delivered, {} failed", number(delivered), number(failed))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_axis_ends_at_a_round_number_that_holds_the_tallest_bar() {
        assert_eq!([0, 1, 7, 10, 11, 250, 1001].map(round_up), [2, 2, 8, 10, 12, 300, 1200]);
    }

    #[test]
    fn one_failure_among_a_million_calls_has_a_visible_bar() {
        let hour = HourOfCalls { date: "2026-01-31T09:00:00.000Z".into(), successes: 1_000_000, failures: 1 };
        let drawn = spark(&[hour]).into_string();
        assert!(drawn.split("class=\"failed\"").nth(1).unwrap().contains("height=\"2\""), "{drawn}");
    }
}

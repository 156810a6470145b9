//! Interests in words, and what they make of an event.

use maud::{Markup, html};
use tidings_api::ApiError;
use tidings_domain::interest::{Clause, ClauseResult, Explanation, Interest, Operation, Operator};

use super::parts::{self, Tone};
use super::text::shortened;

const MAX_VALUES_SHOWN: usize = 20;
const EXAMPLE_EVENT: &str = r#"{"event_type": "authentication", "data": {"result": "failure"}}"#;

/// How a clause with this operator reads after its key.
pub fn verb(operator: Operator) -> &'static str {
    match operator {
        Operator::Equals => "equals",
        Operator::Prefix => "starts with",
        Operator::Suffix => "ends with",
        Operator::Contains => "contains",
        Operator::Wildcard => "fits wildcard",
        Operator::Regex => "fits regex",
        Operator::Cidr => "is in network",
        Operator::Gt => "is over",
        Operator::Gte => "is at least",
        Operator::Lt => "is under",
        Operator::Lte => "is at most",
        Operator::Exists => "exists",
    }
}

/// The interests, each clause with its result if there is an `explanation`.
pub fn list(interests: &[Interest], explanation: Option<&Explanation>) -> Markup {
    html! {
        @if interests.is_empty() { p.hint { "There are no interests, so no event matches." } }
        @for (index, interest) in interests.iter().enumerate() {
            @let result = explanation.and_then(|explanation| explanation.interests.get(index));
            div.interest {
                header {
                    h3 { (name(interest, index)) }
                    @if let Some(result) = result {
                        @let label = if result.matched { "Matches" } else { "No match" };
                        (parts::badge(Tone::Good.when(result.matched), label))
                    }
                }
                @if !interest.description.is_empty() { p.hint { (interest.description) } }
                @if interest.clauses.is_empty() { p.hint { "No clauses: every event matches." } }
                ul {
                    @for (index, clause) in interest.clauses.iter().enumerate() {
                        (self::clause(clause, result.and_then(|result| result.clauses.get(index))))
                    }
                }
            }
        }
    }
}

/// Whether the event that was tried matches and why, or what is wrong with it.
pub fn trial(explained: Result<Explanation, ApiError>, interests: &[Interest]) -> Markup {
    let explanation = match explained {
        Ok(explanation) => explanation,
        Err(error) => return parts::alert(&error.description),
    };
    let first = explanation.interests.iter().position(|result| result.matched);
    html! {
        @match first.and_then(|index| Some(name(interests.get(index)?, index))) {
            Some(name) => (parts::notice(Tone::Good, html! { "This event matches " strong { (name) } "." })),
            None => (parts::notice(Tone::Warning, "This event matches no interest.")),
        }
        @if let Some(note) = &explanation.note { p.hint { (note) } }
        (list(interests, Some(&explanation)))
    }
}

/// The box to paste an event into, with its button and what came of the last try.
pub fn try_box(event: &str, result: Option<Markup>) -> Markup {
    html! {
        label.field {
            span { "An event, as JSON" }
            // Browsers drop a line break that follows the tag.
            textarea.code name="event" rows="4" spellcheck="false" placeholder=(EXAMPLE_EVENT) { "\n" (event) }
        }
        div.actions { button name="do" value="try" { "Try the event" } span.hint { "Nothing is delivered." } }
        @if let Some(result) = result { div.stack id="trial" tabindex="-1" autofocus { (result) } }
    }
}

fn name(interest: &Interest, index: usize) -> String {
    if interest.name.trim().is_empty() { format!("Interest {}", index + 1) } else { interest.name.clone() }
}

fn clause(clause: &Clause, result: Option<&ClauseResult>) -> Markup {
    let more = clause.texts().count().saturating_sub(MAX_VALUES_SHOWN);
    html! {
        li {
            @match result {
                Some(result) if result.passed => (parts::badge(Tone::Good, "Passed")),
                Some(_) => (parts::badge(Tone::Bad, "Failed")),
                None => {},
            }
            span {
                span.hint { @if clause.operation == Operation::Include { "Include if " } @else { "Exclude if " } }
                code { (clause.key) } " " span.hint { (verb(clause.operator)) } " "
                (values(clause.texts().take(MAX_VALUES_SHOWN), " or "))
                @if more > 0 { span.hint { " or " (more) " more" } }
                @if clause.ignore_case { span.hint { ", in any case" } }
                @if let Some(result) = result {
                    span.found.hint {
                        @if result.found {
                            "The event has " (values(result.values.iter().map(String::as_str), ", "))
                        } @else {
                            "The event has no string, number or boolean at this key."
                        }
                    }
                }
            }
        }
    }
}

fn values<'a>(texts: impl Iterator<Item = &'a str>, separator: &str) -> Markup {
    html! {
        @for (index, text) in texts.enumerate() {
            @if index > 0 { span.hint { (separator) } }
            code.value { @if text.is_empty() { "\"\"" } @else { (shortened(text, 256)) } }
        }
    }
}

//! The interest builder.

use maud::{Markup, html};
use tidings_domain::interest::{MAX_CLAUSES, MAX_INTERESTS, Operator};

use super::controls::{Controls, Typing};
use super::interests::LIST;
use crate::console::view::interests::verb;
use crate::console::view::parts::{self, Tone};

pub fn interests(controls: &Controls) -> Markup {
    let rows = controls.form.rows(LIST);
    html! {
        @if rows.is_empty() { (parts::notice(Tone::Warning, "With no interests, this webhook gets no events.")) }
        @for (index, row) in rows.iter().enumerate() { (interest(controls, row, index + 1)) }
        @if rows.len() < MAX_INTERESTS { (controls.add_button("Add an interest", LIST)) }
    }
}

fn interest(controls: &Controls, row: &str, number: usize) -> Markup {
    let list = format!("{row}.clauses");
    let clauses = controls.form.rows(&list);
    html! {
        fieldset.group.stack aria-label={ "Interest " (number) } {
            (controls.hidden(row))
            div.row.names {
                (controls.text("Interest name", &format!("{row}.name"), Typing::Words, "Optional"))
                (controls.text("Description", &format!("{row}.description"), Typing::Words, "Optional"))
                (controls.remove_button("Remove this interest", row))
            }
            @if clauses.is_empty() { (parts::notice(Tone::Plain, "With no clauses, every event matches.")) }
            @for row in &clauses { (clause(controls, row)) }
            @if clauses.len() < MAX_CLAUSES { (controls.add_button("Add a clause", &list)) }
        }
    }
}

fn clause(controls: &Controls, row: &str) -> Markup {
    let name = |field: &str| format!("{row}.{field}");
    html! {
        div.row.clause {
            (controls.hidden(row)) (controls.hidden(&name("saved")))
            (controls.choice("Operation", &name("operation"), &[("include", "Include if"), ("exclude", "Exclude if")]))
            (controls.text("Key", &name("key"), Typing::Code, "data.result"))
            (controls.choice("Match", &name("match"), &Operator::ALL.map(|(name, operator)| (name, verb(operator)))))
            div.operand { (controls.text("Value", &name("value"), Typing::Lines, "")) }
            (controls.checkbox("Any case", &name("ignoreCase")))
            (controls.remove_button("Remove this clause", row))
        }
    }
}

//! A new webhook's destination: the choice of a preset, its fields, and their way into a configuration.

use maud::{Markup, html};
use serde_json::{Value, json};
use tidings_domain::preset::{Complaint, Input, InputKind, Preset};
use tidings_domain::reader::Invalid;

use super::controls::{Controls, Typing};
use crate::console::form::Form;
use crate::console::view::links;
use crate::console::view::parts::{self, Tone};

/// Holds the chosen preset's name, in the query and then in the form.
pub const FIELD: &str = "preset";

pub fn chosen(form: &Form) -> Option<&'static Preset> {
    Preset::all().iter().find(|preset| preset.is_called(form.get(FIELD)))
}

pub fn prefill(form: &mut Form, preset: &Preset) {
    form.set(FIELD, &preset.name);
    form.set("name", &preset.title);
    // A default that depends on another value stays a placeholder, so that it follows that value.
    for input in &preset.inputs {
        form.set(field_of(&input.name), input.default.as_deref().filter(|text| !text.contains("${")).unwrap_or(""));
    }
}

/// The configuration, less its interests.
pub fn read(form: &Form, preset: &Preset) -> Result<Value, Invalid> {
    let value = |input: &Input| (input.name.clone(), form.get(&field_of(&input.name)).to_owned());
    let mut configuration = preset.expand(&preset.inputs.iter().map(value).collect()).map_err(at_its_field)?;
    configuration["name"] = json!(form.get("name"));
    Ok(configuration)
}

/// Points a refusal of the expanded configuration at the field that caused it.
pub fn restate(form: &Form, refusal: String) -> String {
    let complaint = chosen(form).and_then(|preset| preset.blame(&refusal));
    complaint.map_or(refusal, |complaint| at_its_field(complaint).description)
}

fn at_its_field(complaint: Complaint) -> Invalid {
    Invalid::at(&field_of(&complaint.input), complaint.problem)
}

fn field_of(input: &str) -> String {
    format!("values.{input}")
}

/// A link to each destination's form.
pub fn choice(chosen: Option<&Preset>) -> Markup {
    let destination = |name: &str, title: &str, summary: &str| {
        let current = (chosen.map_or("", |preset| &preset.name) == name).then_some("true");
        html! {
            a href=(links::with_query(links::NEW_WEBHOOK, &[(FIELD, name)])) aria-current=[current] {
                strong { (title) } span.hint { (summary) }
            }
        }
    };
    html! {
        section.card.stack {
            h2 { "Where should events go?" }
            nav.destinations aria-label="Destination" {
                (destination("", "Any HTTP endpoint", "One signed POST for each event"))
                @for preset in Preset::all() { (destination(&preset.name, &preset.title, &preset.summary)) }
            }
        }
    }
}

pub fn fields(controls: &Controls, preset: &Preset) -> Markup {
    let (advanced, common): (Vec<_>, Vec<_>) = preset.inputs.iter().partition(|input| input.advanced);
    let needs_attention = advanced.iter().any(|input| controls.attends(&[&field_of(&input.name)]));
    html! {
        (controls.hidden(FIELD))
        (controls.text("Name", "name", Typing::Words, ""))
        @for input in common { (control(controls, input)) }
        @if !advanced.is_empty() {
            details open[needs_attention] {
                summary.hint { "More options" }
                div.stack { @for input in advanced { (control(controls, input)) } }
            }
        }
        @if !preset.notes.is_empty() { (parts::notice(Tone::Plain, preset.notes.join(" "))) }
    }
}

fn control(controls: &Controls, input: &Input) -> Markup {
    let name = field_of(&input.name);
    let typing = match input.kind {
        _ if input.secret => Typing::Secret,
        InputKind::Text => Typing::Words,
        _ => Typing::Code,
    };
    let placeholder = input.example.as_deref().or(input.default.as_deref()).unwrap_or_default();
    let choices: Vec<(&str, &str)> = input.choices.iter().map(|choice| (choice.as_str(), choice.as_str())).collect();
    html! {
        div.explained {
            @if choices.is_empty() {
                (controls.text(&input.label, &name, typing, placeholder))
            } @else {
                (controls.choice(&input.label, &name, &choices))
            }
            p.hint { @if input.optional { "Optional. " } (input.help) }
        }
    }
}

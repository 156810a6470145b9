//! The controls of the form. Each shows what was typed, and the complaint if it is about that control.

use std::cell::Cell;

use maud::{Markup, html};

use crate::console::form::Form;

/// Makes controls for one showing of a form.
pub struct Controls<'a> {
    pub form: &'a Form,
    /// The path of the field that a complaint or a button has drawn attention to.
    focus: &'a str,
    complaint: Option<&'a str>,
    complaint_is_placed: Cell<bool>,
}

/// How a text is typed.
#[derive(Clone, Copy, PartialEq)]
pub enum Typing {
    Words,
    Code,
    /// Code, on any number of lines.
    Lines,
    Secret,
}

impl<'a> Controls<'a> {
    pub fn new(form: &'a Form, focus: &'a str, complaint: Option<&'a str>) -> Self {
        // A complaint starts with the path of its field.
        let focus = complaint.and_then(|complaint| complaint.split(' ').next()).unwrap_or(focus);
        Self { form, focus, complaint, complaint_is_placed: Cell::new(false) }
    }

    /// Whether a control made so far shows the complaint.
    pub fn complaint_is_placed(&self) -> bool {
        self.complaint_is_placed.get()
    }

    /// Whether attention is on a field whose path starts with one of these.
    pub fn attends(&self, prefixes: &[&str]) -> bool {
        prefixes.iter().any(|prefix| self.focus.starts_with(prefix))
    }

    /// A labelled text.
    pub fn text(&self, label: &str, name: &str, typing: Typing, placeholder: &str) -> Markup {
        let (shown, exact) = self.form.shown(name, typing == Typing::Lines);
        let (focused, complaint) = (self.has_focus(name), self.complaint_about(name));
        let invalid = complaint.map(|_| "true");
        let placeholder = Some(placeholder).filter(|text| !text.is_empty());
        let described = complaint.map(|_| "complaint");
        html! {
            div.field {
                label {
                    span { (label) }
                    @match typing {
                        Typing::Lines => {
                            textarea.code name=(name) rows=(shown.lines().count().clamp(1, 8)) spellcheck="false"
                                placeholder=[placeholder] autofocus[focused]
                                aria-invalid=[invalid] aria-describedby=[described] {
                                // Browsers drop a line break that follows the tag.
                                "\n" (shown)
                            }
                        },
                        _ => {
                            @let secret = typing == Typing::Secret;
                            // Else a password manager would fill in the API key, to be sent to a receiver.
                            input.code[typing == Typing::Code] name=(name) value=(shown)
                                type=[secret.then_some("password")] autocomplete=[secret.then_some("new-password")]
                                placeholder=[placeholder] autofocus[focused]
                                aria-invalid=[invalid] aria-describedby=[described];
                        },
                    }
                }
                @if let Some((name, value)) = exact { input type="hidden" name=(name) value=(value); }
                @if let Some(complaint) = complaint {
                    p.complaint id="complaint" role="alert" { (self.in_words(complaint, label, name)) }
                }
            }
        }
    }

    /// A choice among pairs of a value and its label. The first is the default.
    pub fn choice(&self, label: &str, name: &str, choices: &[(&str, &str)]) -> Markup {
        html! {
            label.field {
                span { (label) }
                select name=(name) {
                    @for (value, label) in choices {
                        option value=(value) selected[*value == self.form.get(name)] { (label) }
                    }
                }
            }
        }
    }

    pub fn checkbox(&self, label: &str, name: &str) -> Markup {
        html! { label.check { input type="checkbox" name=(name) checked[self.form.is_on(name)]; (label) } }
    }

    /// Carries a field along unseen. A row is there as long as a field has its name.
    pub fn hidden(&self, name: &str) -> Markup {
        html! { input type="hidden" name=(name) value=(self.form.get(name)); }
    }

    /// It takes the focus when a row of its list has been removed.
    pub fn add_button(&self, label: &str, list: &str) -> Markup {
        let focused = self.complaint.is_none() && self.focus == list;
        html! { button.add name="do" value={ "add:" (list) } autofocus[focused] { (label) } }
    }

    pub fn remove_button(&self, label: &str, row: &str) -> Markup {
        html! { button.quiet.remove name="do" value={ "remove:" (row) } aria-label=(label) title=(label) { "×" } }
    }

    /// One control stands for `urls` and `urls[1]`, and one for `value`, `values` and `values[1]`.
    fn has_focus(&self, name: &str) -> bool {
        let rest = self.focus.strip_prefix(name).map(|rest| rest.trim_start_matches('s'));
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('['))
    }

    fn complaint_about(&self, name: &str) -> Option<&str> {
        self.complaint.filter(|_| self.has_focus(name)).inspect(|_| self.complaint_is_placed.set(true))
    }

    /// Beside its control, a complaint needs no path: `urls[1] is not…` becomes `URL, item 2, is not…`.
    fn in_words(&self, complaint: &str, label: &str, name: &str) -> String {
        let problem = complaint.strip_prefix(self.focus).unwrap_or(complaint);
        let index =
            self.focus.strip_prefix(name).and_then(|rest| rest.trim_matches(['s', '[', ']']).parse::<u32>().ok());
        match index {
            Some(index) => format!("{label}, item {},{problem}", index.saturating_add(1)),
            None => format!("{label}{problem}"),
        }
    }
}

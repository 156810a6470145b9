//! The fields of a form or a query. A list is a series of rows named `list[0]`, `list[1]` and so on.
//!
//! Browsers change line breaks and NUL in a control's value. So that saving an untouched form changes nothing, such a
//! value travels twice: in its control, and exactly, as JSON, in a hidden field. The exact one is used unless the
//! control was edited.

use std::collections::BTreeMap;
use std::convert::Infallible;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use tidings_api::body::Text;

use super::problem::Problem;

/// More than the largest webhook needs.
const MAX_FIELDS: usize = 30_000;
/// The suffix of the name of a hidden field that holds an exact value.
const EXACT: &str = "~exact";

/// Fields by name. A missing one reads as empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Form(BTreeMap<String, String>);

/// The query of a request.
pub struct Parameters(pub Form);

impl Form {
    fn parse(encoded: &[u8]) -> Self {
        let fields = form_urlencoded::parse(encoded).take(MAX_FIELDS + 1);
        Self(fields.map(|(name, text)| (name.into_owned(), text.replace("\r\n", "\n"))).collect())
    }

    pub fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    /// The text without the spaces around it, unless nothing is left.
    pub fn filled(&self, name: &str) -> Option<&str> {
        Some(self.get(name).trim()).filter(|text| !text.is_empty())
    }

    /// Whether a checkbox is ticked.
    pub fn is_on(&self, name: &str) -> bool {
        !self.get(name).is_empty()
    }

    pub fn set(&mut self, name: impl Into<String>, text: impl ToString) {
        self.0.insert(name.into(), text.to_string());
    }

    pub fn switch(&mut self, name: impl Into<String>, on: bool) {
        self.set(name, if on { "on" } else { "" });
    }

    /// The names of the list's rows.
    pub fn rows(&self, list: &str) -> Vec<String> {
        (0..).map(|index| format!("{list}[{index}]")).take_while(|row| self.0.contains_key(row)).collect()
    }

    /// Adds an empty row, and gives its name.
    pub fn add_row(&mut self, list: &str) -> String {
        let row = format!("{list}[{}]", self.rows(list).len());
        self.set(&row, "");
        row
    }

    /// Removes a row with its fields, moves the later ones up, and gives the name of their list.
    pub fn remove_row<'a>(&mut self, row: &'a str) -> Option<&'a str> {
        let (list, removed) = row.strip_suffix(']')?.rsplit_once('[')?;
        let removed: usize = removed.parse().ok()?;
        let place = |name: &str| {
            let (index, rest) = name.strip_prefix(list)?.strip_prefix('[')?.split_once(']')?;
            Some((index.parse::<usize>().ok()?, rest.to_owned()))
        };
        let renamed = std::mem::take(&mut self.0).into_iter().filter_map(|(name, text)| match place(&name) {
            Some((index, _)) if index == removed => None,
            Some((index, rest)) if index > removed => Some((format!("{list}[{}]{rest}", index - 1), text)),
            _ => Some((name, text)),
        });
        self.0 = renamed.collect();
        Some(list)
    }

    /// The text as a control can hold it, and if that differs, the hidden field which brings the exact text back.
    pub fn shown(&self, name: &str, multiline: bool) -> (String, Option<(String, String)>) {
        let exact = self.get(name);
        let shown = as_control_holds(exact, multiline);
        let hidden = (shown != exact).then(|| (format!("{name}{EXACT}"), serde_json::Value::from(exact).to_string()));
        (shown, hidden)
    }

    /// Puts back the exact text of each control that was left as it was shown.
    fn restore_exact_texts(&mut self) {
        let hidden: Vec<_> = self.0.extract_if(.., |name, _| name.ends_with(EXACT)).collect();
        for (name, json) in hidden {
            let (name, Ok(exact)) = (name.trim_end_matches(EXACT), serde_json::from_str::<String>(&json)) else {
                continue;
            };
            if [false, true].into_iter().any(|multiline| as_control_holds(&exact, multiline) == self.get(name)) {
                self.set(name, exact);
            }
        }
    }
}

/// Browsers drop or rewrite these characters.
fn as_control_holds(text: &str, multiline: bool) -> String {
    text.replace(|character| matches!(character, '\0' | '\r') || (character == '\n' && !multiline), " ")
}

impl<S: Send + Sync> FromRequest<S> for Form {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        let mut form = Self::parse(&Text::from_request(request, state).await?.0);
        if form.0.len() > MAX_FIELDS {
            return Err(Problem::malformed("form"));
        }
        form.restore_exact_texts();
        Ok(form)
    }
}

impl<S: Sync> FromRequestParts<S> for Parameters {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(Self(Form::parse(parts.uri.query().unwrap_or_default().as_bytes())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn removing_a_row_moves_later_rows_up_and_leaves_other_lists_alone() {
        let mut form = Form::parse(b"a[0]=&a[0].b[0]=&a[0].b[0].k=x&a[1]=&a[1].k=y&a[2]=&a[2].b[0].k=z&ab[2]=w");
        assert_eq!(form.remove_row("a[1]"), Some("a"));
        assert_eq!(form, Form::parse(b"a[0]=&a[0].b[0]=&a[0].b[0].k=x&a[1]=&a[1].b[0].k=z&ab[2]=w"));
        assert_eq!(form.rows("a"), ["a[0]", "a[1]"]);
        assert_eq!(form.remove_row("a"), None);
    }

    #[test]
    fn a_text_that_a_control_cannot_hold_comes_back_unless_it_was_edited() {
        let mut saved = Form::default();
        saved.set("name", "two\r\nlines\0");
        let (shown, hidden) = saved.shown("name", false);
        let (hidden_name, hidden_text) = hidden.unwrap();
        for (typed, expected) in [(shown.as_str(), saved.get("name")), ("edited", "edited")] {
            let mut sent = Form::default();
            sent.set("name", typed);
            sent.set(&hidden_name, &hidden_text);
            sent.restore_exact_texts();
            assert_eq!(sent.get("name"), expected);
        }
    }
}

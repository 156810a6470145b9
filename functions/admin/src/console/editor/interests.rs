//! Interests to the form and back, with nothing changed that the user did not change.
//!
//! A clause's values are typed one to a line. The hidden field `saved` remembers what lines cannot: which of them were
//! numbers or booleans, and whether a single one stood in a list.

use serde::{Deserialize, Serialize};
use tidings_domain::interest::{Clause, Interest, Literal, Operation, Operator, read_list};
use tidings_domain::reader::{Invalid, Node};

use crate::console::form::Form;

/// The list of interests.
pub const LIST: &str = "notification.interests";

#[derive(Default, Serialize, Deserialize)]
struct SavedValues {
    list: bool,
    values: Vec<Literal>,
}

/// Adds an interest, and gives its row. It has a clause, so that it cannot match everything by oversight.
pub fn add_blank(form: &mut Form) -> String {
    let interest = form.add_row(LIST);
    let clause = form.add_row(&format!("{interest}.clauses"));
    form.set(format!("{clause}.key"), "event_type");
    interest
}

pub fn write(form: &mut Form, interests: &[Interest]) {
    for Interest { name, description, clauses } in interests {
        let row = form.add_row(LIST);
        form.set(format!("{row}.name"), name);
        form.set(format!("{row}.description"), description);
        for clause in clauses {
            let row = form.add_row(&format!("{row}.clauses"));
            write_clause(form, &row, clause);
        }
    }
}

/// The interests as typed, not yet checked.
pub fn read(form: &Form) -> Result<Vec<Interest>, Invalid> {
    let interest = |row: String| {
        let clauses = form.rows(&format!("{row}.clauses"));
        Ok(Interest {
            name: form.get(&format!("{row}.name")).to_owned(),
            description: form.get(&format!("{row}.description")).to_owned(),
            clauses: clauses.iter().map(|row| read_clause(form, row)).collect::<Result<_, _>>()?,
        })
    };
    form.rows(LIST).into_iter().map(interest).collect()
}

/// The interests, checked as saving would check them, whatever the state of the rest of the form.
pub fn read_checked(form: &Form) -> Result<Vec<Interest>, Invalid> {
    let list = serde_json::to_string(&read(form)?).unwrap_or_default();
    // Nested as in a webhook, so that a complaint has the same path.
    let json = format!(r#"{{"notification": {{"interests": {list}}}}}"#);
    let notification =
        Node::parse(&json)?.object(&["notification"])?.require("notification")?.object(&["interests"])?;
    read_list(notification.require("interests")?)
}

fn write_clause(form: &mut Form, row: &str, clause: &Clause) {
    let Clause { key, value, values, operation, operator, ignore_case } = clause;
    let operator = Operator::ALL.iter().find(|(_, each)| each == operator).map_or("", |(name, _)| name);
    let saved =
        SavedValues { list: values.is_some(), values: value.iter().chain(values.iter().flatten()).cloned().collect() };
    form.set(format!("{row}.key"), key);
    form.set(format!("{row}.operation"), if *operation == Operation::Exclude { "exclude" } else { "include" });
    form.set(format!("{row}.match"), operator);
    form.switch(format!("{row}.ignoreCase"), *ignore_case);
    form.set(format!("{row}.value"), clause.texts().map(to_line).collect::<Vec<_>>().join("\n"));
    form.set(format!("{row}.saved"), serde_json::to_string(&saved).unwrap_or_default());
}

fn read_clause(form: &Form, row: &str) -> Result<Clause, Invalid> {
    let field = |name: &str| form.get(&format!("{row}.{name}"));
    let unknown = |name: &str| Invalid::at(&format!("{row}.{name}"), "must be one of the choices offered");
    let operation = match field("operation") {
        "include" => Operation::Include,
        "exclude" => Operation::Exclude,
        _ => return Err(unknown("operation")),
    };
    let (_, operator) =
        Operator::ALL.into_iter().find(|(name, _)| *name == field("match")).ok_or_else(|| unknown("match"))?;
    let ignore_case = operator.compares_text() && !field("ignoreCase").is_empty();
    let mut clause =
        Clause { key: field("key").to_owned(), operation, operator, ignore_case, value: None, values: None };
    if operator == Operator::Exists {
        return Ok(clause);
    }

    let saved: SavedValues = serde_json::from_str(field("saved")).unwrap_or_default();
    let mut values = literals(field("value"), &saved.values);
    match values.len() {
        0 => return Err(Invalid::at(&format!("{row}.value"), "is empty: type a value, or remove the clause")),
        1 if !saved.list => clause.value = values.pop(),
        _ => clause.values = Some(values),
    }
    Ok(clause)
}

/// A line that spells a saved value is that value, with its JSON type. Any other is a string.
fn literals(lines: &str, saved: &[Literal]) -> Vec<Literal> {
    let by_text: std::collections::HashMap<_, _> = saved.iter().map(|literal| (literal.text(), literal)).collect();
    let literal = |(index, text): (usize, String)| {
        let in_place = saved.get(index).filter(|literal| literal.text() == text);
        in_place.or_else(|| by_text.get(text.as_str()).copied()).cloned().unwrap_or_else(|| text.as_str().into())
    };
    lines.lines().map(str::trim).filter(|line| !line.is_empty()).map(from_line).enumerate().map(literal).collect()
}

/// A value that a bare line would not bring back is written as a JSON string.
fn to_line(text: &str) -> String {
    let is_plain =
        !text.is_empty() && text.trim() == text && !text.starts_with('"') && !text.contains(char::is_control);
    if is_plain { text.to_owned() } else { serde_json::Value::from(text).to_string() }
}

fn from_line(line: &str) -> String {
    serde_json::from_str(line).unwrap_or_else(|_| line.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn form_of(clauses: &str) -> (Form, Vec<Interest>) {
        let interests = read_list(&Node::parse(&format!(r#"[{{"clauses": {clauses}}}]"#)).unwrap()).unwrap();
        let mut form = Form::default();
        write(&mut form, &interests);
        (form, interests)
    }

    #[test]
    fn every_kind_of_value_comes_back_as_it_was() {
        let (form, interests) = form_of(
            r#"[{"key": "a", "values": [2.50, "2.50", true, "", " x ", "\"q\"", "a\r\nb", 1e400]},
                {"key": "b", "values": ["one"], "ignoreCase": true, "match": "prefix", "operation": "exclude"},
                {"key": "c", "value": 123456789012345678901234567890, "match": "gte"},
                {"key": "d", "match": "exists"}]"#,
        );
        assert_eq!(read_checked(&form).unwrap(), interests);
    }

    #[test]
    fn adding_a_value_leaves_the_types_of_the_others() {
        let (mut form, _) = form_of(r#"[{"key": "a", "value": 2.50}]"#);
        form.set(format!("{LIST}[0].clauses[0].value"), "new\n\n 2.50 \n");
        assert_eq!(read(&form).unwrap(), form_of(r#"[{"key": "a", "values": ["new", 2.50]}]"#).1);
    }
}

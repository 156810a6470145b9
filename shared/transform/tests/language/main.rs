//! The language of transforms, through the crate's public interface.

#![allow(clippy::unwrap_used, clippy::panic, reason = "helpers of tests")]

mod expressions;
mod limits;
mod requests;
mod secrets;

use tidings_transform::{Changes, Input, Program};

fn run(source: &str, event: &str) -> Result<Changes, String> {
    let program = Program::compile(source).map_err(|error| error.to_string())?;
    let header = [("X-Team".to_owned(), vec!["blue".to_owned()])];
    let (method, path, host) = ("POST", "/hook%20s", "example.com");
    let input = Input { body: event.as_bytes(), header: &header, method, path, host, secrets: &[] };
    program.run(&input).map_err(|error| error.to_string())
}

fn failure(source: &str, event: &str) -> String {
    run(source, event).err().unwrap_or_else(|| panic!("{source:.200} did not fail"))
}

/// The JSON of an expression's value, or its error.
fn value(expression: &str, event: &str) -> Result<String, String> {
    let list = run(&format!("{{'body': [{expression}]}}"), event)?.body.unwrap().into_string();
    Ok(list[1..list.len() - 1].to_owned())
}

fn assert_values(event: &str, cases: &[(&str, &str)]) {
    for (expression, expected) in cases {
        assert_eq!(value(expression, event).as_deref(), Ok(*expected), "{expression}");
    }
}

fn assert_errors(event: &str, cases: &[(&str, &str)]) {
    for (expression, expected) in cases {
        let result = value(expression, event);
        assert!(result.as_ref().is_err_and(|error| error.contains(expected)), "{expression}: {result:?}");
    }
}

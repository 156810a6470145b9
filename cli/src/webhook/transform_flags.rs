//! The flags that give a transform and its secrets.

use clap::Args;
use serde_json::{Value, json};

use super::setting_flags::GROUP;

/// An expression, typed or in a file.
#[derive(Args)]
#[group(multiple = false)]
pub struct Expression {
    /// A CEL expression that reshapes each request, or `none`
    #[arg(long, value_name = "CEL")]
    transform: Option<String>,
    /// A file that holds the expression
    #[arg(long, value_name = "FILE", value_parser = read_file, value_hint = clap::ValueHint::FilePath)]
    transform_file: Option<String>,
}

#[derive(Args)]
pub struct TransformFlags {
    #[command(flatten)]
    expression: Expression,
    /// A value for the expression's secrets.NAME, never shown again. NAME alone takes that environment variable, and
    /// NAME= removes it
    #[arg(long = "transform-secret", value_name = "NAME=VALUE", value_parser = secret, group = GROUP)]
    transform_secrets: Vec<(String, String)>,
}

impl Expression {
    pub fn text(&self) -> Option<&str> {
        let text = self.transform.as_deref().or(self.transform_file.as_deref())?;
        // An empty map changes nothing.
        Some(if text == "none" { "{}" } else { text })
    }
}

impl TransformFlags {
    /// The path and the value of each setting that was given. The server keeps the other secrets.
    pub fn changes(&self) -> Vec<(&'static str, Value)> {
        let mut changes = Vec::new();
        if self.expression.transform.as_deref() == Some("none") {
            changes.push(("transform", Value::Null));
        } else if let Some(text) = self.expression.text() {
            changes.push(("transform.outgoing", json!(text)));
        }
        if !self.transform_secrets.is_empty() {
            changes.push(("transform.secrets", self.transform_secrets.iter().cloned().collect()));
        }
        changes
    }
}

fn read_file(path: &str) -> Result<String, String> {
    let bytes = std::fs::read(path).map_err(|error| error.to_string())?;
    // Windows editors write a byte-order mark, and PowerShell writes UTF-16.
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(&bytes);
    match text.trim_end() {
        _ if is_malformed => Err("the file is not UTF-8".into()),
        "" => Err("the file is empty".into()),
        text => Ok(text.replace("\r\n", "\n")),
    }
}

fn secret(text: &str) -> Result<(String, String), &'static str> {
    if let Some((name, value)) = text.split_once('=') {
        return Ok((name.to_owned(), value.to_owned()));
    }
    let value = std::env::var(text).ok().filter(|value| !value.is_empty());
    Ok((text.to_owned(), value.ok_or("expected NAME=VALUE, or the name of an environment variable that is set")?))
}

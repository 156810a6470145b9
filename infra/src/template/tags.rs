//! CloudFormation's YAML, in which a tag such as `!Ref` is short for an intrinsic function.

use serde_json::{Value, json};
use serde_norway::Value as Yaml;

/// Reads a template as CloudFormation's JSON, in which every function is spelled out.
pub(super) fn to_json(source: &str) -> Result<Value, String> {
    expand(serde_norway::from_str(source).map_err(|error| error.to_string())?)
}

fn expand(node: Yaml) -> Result<Value, String> {
    match node {
        Yaml::Tagged(tagged) => {
            let tag = tagged.tag.to_string();
            Ok(spell_out(tag.trim_start_matches('!'), expand(tagged.value)?))
        }
        Yaml::Sequence(items) => items.into_iter().map(expand).collect(),
        Yaml::Mapping(entries) => {
            let entry = |(key, value)| match key {
                Yaml::String(key) => Ok((key, expand(value)?)),
                key => Err(format!("the key {key:?} is not text")),
            };
            entries.into_iter().map(entry).collect()
        }
        scalar => serde_json::to_value(scalar).map_err(|error| error.to_string()),
    }
}

fn spell_out(tag: &str, argument: Value) -> Value {
    // An attribute's name may hold dots, and a resource's may not.
    let dotted = argument.as_str().and_then(|text| text.split_once('.'));
    match (tag, dotted) {
        ("Ref" | "Condition", _) => json!({tag: argument}),
        ("GetAtt", Some((resource, attribute))) => json!({"Fn::GetAtt": [resource, attribute]}),
        _ => json!({format!("Fn::{tag}"): argument}),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_form_reads_as_its_long_form() {
        for (short, long) in [
            ("!Ref AWS::NoValue", "Ref: AWS::NoValue"),
            ("!GetAtt Queue.Arn", "Fn::GetAtt: [Queue, Arn]"),
            ("!GetAtt [Queue, Arn]", "Fn::GetAtt: [Queue, Arn]"),
            ("!GetAtt Db.Endpoint.Port", "Fn::GetAtt: [Db, Endpoint.Port]"),
            ("!Sub ${Table.Arn}/index", "Fn::Sub: ${Table.Arn}/index"),
            ("!Not [!Condition InVpc]", "Fn::Not: [{Condition: InVpc}]"),
            ("!If [A, {B: !Ref C}, 1]", "Fn::If: [A, {B: {Ref: C}}, 1]"),
        ] {
            assert_eq!(to_json(short).unwrap(), serde_norway::from_str::<Value>(long).unwrap(), "{short}");
        }
    }
}

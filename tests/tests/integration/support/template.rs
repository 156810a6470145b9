//! template.yaml, as it is written rather than as the local stack understands it.

use std::sync::LazyLock;

use serde_json::Value;

pub static TEMPLATE: LazyLock<Value> = LazyLock::new(|| tidings_infra::template_json().unwrap());

pub fn properties(resource: &str) -> &'static Value {
    &TEMPLATE["Resources"][resource]["Properties"]
}

/// The logical ids of the resources of a type, such as `AWS::SQS::Queue`.
pub fn resources(kind: &str) -> Vec<&'static str> {
    let all = TEMPLATE["Resources"].as_object().unwrap();
    let found: Vec<_> = all.iter().filter(|(_, it)| it["Type"] == kind).map(|(name, _)| name.as_str()).collect();
    assert!(!found.is_empty(), "the template has no {kind}");
    found
}

/// The properties of a function's events of a type, such as `SQS`.
pub fn events(function: &str, kind: &str) -> Vec<&'static Value> {
    let all = properties(function)["Events"].as_object().unwrap().values();
    all.filter(|event| event["Type"] == kind).map(|event| &event["Properties"]).collect()
}

/// The logical id that an ARN names. For an index it is `Table/index/Name`.
pub fn named_by(arn: &Value) -> String {
    let whole = arn["Fn::GetAtt"][0].as_str().or(arn["Ref"].as_str()).map(String::from);
    let index = || arn["Fn::Sub"].as_str().map(|text| text.replace("${", "").replace(".Arn}", ""));
    whole.or_else(index).unwrap_or_else(|| panic!("{arn} does not name one resource"))
}

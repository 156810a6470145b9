//! Holds the functions' AWS calls against their roles, which no emulator does.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::{Arc, LazyLock};

use parking_lot::Mutex;
use serde_json::Value;
use tidings_infra::{Call, Function, Hook};

use super::template::{named_by, properties};

/// One function's use of one IAM action on one resource.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Access {
    pub function: Function,
    pub action: String,
    pub resource: String,
}

impl Access {
    pub fn new(function: Function, action: &str, resource: &str) -> Self {
        Self { function, action: action.into(), resource: resource.into() }
    }
}

impl fmt::Debug for Access {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?}Role: {} on {}", self.function, self.action, self.resource)
    }
}

/// All that the roles allow, each with the partition keys that it is confined to, if it is.
pub static ALLOWED: LazyLock<BTreeMap<Access, Option<&[Value]>>> = LazyLock::new(|| {
    let mut allowed = BTreeMap::new();
    for function in Function::ALL {
        let role = properties(&named_by(&properties(function.logical_id())["Role"]));
        for policy in role["Policies"].as_array().unwrap() {
            for statement in policy["PolicyDocument"]["Statement"].as_array().unwrap() {
                assert_eq!(statement["Effect"], "Allow");
                let partitions = statement.get("Condition").map(|condition| {
                    let keys = condition["ForAllValues:StringEquals"]["dynamodb:LeadingKeys"].as_array();
                    keys.expect("only a condition on leading keys is understood").as_slice()
                });
                for action in statement["Action"].as_array().unwrap() {
                    let access = Access::new(function, action.as_str().unwrap(), &named_by(&statement["Resource"]));
                    allowed.insert(access, partitions);
                }
            }
        }
    }
    allowed
});

/// What a stack's functions have asked of AWS.
#[derive(Clone, Default)]
pub struct Audit(Arc<Mutex<Findings>>);

#[derive(Default)]
struct Findings {
    used: BTreeSet<Access>,
    denied: BTreeSet<Access>,
}

impl Audit {
    /// A hook that notes each call, and then leaves it to `inner`.
    pub fn around(&self, inner: Option<Hook>) -> Hook {
        let audit = self.clone();
        Hook::new(move |call, next| {
            audit.note(&call);
            let inner = inner.clone();
            async move {
                match inner {
                    Some(inner) => inner.intercept(call, next).await,
                    None => Ok(next.run(&call).await),
                }
            }
        })
    }

    pub fn note(&self, call: &Call) {
        let request = call.json();
        let mut findings = self.0.lock();
        for (action, resource, part) in needs(&call.operation, &request) {
            let access = Access::new(call.function, &format!("{}:{action}", call.service.iam_prefix()), &resource);
            let partition = &part.get("Item").unwrap_or(&part["Key"])["pk"]["S"];
            if ALLOWED.get(&access).is_some_and(|confined| confined.is_none_or(|keys| keys.contains(partition))) {
                findings.used.insert(access);
            } else {
                findings.denied.insert(access);
            }
        }
    }

    pub fn used(&self) -> BTreeSet<Access> {
        self.0.lock().used.clone()
    }

    /// What AWS would have refused.
    pub fn denied(&self) -> BTreeSet<Access> {
        self.0.lock().denied.clone()
    }
}

/// The IAM actions that a request needs, each with its resource and the part of the request that needs it.
fn needs<'a>(operation: &'a str, request: &'a Value) -> Vec<(&'a str, String, &'a Value)> {
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    if let Some(items) = request["TransactItems"].as_array() {
        // A transaction has no action of its own: each item needs that of the single call.
        let need = |(kind, item): (&String, &'a Value)| {
            let action = match kind.as_str() {
                "Put" => "PutItem",
                "Update" => "UpdateItem",
                "Delete" => "DeleteItem",
                "Get" => "GetItem",
                _ => "ConditionCheckItem",
            };
            (action, text(&item["TableName"]), item)
        };
        items.iter().filter_map(Value::as_object).flatten().map(need).collect()
    } else if let Some(tables) = request["RequestItems"].as_object() {
        tables.keys().map(|table| (operation, table.clone(), request)).collect()
    } else if let Some(url) = request["QueueUrl"].as_str() {
        // Unlike DynamoDB's, SQS's batch calls go by the single call's action.
        vec![(operation.trim_end_matches("Batch"), url.rsplit('/').next().unwrap().to_owned(), request)]
    } else if let Some(index) = request["IndexName"].as_str() {
        vec![(operation, format!("{}/index/{index}", text(&request["TableName"])), request)]
    } else {
        vec![(operation, text(request.get("TableName").unwrap_or(&request["SecretId"])), request)]
    }
}

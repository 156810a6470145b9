//! What template.yaml declares, as far as the local stack needs it. A resource's local name is its logical id.

mod tags;

use std::{
    collections::{BTreeMap, HashMap},
    time::Duration,
};

use serde_json::{Value, json};
use tidings_domain::clock::Millis;

use crate::StartError;

/// A link to the repository's template, so that a packaged crate holds a copy.
const SOURCE: &str = include_str!("../template.yaml");

/// The built-in template.yaml as CloudFormation's JSON: `!Ref Api` reads as `{"Ref": "Api"}`.
pub fn template_json() -> Result<Value, StartError> {
    tags::to_json(SOURCE).map_err(StartError::Template)
}

/// One of the four Lambda functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Function {
    /// Takes published events.
    Ingest,
    /// Makes deliveries.
    Sender,
    /// Redelivers dead letters.
    Reconciler,
    /// Serves the rest of the API, and the console.
    Admin,
}

impl Function {
    /// All four.
    pub const ALL: [Self; 4] = [Self::Ingest, Self::Sender, Self::Reconciler, Self::Admin];

    /// Its name in template.yaml.
    pub fn logical_id(self) -> &'static str {
        match self {
            Self::Ingest => "IngestFunction",
            Self::Sender => "SenderFunction",
            Self::Reconciler => "ReconcilerFunction",
            Self::Admin => "AdminFunction",
        }
    }
}

#[derive(Default)]
pub(crate) struct Template {
    pub tables: Vec<Table>,
    pub queues: Vec<Queue>,
    pub routes: Routes,
    pub event_sources: Vec<EventSource>,
    pub timeouts: HashMap<Function, Duration>,
    /// The functions' environment, with each parameter at its default.
    pub variables: BTreeMap<String, String>,
}

pub(crate) struct Table {
    pub name: String,
    /// A `CreateTable` request.
    pub definition: Value,
    pub time_to_live: Option<Value>,
}

#[derive(Clone)]
pub(crate) struct Queue {
    pub name: String,
    pub visibility_seconds: u32,
    pub retention_seconds: u32,
    pub redrive: Option<Redrive>,
}

/// Where a message goes once it has been received too often.
#[derive(Clone)]
pub(crate) struct Redrive {
    pub queue: String,
    pub max_receives: u32,
}

#[derive(Clone)]
pub(crate) struct EventSource {
    pub queue: String,
    pub function: Function,
    pub batch_size: usize,
    pub reports_failures: bool,
    pub max_concurrency: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Routes {
    /// Method, path and function.
    declared: Vec<(String, String, Function)>,
    default: Option<Function>,
}

impl Queue {
    /// Messages sent before this time have expired.
    pub fn oldest_kept(&self, now: Millis) -> Millis {
        now - Millis::from(self.retention_seconds) * 1000
    }
}

impl Routes {
    pub fn function_for(&self, method: &str, path: &str) -> Option<Function> {
        let declared = self.declared.iter().find(|route| route.0 == method && fits(&route.1, path));
        declared.map(|route| route.2).or(self.default)
    }
}

fn fits(pattern: &str, path: &str) -> bool {
    let mut segments = path.split('/');
    let mut next_fits =
        |part: &str| segments.next().is_some_and(|it| it == part || (part.starts_with('{') && !it.is_empty()));
    pattern.split('/').all(&mut next_fits) && segments.next().is_none()
}

impl Template {
    pub fn load() -> Result<Self, StartError> {
        Self::read(&template_json()?).map_err(StartError::Template)
    }

    fn read(root: &Value) -> Result<Self, String> {
        let mut template = Self::default();
        for (name, resource) in entries(&root["Resources"]) {
            let properties = &resource["Properties"];
            let unclear = || format!("the resource {name} is not understood");
            match resource["Type"].as_str().unwrap_or_default() {
                "AWS::DynamoDB::Table" => template.tables.push(table(name, properties)),
                "AWS::SQS::Queue" => template.queues.push(queue(name, properties).ok_or_else(unclear)?),
                "AWS::Serverless::Function" => template.add_function(root, name, properties).ok_or_else(unclear)?,
                _ => {}
            }
        }
        for (name, value) in entries(&root["Globals"]["Function"]["Environment"]["Variables"]) {
            if value["Ref"] != "AWS::NoValue" {
                let value = resolve(root, value).ok_or_else(|| format!("the variable {name} is not understood"))?;
                template.variables.insert(name.clone(), value);
            }
        }
        Ok(template)
    }

    fn add_function(&mut self, root: &Value, name: &str, properties: &Value) -> Option<()> {
        let function = Function::ALL.into_iter().find(|function| function.logical_id() == name)?;
        self.timeouts.insert(function, Duration::from_secs(properties["Timeout"].as_u64()?));
        for (_, event) in entries(&properties["Events"]) {
            let settings = &event["Properties"];
            match (event["Type"].as_str()?, settings["Path"].as_str()) {
                ("HttpApi", None) => self.routes.default = Some(function),
                ("HttpApi", Some(path)) => {
                    self.routes.declared.push((settings["Method"].as_str()?.to_uppercase(), path.to_owned(), function));
                }
                ("SQS", _) => self.event_sources.push(EventSource {
                    queue: resource_of_arn(&settings["Queue"])?,
                    function,
                    batch_size: number(&settings["BatchSize"], 10)? as usize,
                    reports_failures: settings["FunctionResponseTypes"][0] == "ReportBatchItemFailures",
                    max_concurrency: match settings["ScalingConfig"].get("MaximumConcurrency") {
                        Some(most) => resolve(root, most)?.parse().ok()?,
                        None => 1250,
                    },
                }),
                // Locally the tick's interval is an option.
                ("ScheduleV2", _) => {}
                _ => return None,
            }
        }
        Some(())
    }
}

/// The URL of the queue with this logical id.
pub(crate) fn queue_url(name: &str) -> String {
    format!("http://localhost/000000000000/{name}")
}

fn entries(map: &Value) -> impl Iterator<Item = (&String, &Value)> {
    map.as_object().into_iter().flatten()
}

fn table(name: &str, properties: &Value) -> Table {
    let definition = json!({
        "TableName": name,
        "BillingMode": "PAY_PER_REQUEST",
        "AttributeDefinitions": properties["AttributeDefinitions"],
        "KeySchema": properties["KeySchema"],
        "GlobalSecondaryIndexes": properties["GlobalSecondaryIndexes"],
    });
    Table { name: name.to_owned(), definition, time_to_live: properties.get("TimeToLiveSpecification").cloned() }
}

fn queue(name: &str, properties: &Value) -> Option<Queue> {
    let redrive = match properties.get("RedrivePolicy") {
        Some(policy) => Some(Redrive {
            queue: resource_of_arn(&policy["deadLetterTargetArn"])?,
            max_receives: number(&policy["maxReceiveCount"], 10)?,
        }),
        None => None,
    };
    Some(Queue {
        name: name.to_owned(),
        visibility_seconds: number(&properties["VisibilityTimeout"], 30)?,
        retention_seconds: number(&properties["MessageRetentionPeriod"], 4 * 86_400)?,
        redrive,
    })
}

/// A literal number, or AWS's default where the template has none.
fn number(value: &Value, default: u32) -> Option<u32> {
    if value.is_null() { Some(default) } else { value.as_u64()?.try_into().ok() }
}

fn resource_of_arn(value: &Value) -> Option<String> {
    value["Fn::GetAtt"][0].as_str().map(str::to_owned)
}

/// The text of a literal, or of a `Ref` to a parameter or a resource.
fn resolve(root: &Value, value: &Value) -> Option<String> {
    let Some(name) = value["Ref"].as_str() else {
        return value.as_str().map(str::to_owned).or_else(|| value.as_number().map(ToString::to_string));
    };
    match root["Resources"][name]["Type"].as_str() {
        Some("AWS::SQS::Queue") => Some(queue_url(name)),
        Some(_) => Some(name.to_owned()),
        None if name == "AWS::StackName" => Some("local".to_owned()),
        None => resolve(root, &root["Parameters"][name]["Default"]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_goes_to_the_function_whose_method_and_whole_path_fit() {
        let routes = Template::load().unwrap().routes;
        for (method, path, function) in [
            ("POST", "/v1.0/events", Function::Ingest),
            ("GET", "/v1.0/events", Function::Admin),
            ("POST", "/v1.0/events/e1", Function::Admin),
            ("DELETE", "/config/v1.0/webhooks/w1/deadletters/flush", Function::Reconciler),
            ("DELETE", "/config/v1.0/webhooks//deadletters/flush", Function::Admin),
            ("DELETE", "/config/v1.0/webhooks/w1/deadletters", Function::Admin),
        ] {
            assert_eq!(routes.function_for(method, path), Some(function), "{method} {path}");
        }
    }

    #[test]
    fn variables_come_from_resources_and_the_defaults_of_parameters() {
        let variables = Template::load().unwrap().variables;
        assert_eq!(variables["CONFIG_TABLE"], "ConfigTable");
        assert_eq!(variables["RUN_QUEUE_URL"], queue_url("RunQueue"));
        assert_eq!(variables["RETENTION_DAYS"], "30");
        assert!(!variables.contains_key("AWS_ENDPOINT_URL"));
    }

    #[test]
    fn a_function_that_is_not_linked_in_is_refused_by_name() {
        let root = json!({"Resources": {"Fifth": {"Type": "AWS::Serverless::Function", "Properties": {"Timeout": 3}}}});
        assert!(Template::read(&root).err().unwrap().contains("Fifth"));
    }
}

//! template.yaml agrees with the code.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde_json::{Value, json};
use tidings_api::routes::{self, ROUTES};
use tidings_domain::clock::{DAY, SECOND};
use tidings_infra::{Function, Service};
use tidings_store::Settings;
use tidings_store::metrics::{Metric, NAMESPACE};
use tidings_store::settings::NAMES;

use crate::support::roles::{ALLOWED, Access};
use crate::support::template::{TEMPLATE, events, named_by, properties, resources};
use crate::support::{Receiver, TestStack, WEBHOOKS, webhook_config};

fn repository_file(path: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path);
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn variables() -> &'static serde_json::Map<String, Value> {
    TEMPLATE["Globals"]["Function"]["Environment"]["Variables"].as_object().unwrap()
}

fn timeout(function: Function) -> i64 {
    properties(function.logical_id())["Timeout"].as_i64().unwrap()
}

/// Each function with each of its queue triggers.
fn triggers() -> Vec<(Function, &'static Value)> {
    let of = |function: Function| events(function.logical_id(), "SQS").into_iter().map(move |it| (function, it));
    Function::ALL.into_iter().flat_map(of).collect()
}

#[test]
fn each_route_goes_to_the_function_that_serves_it_and_the_rest_to_admin() {
    let mut declared = BTreeSet::new();
    for function in Function::ALL {
        for event in events(function.logical_id(), "HttpApi") {
            assert_eq!(event["ApiId"]["Ref"], "Api");
            declared.insert((function, event["Method"].as_str().zip(event["Path"].as_str())));
        }
    }
    let served = ROUTES.iter().map(|route| match route.function {
        routes::Function::Ingest => (Function::Ingest, Some((route.method, route.path))),
        routes::Function::Reconciler => (Function::Reconciler, Some((route.method, route.path))),
        routes::Function::Admin => (Function::Admin, None),
    });
    assert_eq!(declared, served.collect());
    assert_eq!(properties("Api")["StageName"], "$default", "another stage would prefix every path");
}

#[test]
fn each_function_is_built_from_its_own_crate() {
    assert_eq!(resources("AWS::Serverless::Function").len(), Function::ALL.len());
    for function in Function::ALL {
        let binary = TEMPLATE["Resources"][function.logical_id()]["Metadata"]["BuildProperties"]["Binary"].to_string();
        let folder = format!("functions/{function:?}").to_lowercase();
        let manifest = repository_file(&format!("{folder}/Cargo.toml"));
        assert!(manifest.contains(&format!("name = {binary}")), "{function:?} is built from {binary}");
    }
}

#[test]
fn the_variables_are_those_that_the_functions_read() {
    let declared: BTreeSet<_> = variables().keys().map(String::as_str).collect();
    assert_eq!(declared, NAMES.into_iter().chain(["AWS_ENDPOINT_URL"]).collect());
    assert_eq!(variables()["AWS_ENDPOINT_URL"]["Ref"], "AWS::NoValue", "on AWS the SDK must find the endpoints");
}

#[tokio::test]
async fn a_missing_or_empty_variable_is_named_unless_it_is_optional() {
    let stack = TestStack::start().await;
    for stand_in in [None, Some(String::new())] {
        let mut optional = Vec::new();
        for lacking in NAMES {
            let lookup =
                |name: &str| if name == lacking { stand_in.clone() } else { stack.variables().get(name).cloned() };
            match Settings::from_lookup(lookup) {
                Ok(_) => optional.push(lacking),
                Err(error) => assert!(error.to_string().contains(lacking), "{error}"),
            }
        }
        assert_eq!(optional, ["ALLOWED_NETWORKS", "EXTRA_CA_PEM", "STACK_NAME"]);
    }
}

#[test]
fn the_env_file_for_sam_local_names_every_resource_as_the_emulators_do() {
    let file: Value = serde_json::from_str(&repository_file("infra/sam/env.json")).unwrap();
    let overrides = file["Parameters"].as_object().unwrap();
    for name in overrides.keys() {
        assert!(variables().contains_key(name), "sam local would ignore {name}, which the template does not declare");
    }
    for (name, value) in variables() {
        if let Some(resource) = value["Ref"].as_str().filter(|it| TEMPLATE["Resources"].get(it).is_some()) {
            let local_name = overrides.get(name).and_then(|it| it.as_str()?.rsplit('/').next());
            assert_eq!(local_name, Some(resource), "{name}");
        }
    }
}

#[test]
fn every_queue_trigger_keeps_failed_messages_and_adds_no_wait() {
    let queues: BTreeMap<_, _> = triggers().iter().map(|(function, it)| (named_by(&it["Queue"]), *function)).collect();
    let expected = [
        ("DeliveryQueue", Function::Sender),
        ("InboxQueue", Function::Ingest),
        ("RunQueue", Function::Reconciler),
        ("SlowQueue", Function::Sender),
    ];
    assert_eq!(queues, expected.map(|(queue, function)| (queue.to_owned(), function)).into());
    for (_, trigger) in triggers() {
        assert_eq!(trigger["FunctionResponseTypes"], json!(["ReportBatchItemFailures"]), "{trigger}");
        assert!(trigger.get("MaximumBatchingWindowInSeconds").is_none(), "{trigger}");
        assert!(trigger["ScalingConfig"].get("MaximumConcurrency").is_some(), "{trigger} could starve ingest");
    }
}

#[test]
fn a_message_stays_hidden_for_six_timeouts_and_is_set_aside_before_it_expires() {
    for (function, trigger) in triggers() {
        let queue = properties(&named_by(&trigger["Queue"]));
        assert!(queue["VisibilityTimeout"].as_i64().unwrap() >= 6 * timeout(function), "{queue}");
        assert!(queue["RedrivePolicy"]["maxReceiveCount"].as_i64().unwrap() >= 5, "{queue}");
        let faults = properties(&named_by(&queue["RedrivePolicy"]["deadLetterTargetArn"]));
        let kept = |queue: &Value| queue["MessageRetentionPeriod"].as_i64().unwrap();
        assert!(kept(faults) > kept(queue), "{queue}");
        if function == Function::Sender {
            let drained_by_ticks = named_by(&variables()["FAULT_QUEUE_URL"]);
            assert_eq!(named_by(&queue["RedrivePolicy"]["deadLetterTargetArn"]), drained_by_ticks);
        }
    }
}

#[tokio::test]
async fn no_webhook_may_wait_for_its_receiver_longer_than_half_an_invocation() {
    let stack = TestStack::start().await;
    for function in [Function::Sender, Function::Reconciler] {
        let too_long = json!({"delivery": {"timeoutSeconds": timeout(function) / 2 + 1}});
        let answer = stack.post(WEBHOOKS, webhook_config("https://example.com/", too_long)).await;
        answer.expect_error(400, "timeoutSeconds");
    }
}

#[test]
fn the_tick_comes_each_minute_and_the_api_functions_end_before_the_gateway_gives_up() {
    let [schedule] = events("ReconcilerFunction", "ScheduleV2")[..] else { panic!("not one schedule") };
    assert_eq!(schedule["ScheduleExpression"], "rate(1 minute)");
    let json = |text: &str| serde_json::from_str::<Value>(text).unwrap();
    assert_eq!(json(schedule["Input"].as_str().unwrap()), json(&repository_file("infra/sam/events/tick.json")));
    assert!(timeout(Function::Ingest) < 30 && timeout(Function::Admin) < 30);
}

#[test]
fn recursion_is_allowed_exactly_where_a_function_feeds_its_own_queue() {
    for function in Function::ALL {
        let may_send = |it: &Value| ALLOWED.contains_key(&Access::new(function, "sqs:SendMessage", &named_by(it)));
        let feeds_itself = events(function.logical_id(), "SQS").iter().any(|trigger| may_send(&trigger["Queue"]));
        assert_eq!(properties(function.logical_id())["RecursiveLoop"] == "Allow", feeds_itself, "{function:?}");
    }
}

#[tokio::test]
async fn what_is_stored_fits_the_declared_indexes_and_expires_by_the_declared_attribute() {
    let stack = TestStack::start().await;
    let receiver = Receiver::answering(500).await;
    let id = stack.webhook(&receiver.url(), json!({})).await;
    stack.publish_ids(["e1"]).await;
    stack.settle().await;
    assert_eq!(stack.dead_letters(&id).await[0]["attempts"], 1, "the listing reads only what the index projects");

    let mut indexes = BTreeSet::new();
    for table in resources("AWS::DynamoDB::Table") {
        let scan = stack.call_aws(Service::DynamoDb, "Scan", &json!({"TableName": table})).await.json();
        let attribute = properties(table)["TimeToLiveSpecification"]["AttributeName"].as_str().unwrap();
        let expiry = |item: &Value| item[attribute]["N"].as_str()?.parse::<i64>().ok();
        let latest = scan["Items"].as_array().unwrap().iter().filter_map(expiry).max();
        let ahead = latest.map(|seconds| seconds * SECOND - stack.clock().now());
        assert!(ahead.is_some_and(|ahead| (0..31 * DAY).contains(&ahead)), "{table} expires in {ahead:?} ms");

        let declared = properties(table)["GlobalSecondaryIndexes"].as_array().into_iter().flatten();
        indexes.extend(declared.map(|index| format!("{table}/index/{}", index["IndexName"].as_str().unwrap())));
    }
    let queried = stack.audit().used().into_iter().map(|access| access.resource).filter(|it| it.contains("/index/"));
    assert_eq!(indexes, queried.collect());
}

#[test]
fn the_tables_and_their_key_outlive_the_stack_and_the_queues_are_encrypted() {
    let tables = resources("AWS::DynamoDB::Table");
    for name in tables.iter().chain(&["EncryptionKeySecret"]) {
        let resource = &TEMPLATE["Resources"][name];
        assert_eq!(resource["DeletionPolicy"], "RetainExceptOnCreate", "{name}");
        assert_eq!(resource["UpdateReplacePolicy"], "Retain", "{name}");
    }
    for table in tables {
        assert_eq!(
            properties(table)["PointInTimeRecoverySpecification"]["PointInTimeRecoveryEnabled"],
            true,
            "{table}"
        );
    }
    for queue in resources("AWS::SQS::Queue") {
        assert_eq!(properties(queue)["SqsManagedSseEnabled"], true, "{queue}");
    }
}

#[test]
fn whatever_outlives_the_stack_is_among_its_outputs() {
    let outputs = ["RetainedTables", "RetainedSecret"].map(|name| named_by(&TEMPLATE["Outputs"][name]["Value"]));
    let named: BTreeSet<_> = outputs.iter().flat_map(|names| names.split([' ', '}'])).collect();
    for (name, resource) in TEMPLATE["Resources"].as_object().unwrap() {
        assert_eq!(named.contains(name.as_str()), resource.get("DeletionPolicy").is_some(), "{name}");
    }
}

#[test]
fn an_access_log_line_is_json_with_no_header_and_no_query_string() {
    let format = properties("Api")["AccessLogSettings"]["Format"].as_str().unwrap();
    assert!(!format.contains('\n'), "API Gateway wants one line");
    let harmless = [
        "requestTimeEpoch",
        "requestId",
        "identity.sourceIp",
        "httpMethod",
        "path",
        "status",
        "responseLatency",
        "integrationErrorMessage",
    ];
    let line = harmless.iter().fold(format.to_owned(), |line, name| line.replace(&format!("$context.{name}"), "1"));
    assert!(!line.contains('$'), "{line}");
    serde_json::from_str::<Value>(&line).unwrap();
}

#[test]
fn alarms_and_the_dashboard_name_only_metrics_that_are_written() {
    let mut watched = Vec::new();
    for alarm in resources("AWS::CloudWatch::Alarm").into_iter().map(properties) {
        if alarm["Namespace"] == NAMESPACE {
            assert_eq!(alarm["Dimensions"], json!([{"Name": "Stack", "Value": variables()["STACK_NAME"]}]));
            watched.push(alarm["MetricName"].clone());
        }
    }
    let dashboard: Value =
        serde_json::from_str(properties("Dashboard")["DashboardBody"]["Fn::Sub"].as_str().unwrap()).unwrap();
    for widget in dashboard["widgets"].as_array().unwrap() {
        let lines = widget["properties"]["metrics"].as_array().unwrap();
        watched.extend(lines.iter().filter(|line| line[0] == NAMESPACE).map(|line| line[1].clone()));
    }
    let watched: BTreeSet<_> = watched.iter().map(|name| name.as_str().unwrap().to_owned()).collect();
    assert_eq!(watched, Metric::ALL.map(Metric::name).into());
}

#[test]
fn every_alarm_and_parameter_is_documented() {
    let (operating, deploying) = (repository_file("docs/operating.md"), repository_file("docs/deploying.md"));
    for alarm in resources("AWS::CloudWatch::Alarm") {
        assert!(operating.contains(&format!("`{alarm}`")), "docs/operating.md lacks {alarm}");
    }
    for parameter in TEMPLATE["Parameters"].as_object().unwrap().keys() {
        assert!(deploying.contains(&format!("`{parameter}`")), "docs/deploying.md lacks {parameter}");
    }
}

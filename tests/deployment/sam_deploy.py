"""Deploys the stack into ministack, sends events through its queues, then upgrades and removes it."""

import json
import os
import shlex
import sys
import tempfile
from typing import Any

import boto3
from support import Arrival, Receiver, expect, free_port, gateway_event, login, output_of, sample_webhook, server, wait_for

STACK = "tidings"


def deploy(*parameters: str) -> None:
    flags = ["--stack-name", STACK, "--s3-bucket", "artifacts", "--capabilities", "CAPABILITY_IAM"]
    output_of(["sam", "deploy", *flags, "--parameter-overrides", "AllowedNetworks=127.0.0.0/8", *parameters])
    retype_concurrency()


def retype_concurrency() -> None:
    """ministack keeps a Number parameter as text, where CloudFormation converts it, and its pollers then fail."""
    client = boto3.client("lambda")
    for trigger in client.list_event_source_mappings()["EventSourceMappings"]:
        most = int(trigger["ScalingConfig"]["MaximumConcurrency"])
        client.update_event_source_mapping(UUID=trigger["UUID"], ScalingConfig={"MaximumConcurrency": most})


def describe_stack() -> Any:
    return boto3.client("cloudformation").describe_stacks(StackName=STACK)["Stacks"][0]


class Deployed:
    """Calls the functions as API Gateway would: ministack makes no routes for them."""

    def __init__(self) -> None:
        resources = boto3.client("cloudformation").describe_stack_resources(StackName=STACK)["StackResources"]
        self.names = {resource["LogicalResourceId"]: resource["PhysicalResourceId"] for resource in resources}
        self.outputs = {output["OutputKey"]: output["OutputValue"] for output in describe_stack()["Outputs"]}
        words = shlex.split(self.outputs["AdminKeyCommand"])
        secret = words[words.index("--secret-id") + 1]
        self.key = boto3.client("secretsmanager").get_secret_value(SecretId=secret)["SecretString"]

    def request(self, function: str, method: str, path: str, body: str = "") -> Any:
        event = json.dumps(gateway_event(method, path, self.key, body))
        answer = json.load(boto3.client("lambda").invoke(FunctionName=self.names[function], Payload=event)["Payload"])
        if answer.get("statusCode") not in (200, 202):
            raise AssertionError(f"{method} {path} answered {answer}")
        return json.loads(answer["body"])

    def publish(self, event_id: str) -> None:
        self.request("IngestFunction", "POST", "/v1.0/events", login(event_id))


def check_delivery(stack: Deployed, receiver: Receiver) -> None:
    webhook = stack.request("AdminFunction", "POST", "/config/v1.0/webhooks", sample_webhook("127.0.0.1", receiver))
    letters = f"/config/v1.0/webhooks/{webhook['id']}/deadletters"

    stack.publish("e1")
    arrival = wait_for("the delivery", lambda: receiver.arrivals)[0]
    expect("an event arrives through the delivery queue", arrival, Arrival("e1", login("e1").encode(), True))

    receiver.status = 503
    stack.publish("e2")
    waiting = wait_for("the dead letter", lambda: stack.request("AdminFunction", "GET", letters)["events"])
    expect("a refused one is a dead letter", [letter["eventId"] for letter in waiting], ["e2"])

    receiver.status = 204
    stack.request("ReconcilerFunction", "POST", f"{letters}/flush")
    wait_for("the run's end", lambda: stack.request("ReconcilerFunction", "GET", f"{letters}/flush")["status"] != "running")
    last = receiver.arrivals[-1]
    expect("a flush redelivers it through the run queue", (last.event_id, json.loads(last.body).get("deadletter")), ("e2", True))


def check_inbox(stack: Deployed, receiver: Receiver, topic: str) -> None:
    def arrival_of(text: str) -> Any:
        arrival = wait_for(text, lambda: next((each for each in receiver.arrivals if text.encode() in each.body), None))
        return json.loads(arrival.body)

    entry = {"Source": "shop", "DetailType": "authentication", "Detail": '{"via": "the rule"}'}
    boto3.client("events").put_events(Entries=[entry])
    expect("an EventBridge event arrives through the inbox", arrival_of("the rule")["detail"], {"via": "the rule"})

    sent = boto3.client("sns").publish(TopicArn=topic, Message='{"event_type": "authentication", "via": "the topic"}')
    expect("an SNS message arrives under its own id", arrival_of("the topic")["id"], sent["MessageId"])

    boto3.client("sqs").send_message(QueueUrl=stack.outputs["InboxQueueUrl"], MessageBody=login("by-sqs"))
    expect("so does an event sent to the queue in the outputs", arrival_of("by-sqs"), json.loads(login("by-sqs")))


def check(receiver: Receiver) -> None:
    boto3.client("s3").create_bucket(Bucket="artifacts")
    deploy()
    expect("the stack is created", describe_stack()["StackStatus"], "CREATE_COMPLETE")
    stack = Deployed()
    check_delivery(stack, receiver)

    topic = boto3.client("sns").create_topic(Name="logins")["TopicArn"]
    deploy("RetentionDays=7", f"InboxTopicArn={topic}", """EventPattern='{"source":["shop"]}'""")
    expect("the stack is updated", describe_stack()["StackStatus"], "UPDATE_COMPLETE")
    stack.publish("e3")
    wait_for("a delivery after the update", lambda: receiver.arrivals[-1].event_id == "e3")
    check_inbox(stack, receiver, topic)

    output_of(["sam", "delete", "--stack-name", STACK, "--region", os.environ["AWS_REGION"], "--no-prompts"])
    expect("removing it leaves no function", boto3.client("lambda").list_functions()["Functions"], [])
    tables = sorted(stack.outputs["RetainedTables"].split())
    expect("the tables in the outputs stay", sorted(boto3.client("dynamodb").list_tables()["TableNames"]), tables)
    retained = boto3.client("secretsmanager").describe_secret(SecretId=stack.outputs["RetainedSecret"])["ARN"]
    secrets = [secret["ARN"] for secret in boto3.client("secretsmanager").list_secrets()["SecretList"]]
    expect("so does their key, alone", secrets, [retained])


def main(ministack: str) -> None:
    port = free_port()
    os.environ["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{port}"
    # Left to itself, ministack listens on every interface.
    loopback_only = {"BIND_HOST": "127.0.0.1", "IOT_MTLS_ENABLED": "0", "SFTP_ENABLED": "0"}
    with tempfile.TemporaryDirectory() as scratch:
        with server([ministack], port, {**loopback_only, "GATEWAY_PORT": str(port), "TMPDIR": scratch}):
            check(Receiver("127.0.0.1"))


if __name__ == "__main__":
    main(*sys.argv[1:])

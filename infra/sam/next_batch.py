#!/usr/bin/env python3
"""Takes up to 10 messages off an emulated queue and prints them as the event that Lambda would send.

sam local has no queue triggers, so this stands in for one:

    infra/sam/next_batch.py 127.0.0.1:4566 DeliveryQueue | sam local invoke SenderFunction --event - ...
"""

import argparse
import json
import sys
import urllib.error
import urllib.request
from typing import Any

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def call(address: str, queue: str, operation: str, **fields: Any) -> Any:
    """Makes one SQS call. The emulator wants no signature."""
    request = urllib.request.Request(
        f"http://{address}/",
        json.dumps({"QueueUrl": f"http://{address}/000000000000/{queue}", **fields}).encode(),
        {"Content-Type": "application/x-amz-json-1.0", "X-Amz-Target": f"AmazonSQS.{operation}"},
    )
    with DIRECT.open(request, timeout=30) as answer:
        return json.load(answer)


def take(address: str, queue: str, wait_seconds: int) -> dict[str, Any]:
    """Removes a batch from the queue and returns it as an SQS event, which may hold no records."""
    received = call(address, queue, "ReceiveMessage", MaxNumberOfMessages=10, WaitTimeSeconds=wait_seconds)
    messages = received.get("Messages", [])
    if messages:
        entries = [{"Id": str(n), "ReceiptHandle": m["ReceiptHandle"]} for n, m in enumerate(messages)]
        call(address, queue, "DeleteMessageBatch", Entries=entries)
    records = [
        {
            "messageId": message["MessageId"],
            "receiptHandle": message["ReceiptHandle"],
            "body": message["Body"],
            "attributes": message.get("Attributes", {}),
            "messageAttributes": {},
            "eventSource": "aws:sqs",
            "eventSourceARN": f"arn:aws:sqs:us-east-1:000000000000:{queue}",
            "awsRegion": "us-east-1",
        }
        for message in messages
    ]
    return {"Records": records}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("address", help="what was given to tidings serve --expose-aws")
    parser.add_argument("queue", choices=["DeliveryQueue", "SlowQueue", "RunQueue", "InboxQueue"])
    arguments = parser.parse_args()
    try:
        event = take(arguments.address, arguments.queue, wait_seconds=5)
    except urllib.error.URLError as error:
        sys.exit(f"Cannot read the queue at {arguments.address}: {error.reason}. Is tidings serve --expose-aws running?")
    print(f"Took {len(event['Records'])} from {arguments.queue}.", file=sys.stderr)
    print(json.dumps(event))


if __name__ == "__main__":
    main()

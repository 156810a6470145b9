"""Our batches, read by the libraries of OpenTelemetry and of Standard Webhooks."""

import gzip
import json
import unittest
from typing import Any, NamedTuple

from google.protobuf import json_format
from local_server import tidings
from opentelemetry.proto.collector.logs.v1.logs_service_pb2 import ExportLogsServiceRequest, ExportLogsServiceResponse
from standardwebhooks import Webhook, WebhookVerificationError
from support import BackgroundServer, QuietHandler, wait_for

EVENTS = [
    '{"id": "plain", "time": 1766484000123, "event_type": "authentication", "score": 2.50}',
    '{\r\n  "id": "pretty\\"\\\\",\n  "time": 1766484001000,\n  "event_type": "é\\n😀",\n\t"half": "\\ud800"\n}',
    '{"id": "untyped", "time": 1766484002000}',
]


class Request(NamedTuple):
    headers: dict[str, str]
    body: bytes


class Collector(BackgroundServer):
    """Records each request. It rejects, in OTLP's manner, the log record of the event `rejected`."""

    def __init__(self) -> None:
        self.requests: list[Request] = []
        super().__init__("127.0.0.1", CollectorHandler)
        self.url = f"http://127.0.0.1:{self.server_port}/v1/logs"


class CollectorHandler(QuietHandler):
    server: Collector

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.requests.append(Request(dict(self.headers), body))
        response = ExportLogsServiceResponse()
        response.partial_success.rejected_log_records = int(b'"rejected"' in body)
        answer = json_format.MessageToJson(response).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)


def attributes(message: Any) -> dict[str, str]:
    return {attribute.key: attribute.value.string_value for attribute in message.attributes}


class Libraries(unittest.TestCase):
    def setUp(self) -> None:
        self.server = self.enterContext(tidings())
        self.collector = self.enterContext(Collector())
        self.addCleanup(self.collector.shutdown)

    def deliver(self, batch: dict[str, Any]) -> tuple[str, Request]:
        webhook = self.server.create_webhook(self.collector.url, {"batch": batch})
        self.server.publish(EVENTS)
        return webhook, wait_for("a batch", lambda: self.collector.requests)[0]

    def test_otlp_parses_strictly(self) -> None:
        fields = {"service.name": "identity", "deployment.environment.name": 'a "b"'}
        _, request = self.deliver({"format": "otlp", "fields": fields})

        parsed = json_format.Parse(request.body, ExportLogsServiceRequest(), ignore_unknown_fields=False)
        (resource_logs,) = parsed.resource_logs
        self.assertEqual(attributes(resource_logs.resource), fields)
        records = resource_logs.scope_logs[0].log_records
        for record, text in zip(records, EVENTS, strict=True):
            event = json.loads(text)
            self.assertEqual(record.body.string_value, text.replace("\r", "").replace("\n", ""))
            self.assertEqual(record.time_unix_nano, event["time"] * 1_000_000)
            self.assertEqual(attributes(record)["log.record.uid"], event["id"])
            self.assertEqual(attributes(record).get("event.name"), event.get("event_type"))

    def test_otlp_partial_success_as_the_library_writes_it_is_read(self) -> None:
        webhook = self.server.create_webhook(self.collector.url, {"batch": {"format": "otlp"}})
        self.server.publish([*EVENTS, '{"id": "rejected"}'])
        letters = wait_for("a dead letter", lambda: self.server.dead_letters(webhook))
        self.assertEqual(letters, {"rejected": "rejected: the receiver rejected 1 of 1 log records"})

    def test_a_gzipped_batch_verifies_once_it_is_decompressed(self) -> None:
        webhook, request = self.deliver({"format": "array", "gzip": True})
        verifier = Webhook(self.server.call("GET", f"{webhook}/secret")["key"])

        self.assertEqual(request.headers["Content-Encoding"], "gzip")
        body = gzip.decompress(request.body)
        self.assertEqual(verifier.verify(body, request.headers), [json.loads(event) for event in EVENTS])
        with self.assertRaises(WebhookVerificationError):
            verifier.verify(body.replace(b"2.50", b"2.5"), request.headers)

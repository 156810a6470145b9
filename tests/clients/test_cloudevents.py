"""What the CloudEvents SDK sends is accepted, and what Tidings makes of it the SDK reads back."""

import unittest
from typing import Any
from urllib.parse import quote

import requests
from cloudevents.conversion import to_binary, to_json, to_structured
from cloudevents.http import CloudEvent, from_json

from server import DEADLINE_SECONDS, server


def sign_in(event_id: str, source: str = "/shop", data: Any = None, content_type: str = "application/json") -> CloudEvent:
    attributes = {"id": event_id, "source": source, "type": "com.example.sign-in", "datacontenttype": content_type}
    return CloudEvent({**attributes, "tenant": "a"}, data or {"user": "Zoë", "score": 2.5})


class CloudEventsSdk(unittest.TestCase):
    def setUp(self) -> None:
        self.server = self.enterContext(server())
        self.source = self.server.call("POST", "/config/v1.0/sources", {"name": "SDK", "kind": "cloudevents"})

    def send(self, headers: dict[str, str], body: bytes) -> Any:
        headers = {**headers, "Authorization": f"Bearer {self.source['secret']}"}
        answer = requests.post(self.server.url + self.source["path"], body, headers=headers, timeout=DEADLINE_SECONDS)
        self.assertEqual((answer.status_code, answer.json().get("rejections")), (202, []))
        return answer.json()

    def assert_stored(self, receipt: Any, sent: CloudEvent) -> None:
        url = f"{self.server.url}/v1.0/events/{quote(receipt['id'])}"
        answer = requests.get(url, headers={"Authorization": f"Bearer {self.server.key}"}, timeout=DEADLINE_SECONDS)
        stored = from_json(answer.content, data_unmarshaller=lambda data: data)
        self.assertEqual(stored.get_attributes(), {**sent.get_attributes(), "event_type": sent["type"]})
        self.assertEqual(answer.json().get("data", stored.data), sent.data)

    def test_an_event_is_the_same_in_binary_and_in_structured_mode(self) -> None:
        for name, first, second in [("a", to_binary, to_structured), ("b", to_structured, to_binary)]:
            event = sign_in(name)
            self.assert_stored(self.send(*first(event))["events"][0], event)
            self.assertEqual(self.send(*second(event))["duplicates"], 1)

    def test_data_that_is_not_text_survives_binary_mode(self) -> None:
        event = sign_in("image", data=b"\x89PNG\x00\xff", content_type="image/png")
        self.assert_stored(self.send(*to_binary(event))["events"][0], event)

    def test_a_batch_holds_one_id_from_two_sources(self) -> None:
        events = [sign_in("1", "/shop"), sign_in("1", "/bank")]
        batch = b"[" + b",".join(to_json(event) for event in events) + b"]"
        answer = self.send({"Content-Type": "application/cloudevents-batch+json"}, batch)
        self.assertEqual(answer["accepted"], 2)
        for receipt, event in zip(answer["events"], events):
            self.assert_stored(receipt, event)

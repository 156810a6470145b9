"""A `tidings serve` on loopback, and short ways to call it."""

import contextlib
import json
import os
import secrets
import tempfile
import urllib.request
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from support import free_port, server

WEBHOOKS = "/config/v1.0/webhooks"


def call(method: str, url: str, body: object = None, key: str | None = None) -> Any:
    """Sends JSON, or bytes as they are, past any proxy, and gives the answer's JSON."""
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {key}"} if key else {})
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(urllib.request.Request(url, data, headers, method=method), timeout=120) as response:
        return json.loads(response.read() or "null")


@dataclass
class Tidings:
    """A running server and its admin key."""

    url: str
    key: str

    def call(self, method: str, path: str, body: object = None) -> Any:
        return call(method, self.url + path, body, self.key)

    def create_webhook(self, url: str, delivery: dict[str, Any], **dead_letter_policy: object) -> str:
        """Creates a webhook for every event, and gives its path."""
        notification = {"interests": [{"name": "All", "clauses": []}], "deadletters": dead_letter_policy}
        webhook = {"name": "SIEM", "urls": [url], "notification": notification, "delivery": delivery}
        return f"{WEBHOOKS}/{self.call('POST', WEBHOOKS, webhook)['id']}"

    def publish(self, events: Sequence[str]) -> None:
        """Publishes each text as it is, 1,000 to a request."""
        for start in range(0, len(events), 1000):
            self.call("POST", "/v1.0/events", f"[{','.join(events[start : start + 1000])}]".encode())

    def dead_letters(self, webhook: str) -> dict[str, str]:
        """The reason of each of a webhook's dead letters, by its event's id."""
        reasons: dict[str, str] = {}
        query = ""
        while True:
            page = self.call("GET", f"{webhook}/deadletters{query}")
            reasons.update((letter["eventId"], letter["reason"]) for letter in page["events"])
            if not page.get("nextCursor"):
                return reasons
            query = f"?cursor={page['nextCursor']}"


@contextlib.contextmanager
def tidings() -> Iterator[Tidings]:
    """Serves from an empty folder, on a free port."""
    port, key = free_port(), secrets.token_urlsafe()
    with tempfile.TemporaryDirectory() as data:
        flags = ["--listen", f"127.0.0.1:{port}", "--data", data, "--sync=off", "--quiet"]
        with server([os.environ["TIDINGS_BINARY"], "serve", *flags], port, {"TIDINGS_TOKEN": key}):
            yield Tidings(f"http://127.0.0.1:{port}", key)

"""What the browser tests run against: a real server and a receiver, both on loopback, and Chromium."""

import json
import os
import re
import secrets
import shutil
import subprocess
import tempfile
import threading
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from playwright.sync_api import Browser, sync_playwright

# Only a failing test waits this long, so it can be generous to a loaded machine.
DEADLINE_SECONDS = 120


@dataclass
class Server:
    """A running `tidings serve`."""

    url: str
    key: str

    def call(self, method: str, path: str, body: object = None) -> Any:
        """Calls the API with the admin key."""
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, {"Authorization": f"Bearer {self.key}"}, method=method)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(request, timeout=DEADLINE_SECONDS) as response:
            return json.loads(response.read() or "null")


@contextmanager
def server() -> Iterator[Server]:
    """Serves from an empty folder, on a free port."""
    key = secrets.token_urlsafe()
    with tempfile.TemporaryDirectory() as data:
        command = [os.environ["TIDINGS_BINARY"], "serve", "--listen", "127.0.0.1:0", "--data", data, "--sync=off", "--quiet"]
        environment = {**os.environ, "TIDINGS_TOKEN": key}
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
            try:
                addresses = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in process.stdout or [])
                address = next(filter(None, addresses), None)
                if address is None:
                    raise RuntimeError("tidings serve ended without showing its address")
                yield Server(address[0], key)
            finally:
                process.kill()


class Receiver(ThreadingHTTPServer):
    """Answers with `status` and `answer`, and holds each call until `turns` lets it through."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), Call)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.status = 200
        self.answer = b""
        self.turns: threading.Semaphore | None = None
        self.accepted: list[dict[str, Any]] = []


class Call(BaseHTTPRequestHandler):
    """One call to a receiver."""

    server: Receiver

    def do_POST(self) -> None:
        event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.turns:
            self.server.turns.acquire(timeout=DEADLINE_SECONDS)
        if self.server.status == 200:
            self.server.accepted.append(event)
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(self.server.answer)))
        self.end_headers()
        self.wfile.write(self.server.answer)

    def log_message(self, format: str, *args: object) -> None:
        """Keeps calls out of the tests' output."""


@contextmanager
def receiver() -> Iterator[Receiver]:
    """A receiver that is listening."""
    with Receiver() as listening:
        threading.Thread(target=listening.serve_forever, daemon=True).start()
        try:
            yield listening
        finally:
            listening.shutdown()


@contextmanager
def chromium() -> Iterator[Browser]:
    """The system's Chromium, able to reach loopback only."""
    flags = [
        "--disable-background-networking",
        "--disable-component-update",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)

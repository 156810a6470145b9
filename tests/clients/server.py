"""A real server on loopback, for the clients to call."""

import os
import re
import secrets
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import requests

# Only a failing test waits this long, so it can be generous to a loaded machine.
DEADLINE_SECONDS = 120


@dataclass
class Server:
    """A running `tidings serve`."""

    port: int
    key: str

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def call(self, method: str, path: str, body: object = None) -> Any:
        """Calls the API with the admin key."""
        headers = {"Authorization": f"Bearer {self.key}"}
        response = requests.request(method, self.url + path, json=body, headers=headers, timeout=DEADLINE_SECONDS)
        response.raise_for_status()
        return response.json() if response.content else None


@contextmanager
def server() -> Iterator[Server]:
    """Serves from an empty folder, on a free port."""
    key = secrets.token_urlsafe()
    with tempfile.TemporaryDirectory() as data:
        command = [os.environ["TIDINGS_BINARY"], "serve", "--listen", "127.0.0.1:0", "--data", data]
        environment = {**os.environ, "TIDINGS_TOKEN": key}
        with subprocess.Popen(
            [*command, "--sync=off", "--quiet"], env=environment, stdout=subprocess.PIPE, text=True
        ) as process:
            try:
                addresses = (re.search(r"http://127\.0\.0\.1:(\d+)", line) for line in process.stdout or [])
                address = next(filter(None, addresses), None)
                if address is None:
                    raise RuntimeError("tidings serve ended without showing its address")
                yield Server(int(address[1]), key)
            finally:
                process.kill()

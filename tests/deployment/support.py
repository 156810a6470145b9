"""What the deployment checks and the Lambda benchmark share: processes, a receiver and sample input."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

SAMPLES = Path(__file__).parents[2] / "infra/sam"
PUBLISH_SAMPLE = (SAMPLES / "events/publish.json").read_text()
LOCAL_KEY: str = json.loads(PUBLISH_SAMPLE)["headers"]["authorization"].removeprefix("Bearer ")

T = TypeVar("T")


def expect(claim: str, actual: object, expected: object) -> None:
    if actual != expected:
        raise AssertionError(f"{claim}: expected {expected!r}, got {actual!r}")
    print(f"ok: {claim}", flush=True)


def wait_for(what: str, probe: Callable[[], T | None], seconds: int = 240) -> T:
    """Returns the first true value of `probe`."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if value := probe():
            return value
        time.sleep(0.2)
    raise TimeoutError(f"waited {seconds} s for {what}")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def output_of(command: Sequence[str], stdin: str = "") -> str:
    """Runs a command to its end, and shows what it said only if it failed."""
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=600, check=False)
    if done.returncode != 0:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stdout}\n{done.stderr}")
    return done.stdout


@contextlib.contextmanager
def server(command: Sequence[str], port: int, variables: Mapping[str, str]) -> Iterator[None]:
    """Keeps a server that listens on a loopback port running, and shows its log if the block fails."""
    with tempfile.TemporaryFile("a+", errors="replace") as log:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env={**os.environ, **variables}, process_group=0
        )

        def is_listening() -> bool:
            if process.poll() is not None:
                raise RuntimeError(f"{command[0]} ended with status {process.returncode}")
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        try:
            wait_for(f"{command[0]} to listen", is_listening)
            yield
        except BaseException:
            log.seek(0)
            print(f"--- the log of {command[0]}\n{log.read()[-8000:]}", file=sys.stderr)
            raise
        finally:
            # SIGTERM first, so that sam removes its containers. Then whatever it started and left.
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(30)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@contextlib.contextmanager
def emulators(tidings: str, address: str) -> Iterator[None]:
    """Serves empty tables and queues at `address`, with nothing reading the queues."""
    port = free_port()
    with tempfile.TemporaryDirectory() as data:
        flags = ["--listen", f"127.0.0.1:{port}", "--data", data, "--expose-aws", address, "--no-workers"]
        with server([tidings, "serve", *flags], port, {"TIDINGS_TOKEN": LOCAL_KEY, "TIDINGS_SYNC": "off"}):
            yield


class Arrival(NamedTuple):
    event_id: str
    body: bytes
    is_signed: bool


class BackgroundServer(ThreadingHTTPServer):
    """Serves on a free port, from a thread of its own."""

    request_queue_size = 128

    def __init__(self, host: str, handler: type[BaseHTTPRequestHandler]) -> None:
        super().__init__((host, 0), handler)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()


class QuietHandler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self) -> None:
        # A function's process is killed with its connections open.
        with contextlib.suppress(ConnectionError):
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """Keeps requests out of the output."""


class Receiver(BackgroundServer):
    """Records each POST and answers it with `status`."""

    def __init__(self, host: str) -> None:
        self.status = 204
        self.arrivals: list[Arrival] = []
        super().__init__(host, ReceiverHandler)


class ReceiverHandler(QuietHandler):
    server: Receiver

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        status = self.server.status
        self.server.arrivals.append(Arrival(self.headers["X-Webhook-ID"], body, "webhook-signature" in self.headers))
        self.send_response(status)
        self.send_header("Content-Length", "0")
        self.end_headers()


def sample_webhook(host: str, receiver: Receiver) -> str:
    """The sample webhook, which wants logins and makes one attempt, pointed at `receiver`."""
    webhook = json.loads((SAMPLES / "webhook.json").read_text())
    return json.dumps({**webhook, "urls": [f"http://{host}:{receiver.server_port}/hook"]})


def login(event_id: str) -> str:
    return f'{{"id": "{event_id}", "time": 1766300000000, "event_type": "authentication", "score": 2.50}}'


def gateway_event(method: str, path: str, key: str, body: str = "") -> dict[str, Any]:
    """What API Gateway would send a function for this request."""
    event: dict[str, Any] = json.loads(PUBLISH_SAMPLE)
    event.update(routeKey="$default", rawPath=path, body=body)
    event["headers"]["authorization"] = f"Bearer {key}"
    event["requestContext"]["routeKey"] = "$default"
    event["requestContext"]["http"].update(method=method, path=path)
    return event

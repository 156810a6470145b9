"""Runs one function binary the way Lambda does, behind a runtime API on loopback."""

import json
import queue
import subprocess
import tempfile
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from support import BackgroundServer, QuietHandler


class RuntimeApi(BackgroundServer):
    def __init__(self) -> None:
        self.events: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self.answers: queue.SimpleQueue[tuple[str, bytes]] = queue.SimpleQueue()
        super().__init__("127.0.0.1", RuntimeHandler)


class RuntimeHandler(QuietHandler):
    server: RuntimeApi

    def do_GET(self) -> None:
        """The function asks for its next event. None means that it has been stopped."""
        event = self.server.events.get()
        if event is None:
            self.close_connection = True
            return
        self.send_response(200)
        self.send_header("Lambda-Runtime-Aws-Request-Id", str(uuid.uuid4()))
        self.send_header("Lambda-Runtime-Deadline-Ms", str(int(time.time() + 60) * 1000))
        self.send_header("Lambda-Runtime-Invoked-Function-Arn", "arn:aws:lambda:us-east-1:000000000000:function:bench")
        self.send_header("Content-Length", str(len(event)))
        self.end_headers()
        self.wfile.write(event)

    def do_POST(self) -> None:
        """The function gives its response, or its error."""
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(202)
        self.send_header("Content-Length", "0")
        self.end_headers()
        self.server.answers.put((self.path, body))


class Instance:
    """One process of a function, from its cold start to the end of the `with` block."""

    def __init__(self, binary: Path, variables: Mapping[str, str]) -> None:
        self.api = RuntimeApi()
        self.log = tempfile.TemporaryFile("a+", errors="replace")
        lambda_variables = {
            "AWS_LAMBDA_RUNTIME_API": f"127.0.0.1:{self.api.server_port}",
            "AWS_LAMBDA_FUNCTION_NAME": binary.parent.name,
            "AWS_LAMBDA_FUNCTION_VERSION": "$LATEST",
            "AWS_LAMBDA_FUNCTION_MEMORY_SIZE": "256",
        }
        self.started = time.perf_counter()
        self.process = subprocess.Popen([binary], env={**variables, **lambda_variables}, stdout=self.log, stderr=self.log)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        self.api.events.put(None)
        self.api.shutdown()
        self.api.server_close()
        self.log.close()

    def invoke(self, event: object) -> Any:
        self.api.events.put(json.dumps(event).encode())
        try:
            path, body = self.api.answers.get(timeout=60)
        except queue.Empty:
            self.log.seek(0)
            raise TimeoutError(f"the function did not answer. Its log ends:\n{self.log.read()[-2000:]}") from None
        if not path.endswith("/response"):
            raise RuntimeError(f"the function failed: {body!r}")
        return json.loads(body)

    def age_ms(self) -> float:
        return (time.perf_counter() - self.started) * 1000

    def cpu_ms(self) -> float:
        """User and system time of all its threads, from the kernel's CPU clock for the process."""
        cpu_clock = (~self.process.pid << 3) | 2  # What clock_getcpuclockid(3) gives on Linux.
        return time.clock_gettime(cpu_clock) * 1000

    def peak_resident_mb(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6

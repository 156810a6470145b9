"""What the checks run against, all on loopback: a real server, a private CA, a receiver and nginx."""

import json
import os
import re
import secrets
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

# Only a failing test waits this long, so it can be generous to a loaded machine.
DEADLINE_SECONDS = 120
PASSWORD = "pass wörd"


class Authority:
    """A private CA, which keeps its files and those that it issues in `folder`."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name = folder, name
        self.openssl(f"req -x509 -newkey rsa:2048 -noenc -subj /CN={name} -keyout {name}.key -out {name}.crt")

    def openssl(self, words: str, *more: str) -> None:
        subprocess.run(["openssl", *words.split(), *more], cwd=self.folder, check=True, capture_output=True)

    def issue(self, name: str, key: str = "P-256", days: int = 90, extension: str = "") -> None:
        """Writes NAME.key and NAME.crt."""
        new_key = f"ec -pkeyopt ec_paramgen_curve:{key}" if key.startswith("P-") else key
        added = f"-addext {extension}" if extension else ""
        self.openssl(f"req -new -newkey {new_key} -noenc -subj /CN={name} {added} -keyout {name}.key -out {name}.csr")
        issuer = f"-CA {self.name}.crt -CAkey {self.name}.key"
        self.openssl(f"x509 -req -in {name}.csr {issuer} -days {days} -copy_extensions copy -out {name}.crt")

    def export(self, name: str, options: str = "", password: str = PASSWORD) -> str:
        """Writes NAME.p12, and gives its path."""
        files = f"-in {name}.crt -inkey {name}.key -certfile {self.name}.crt -out {name}.p12"
        self.openssl(f"pkcs12 -export {files} {options} -passout", f"pass:{password}")
        return str(self.folder / f"{name}.p12")


@dataclass
class Tidings:
    """The command line, pointed at a running server."""

    environment: dict[str, str]

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        command = [os.environ["TIDINGS_BINARY"], *arguments]
        return subprocess.run(command, env=self.environment, capture_output=True, text=True, timeout=DEADLINE_SECONDS)

    def json(self, *arguments: str) -> Any:
        """What a command that must succeed prints."""
        result = self.run("--json", *arguments)
        if result.returncode:
            raise AssertionError(f"{arguments}: {result.stderr}")
        return json.loads(result.stdout)

    def test(self, webhook: str) -> Any:
        """The report of a test event, whether or not it was delivered."""
        return json.loads(self.run("--json", "webhook", "test", webhook).stdout)


@contextmanager
def tidings(folder: Path, trusted: Path) -> Iterator[Tidings]:
    """Serves from an empty folder, on a free port."""
    options = ["--listen", "127.0.0.1:0", "--data", str(folder / "data"), "--extra-ca", str(trusted), "--sync=off"]
    environment = {**os.environ, "TIDINGS_TOKEN": secrets.token_urlsafe()}
    command = [os.environ["TIDINGS_BINARY"], "serve", "--quiet", *options]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            addresses = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in process.stdout or [])
            address = next(filter(None, addresses), None)
            if address is None:
                raise RuntimeError("tidings serve ended without showing its address")
            yield Tidings({**environment, "TIDINGS_URL": address[0]})
        finally:
            process.kill()


class Receiver(ThreadingHTTPServer):
    """Keeps the `Authorization` of each call."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), Call)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.authorizations: list[str] = []


class Call(BaseHTTPRequestHandler):
    """One call to a receiver."""

    server: Receiver

    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        self.server.authorizations.append(self.headers["Authorization"])
        self.send_response(204)
        self.end_headers()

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
def nginx(authority: Authority, protocol: str) -> Iterator[str]:
    """Demands a certificate from `authority`, and answers with its subject and the protocol. Gives its origin."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    temporary = " ".join(f"{kind}_temp_path temp;" for kind in ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"])
    configuration = authority.folder / f"{protocol}.conf"
    configuration.write_text(f"""
        daemon off; master_process off; pid {protocol}.pid; events {{}}
        http {{
            access_log off; {temporary}
            server {{
                listen 127.0.0.1:{port} ssl; ssl_protocols {protocol};
                ssl_certificate server.crt; ssl_certificate_key server.key;
                ssl_client_certificate {authority.name}.crt; ssl_verify_client on;
                location /token {{ return 200 '{{"access_token": "for-$ssl_client_s_dn"}}'; }}
                location /bound {{ if ($http_authorization != "Bearer for-$ssl_client_s_dn") {{ return 401; }} return 200; }}
                location / {{ return 200 "$ssl_client_s_dn $ssl_protocol"; }}
            }}
        }}""")
    command = [os.environ["NGINX_BINARY"], "-p", str(authority.folder), "-c", str(configuration), "-e", "stderr"]
    with subprocess.Popen(command) as process:
        try:
            # It writes this file once it listens.
            deadline = time.monotonic() + DEADLINE_SECONDS
            while not (authority.folder / f"{protocol}.pid").exists():
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError("nginx did not start")
                time.sleep(0.05)
            yield f"https://127.0.0.1:{port}"
        finally:
            process.kill()

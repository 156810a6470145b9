"""A real OpenSearch from conda-forge, on loopback, which a test can stop and start again.

    with opensearch() as node:
        node.call("GET", "/logs/_count")
"""

import contextlib
import os
import shutil
import tempfile
import unittest
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from local_server import call
from support import free_port, output_of, server, wait_for

PACKAGE = "opensearch=3.5.0"


class OpenSearch:
    """One node. Its port and its data outlast a restart."""

    def __init__(self, environment: Path) -> None:
        self.environment = environment
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.running = contextlib.ExitStack()

    def call(self, method: str, path: str, body: object = None) -> Any:
        return call(method, self.url + path, body)

    def start(self) -> None:
        """Returns once its indexes can be used."""
        settings = {
            "discovery.type": "single-node",
            "network.host": "127.0.0.1",
            "http.port": self.port,
            "transport.port": free_port(),
            "cluster.routing.allocation.disk.threshold_enabled": "false",
        }
        command = [str(self.environment / "bin/opensearch"), *(f"-E{name}={value}" for name, value in settings.items())]
        variables = {
            "OPENSEARCH_JAVA_HOME": str(self.environment / "lib/jvm"),
            # The quick compiler alone starts sooner, and the node does not live long.
            "OPENSEARCH_JAVA_OPTS": "-Xms512m -Xmx512m -XX:TieredStopAtLevel=1",
        }
        if os.geteuid() == 0:
            # It refuses to run as root. Only folders change owner: the files are links into the installer's cache.
            home = self.environment / "libexec/opensearch"
            for written in (home, home / "config", home / "logs"):
                shutil.chown(written, "nobody")
            command = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", *command]
        self.running.enter_context(server(command, self.port, variables))
        wait_for("OpenSearch's indexes", self.is_ready)

    def stop(self) -> None:
        self.running.close()

    def is_ready(self) -> bool:
        try:
            return bool(self.call("GET", "/_cluster/health")["status"] != "red")
        except OSError:
            return False


@contextlib.contextmanager
def opensearch() -> Iterator[OpenSearch]:
    """Installs and starts an empty node. Skips the test if there is nothing to install it with."""
    installer = next(filter(None, map(shutil.which, ["micromamba", "mamba", "conda"])), None)
    if installer is None:
        raise unittest.SkipTest("OpenSearch comes from conda-forge: install micromamba to run this test")
    # Not under the home folder, which the user that it runs as may be unable to enter.
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        environment = Path(folder, "environment")
        channel = ["--override-channels", "--channel", "conda-forge"]
        output_of([installer, "create", "--yes", "--prefix", str(environment), *channel, PACKAGE])
        node = OpenSearch(environment)
        with node.running:
            node.start()
            yield node

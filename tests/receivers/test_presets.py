"""The opensearch preset, made from the command line, against a real OpenSearch."""

import json
import os
import subprocess
import unittest
from urllib.error import HTTPError

from local_server import WEBHOOKS, Tidings, tidings
from opensearch import OpenSearch, opensearch
from support import wait_for


def create(server: Tidings, name: str, *flags: str) -> str:
    """Gives the new webhook's path."""
    command = [os.environ["TIDINGS_BINARY"], "webhook", "create", name, "--retry", "none", "--json", *flags]
    environment = {**os.environ, "TIDINGS_URL": server.url, "TIDINGS_TOKEN": server.key}
    created = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=True)
    return f"{WEBHOOKS}/{json.loads(created.stdout)['id']}"


def indexed_ids(node: OpenSearch, index: str) -> set[str]:
    try:
        node.call("POST", f"/{index}/_refresh")
        return {hit["_id"] for hit in node.call("GET", f"/{index}/_search")["hits"]["hits"]}
    except HTTPError:
        # The index is made by the first event.
        return set()


class Preset(unittest.TestCase):
    def test_events_reach_an_index_and_a_data_stream_and_a_clash_names_its_cause(self) -> None:
        with opensearch() as node, tidings() as server:
            mappings = {"properties": {"score": {"type": "long"}}}
            node.call("PUT", "/tidings", {"mappings": mappings})
            template = {"index_patterns": ["stream"], "data_stream": {}, "template": {"mappings": mappings}}
            node.call("PUT", "/_index_template/stream", template)
            preset = ["--preset", "opensearch", "--url", node.url]
            to_stream = ["--set", "index=stream", "--set", "timeField=@timestamp"]
            webhooks = {"tidings": create(server, "index", *preset), "stream": create(server, "stream", *preset, *to_stream)}

            scores = {"e1": 1, "clash": "high", "e2": 2}
            server.publish([json.dumps({"id": name, "score": score}, indent=2) for name, score in scores.items()])

            for index, webhook in webhooks.items():
                wait_for("the good events", lambda: indexed_ids(node, index) == {"e1", "e2"})
                wait_for("the dead letter", lambda: server.dead_letters(webhook))
                self.assertEqual(list(server.dead_letters(webhook)), ["clash"])
                self.assertIn("mapper_parsing_exception", server.dead_letters(webhook)["clash"])

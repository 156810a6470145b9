"""The bulk format against a real OpenSearch, through an outage."""

import json
import os
import unittest
from concurrent.futures import ThreadPoolExecutor

from local_server import Tidings, tidings
from opensearch import OpenSearch, opensearch
from support import wait_for

EVENTS = int(os.environ.get("OPENSEARCH_EVENTS", 100_000))
INDEX = "/identity"
CLASHING_VALUE = "Not-a-number"


def clashes(number: int) -> bool:
    return number % 997 == 500


def event(number: int) -> str:
    score = CLASHING_VALUE if clashes(number) else number
    content = {"id": f"e{number}", "event_type": "authentication", "data": {"score": score, "note": "two\nlines é"}}
    return json.dumps(content, indent=2 if number % 10 == 0 else None, ensure_ascii=False)


def count(node: OpenSearch) -> int:
    node.call("POST", f"{INDEX}/_refresh")
    return int(node.call("GET", f"{INDEX}/_count")["count"])


def indexed_ids(node: OpenSearch) -> list[str]:
    """The id within each document, in the order of their scores."""
    ids: list[str] = []
    query = {"size": 10_000, "sort": ["data.score"], "_source": ["id"]}
    while hits := node.call("POST", f"{INDEX}/_search", query)["hits"]["hits"]:
        ids.extend(hit["_source"]["id"] for hit in hits)
        query["search_after"] = hits[-1]["sort"]
    return ids


def flush(server: Tidings, webhook: str) -> None:
    path = f"{webhook}/deadletters/flush"
    server.call("POST", path)
    wait_for("the run to end", lambda: server.call("GET", path)["status"] != "running", seconds=600)


class Bulk(unittest.TestCase):
    def test_each_good_event_is_indexed_once_and_only_clashes_stay_dead_letters(self) -> None:
        events = [event(number) for number in range(EVENTS)]
        good = [f"e{number}" for number in range(EVENTS) if not clashes(number)]
        clashing = {f"e{number}" for number in range(EVENTS) if clashes(number)}
        before, during, after = events[: EVENTS // 2], events[EVENTS // 2 : EVENTS * 3 // 4], events[EVENTS * 3 // 4 :]

        with opensearch() as node, tidings() as server, ThreadPoolExecutor() as background:
            node.call("PUT", INDEX, {"mappings": {"properties": {"data.score": {"type": "long"}}}})
            # The retries are too few to outlast the outage, so both they and a run have work to do.
            delivery = {"batch": {"format": "bulk", "gzip": True}, "retrySchedule": [1, 2]}
            policy = {"autoFlushEnabled": False, "skipRefused": True, "flushConcurrency": 4}
            webhook = server.create_webhook(f"{node.url}{INDEX}/_bulk", delivery, **policy)

            server.publish(before)
            wait_for("the first events to be indexed", lambda: count(node) > len(before) // 2)
            publishing = background.submit(server.publish, during)
            node.stop()
            publishing.result()
            wait_for("the outage to leave dead letters", lambda: server.dead_letters(webhook).keys() - clashing)
            node.start()
            server.publish(after)

            def is_recovered() -> bool:
                flush(server, webhook)
                letters = server.dead_letters(webhook)
                is_refused = ["answered 400 for this event" in reason for reason in letters.values()]
                return all(is_refused) and len(letters) + count(node) >= EVENTS

            wait_for("every event to be indexed or refused", is_recovered, seconds=900)
            self.assertTrue(indexed_ids(node) == good, "the index holds each good event once")
            letters = server.dead_letters(webhook)
            self.assertEqual(letters.keys(), clashing)
            for reason in letters.values():
                self.assertIn("mapper_parsing_exception: failed to parse field [data.score] of type [long]", reason)
                self.assertNotIn(CLASHING_VALUE, reason)

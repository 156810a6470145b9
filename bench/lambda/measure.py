"""Measures each Lambda binary's size, memory and cold start, and what a delivery costs in CPU.

The binaries run against the emulators of `tidings serve` and a receiver, all on loopback. Linux only.
"""

import argparse
import json
import random
import statistics
import uuid
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

from next_batch import take
from runtime_api import Instance
from support import LOCAL_KEY, SAMPLES, Receiver, emulators, free_port, gateway_event, sample_webhook

WEBHOOKS = "/config/v1.0/webhooks"
EVENTS_PER_REQUEST = 100
EVENT_BYTES = 1024
OKTA_EVENTS = 50


def make_event(rng: random.Random) -> str:
    """A login of 1 KB. Its ids are random, so that it compresses about as well as a real one."""

    def new_id() -> str:
        return str(uuid.UUID(int=rng.getrandbits(128)))

    data: dict[str, object] = {name: new_id() for name in ("userid", "session", "device", "application", "policy")}
    data.update(
        subtype="user_password",
        result="success",
        username=f"user{rng.randrange(100_000)}@example.com",
        origin=f"203.0.113.{rng.randrange(256)}",
        user_agent="Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0 Safari/537.36",
        groups=["engineering", "on-call", "vpn-users"],
        geo={"country": "IE", "city": "Cork", "latitude": 51.8985, "longitude": -8.4756},
        note="",
    )
    event = {"id": new_id(), "event_type": "authentication", "tenant": new_id(), "correlation": new_id(), "data": data}
    data["note"] = ("signed in with a password from a known device; " * 20)[: EVENT_BYTES - len(json.dumps(event))]
    return json.dumps(event)


def answered(instance: Instance, event: object) -> Any:
    """Invokes, and stops the benchmark if the work was not done."""
    answer = instance.invoke(event)
    if answer.get("statusCode", 200) >= 300 or answer.get("batchItemFailures"):
        raise RuntimeError(f"the function answered {answer}")
    return answer


class Bench:
    def __init__(self, build: Path, aws_address: str) -> None:
        self.build = build
        self.aws_address = aws_address
        self.rng = random.Random(1)
        self.receiver = Receiver("127.0.0.1")
        self.peak_mb: dict[str, float] = defaultdict(float)
        sam_variables = (SAMPLES / "env.json").read_text().replace("host.docker.internal:4566", aws_address)
        self.variables = {
            **json.loads(sam_variables)["Parameters"],
            "ALLOWED_NETWORKS": "127.0.0.0/8",
            "RETENTION_DAYS": "30",
            "HEALTH_WINDOW_SECONDS": "300",
            "STACK_NAME": "bench",
            "AWS_REGION": "us-east-1",
            "AWS_ACCESS_KEY_ID": "local",
            "AWS_SECRET_ACCESS_KEY": "local",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        with self.start("Admin") as admin:
            create = gateway_event("POST", WEBHOOKS, LOCAL_KEY, sample_webhook("127.0.0.1", self.receiver))
            self.webhook_id = json.loads(answered(admin, create)["body"])["id"]

    def binary(self, function: str) -> Path:
        return self.build / f"{function}Function/bootstrap"

    def start(self, function: str) -> Instance:
        return Instance(self.binary(function), self.variables)

    def note_memory(self, function: str, instance: Instance) -> None:
        self.peak_mb[function] = max(self.peak_mb[function], instance.peak_resident_mb())

    def publish_event(self, count: int) -> object:
        return gateway_event("POST", "/v1.0/events", LOCAL_KEY, "\n".join(make_event(self.rng) for _ in range(count)))

    def next_batch(self) -> dict[str, Any]:
        return take(self.aws_address, "DeliveryQueue", wait_seconds=0)

    def cold_start_ms(self, function: str, first_event: Callable[[], object], starts: int) -> float:
        """The median time from starting the process to its answer, with all the AWS calls that takes."""
        times = []
        for _ in range(starts):
            event = first_event()
            with self.start(function) as instance:
                answered(instance, event)
                times.append(instance.age_ms())
                self.note_memory(function, instance)
        return statistics.median(times)

    def cold_starts(self, starts: int) -> dict[str, float]:
        def one_delivery() -> object:
            with self.start("Ingest") as ingest:
                answered(ingest, self.publish_event(1))
            return self.next_batch()

        flush = f"{WEBHOOKS}/{self.webhook_id}/deadletters/flush"
        first_events: dict[str, Callable[[], object]] = {
            "Sender": one_delivery,
            "Ingest": lambda: self.publish_event(1),
            "Reconciler": lambda: gateway_event("GET", flush, LOCAL_KEY),
            "Admin": lambda: gateway_event("GET", WEBHOOKS, LOCAL_KEY),
        }
        return {function: self.cold_start_ms(function, event, starts) for function, event in first_events.items()}

    def okta_cold_start_ms(self, starts: int) -> float:
        """The same for one request of Okta's. It leaves its deliveries in the queue, so measure it last."""
        with self.start("Admin") as admin:
            create = gateway_event("POST", "/config/v1.0/sources", LOCAL_KEY, '{"name": "Okta", "kind": "okta"}')
            source = json.loads(answered(admin, create)["body"])

        def request() -> object:
            logins = (make_event(self.rng) for _ in range(OKTA_EVENTS))
            events = ",".join(login.replace('"id"', '"uuid"').replace('"event_type"', '"eventType"') for login in logins)
            return gateway_event("POST", source["path"], source["secret"], f'{{"data": {{"events": [{events}]}}}}')

        median = self.cold_start_ms("Ingest", request, starts)
        with self.start("Admin") as admin:
            shown = answered(admin, gateway_event("GET", f"/config/v1.0/sources/{source['id']}", LOCAL_KEY))
        # Okta's answer is the same for rejected events.
        if (accepted := json.loads(shown["body"])["activity"]["accepted"]) != starts * OKTA_EVENTS:
            raise RuntimeError(f"{accepted} of {starts * OKTA_EVENTS} events were accepted")
        return median

    def deliver(self, ingest: Instance, sender: Instance, requests: int) -> int:
        """Publishes, empties the queue through the sender, and returns how many events arrived."""
        self.receiver.arrivals.clear()
        for _ in range(requests):
            answered(ingest, self.publish_event(EVENTS_PER_REQUEST))
            while (batch := self.next_batch())["Records"]:
                answered(sender, batch)
        return len({arrival.event_id for arrival in self.receiver.arrivals})

    def cpu_ms_per_delivery(self, rounds: int, requests: int) -> list[tuple[float, float]]:
        """For each round, the CPU time of a warm ingest and a warm sender."""
        results = []
        with self.start("Ingest") as ingest, self.start("Sender") as sender:
            self.deliver(ingest, sender, 1)
            for _ in range(rounds):
                ingest_before, sender_before = ingest.cpu_ms(), sender.cpu_ms()
                arrived = self.deliver(ingest, sender, requests)
                if arrived != requests * EVENTS_PER_REQUEST:
                    raise RuntimeError(f"{arrived} of {requests * EVENTS_PER_REQUEST} events arrived")
                results.append(((ingest.cpu_ms() - ingest_before) / arrived, (sender.cpu_ms() - sender_before) / arrived))
            self.note_memory("Ingest", ingest)
            self.note_memory("Sender", sender)
        return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--build", type=Path, default=Path(".aws-sam/build"), help="the output of sam build")
    parser.add_argument("--tidings", default="target/release/tidings", help="the binary that serves the emulators")
    parser.add_argument("--starts", type=int, default=21, help="cold starts of each function")
    parser.add_argument("--rounds", type=int, default=5, help="rounds of deliveries")
    parser.add_argument("--requests", type=int, default=20, help=f"requests of {EVENTS_PER_REQUEST} events in a round")
    arguments = parser.parse_args()

    aws_address = f"127.0.0.1:{free_port()}"
    with emulators(arguments.tidings, aws_address):
        bench = Bench(arguments.build, aws_address)
        cold_starts = bench.cold_starts(arguments.starts)
        rounds = bench.cpu_ms_per_delivery(arguments.rounds, arguments.requests)
        okta_ms = bench.okta_cold_start_ms(arguments.starts)

    print("function    size MB  peak resident MB  start to first answer ms")
    for function, start_ms in sorted(cold_starts.items()):
        size_mb = bench.binary(function).stat().st_size / 1e6
        print(f"{function:<11} {size_mb:7.1f} {bench.peak_mb[function]:17.1f} {start_ms:25.1f}")
    print(f"\nan Okta request of {OKTA_EVENTS} events, from the start to its answer: {okta_ms:.1f} ms")
    print("\nCPU for each delivery, ms: the median round (lowest to highest)")
    ingest, sender = zip(*rounds)
    for name, costs in (("ingest", ingest), ("sender", sender), ("both", [sum(pair) for pair in rounds])):
        print(f"{name:<11} {statistics.median(costs):.3f} ({min(costs):.3f} to {max(costs):.3f})")


if __name__ == "__main__":
    main()

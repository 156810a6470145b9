"""Takes an event from publishing to redelivery through the built functions, in sam local's containers."""

import http.client
import json
import sys
from dataclasses import dataclass
from typing import Any

from support import (
    LOCAL_KEY,
    SAMPLES,
    Arrival,
    Receiver,
    emulators,
    expect,
    free_port,
    login,
    output_of,
    sample_webhook,
    server,
)

HOST = "host.docker.internal"


@dataclass
class SamLocal:
    flags: list[str]
    api_port: int
    aws_address: str

    def request(self, method: str, path: str, body: str = "", key: str = LOCAL_KEY) -> tuple[int, Any]:
        connection = http.client.HTTPConnection("127.0.0.1", self.api_port, timeout=240)
        connection.request(method, path, body, {"Authorization": f"Bearer {key}", "Content-Type": "application/json"})
        answer = connection.getresponse()
        return answer.status, json.load(answer)

    def invoke(self, function: str, event: str) -> Any:
        printed = output_of(["sam", "local", "invoke", function, "--event", "-", *self.flags], event)
        return json.loads(printed.splitlines()[-1])

    def work(self, queue: str, function: str) -> None:
        batch = output_of([str(SAMPLES / "next_batch.py"), self.aws_address, queue])
        expect(f"{queue} holds one message", len(json.loads(batch)["Records"]), 1)
        expect(f"{function} handles it", self.invoke(function, batch), {"batchItemFailures": []})


def check(sam: SamLocal, receiver: Receiver) -> None:
    expect("a wrong key is refused", sam.request("GET", "/config/v1.0/webhooks", key="wrong")[0], 401)
    status, webhook = sam.request("POST", "/config/v1.0/webhooks", sample_webhook(HOST, receiver))
    expect("a webhook is created", status, 200)
    letters = f"/config/v1.0/webhooks/{webhook['id']}/deadletters"

    answer = sam.invoke("IngestFunction", (SAMPLES / "events/publish.json").read_text())
    expect("the sample event is accepted", answer["statusCode"], 202)
    sam.work("DeliveryQueue", "SenderFunction")
    sample_id = json.loads(answer["body"])["events"][0]["id"]
    expect("it arrives", [arrival.event_id for arrival in receiver.arrivals], [sample_id])

    receiver.status = 503
    expect("an event is published over HTTP", sam.request("POST", "/v1.0/events", login("e1"))[0], 202)
    sam.work("DeliveryQueue", "SenderFunction")
    expect("the receiver refuses its bytes", receiver.arrivals[1:], [Arrival("e1", login("e1").encode(), True)])
    expect("it is a dead letter", [letter["eventId"] for letter in sam.request("GET", letters)[1]["events"]], ["e1"])

    receiver.status = 204
    expect("a flush starts a run", sam.request("POST", f"{letters}/flush")[1]["status"], "running")
    sam.work("RunQueue", "ReconcilerFunction")
    redelivered = [(arrival.event_id, json.loads(arrival.body)) for arrival in receiver.arrivals[2:]]
    expect("it is redelivered with the flag", redelivered, [("e1", {**json.loads(login("e1")), "deadletter": True})])
    run = sam.request("GET", f"{letters}/flush")[1]
    expect("the run is complete", (run["status"], run["actioned"]), ("completed", 1))
    expect("no dead letter is left", sam.request("GET", f"{letters}/count")[1]["count"], 0)

    check_source_and_inbox(sam, receiver)
    expect("the sample tick is handled", sam.invoke("ReconcilerFunction", (SAMPLES / "events/tick.json").read_text()), None)


def check_source_and_inbox(sam: SamLocal, receiver: Receiver) -> None:
    source = sam.request("POST", "/config/v1.0/sources", '{"name": "Okta", "kind": "okta"}')[1]
    sample = (SAMPLES / "events/source.json").read_text()
    event = sample.replace("SOURCE_ID", source["id"]).replace("SOURCE_SECRET", source["secret"])
    expect("the source's sample is accepted", sam.invoke("IngestFunction", event)["statusCode"], 200)
    sam.work("DeliveryQueue", "SenderFunction")
    expect("its event arrives", receiver.arrivals[-1].event_id, "sample-from-okta")

    answer = sam.invoke("IngestFunction", (SAMPLES / "events/inbox.json").read_text())
    expect("the inbox's sample is handled", answer, {"batchItemFailures": []})
    sam.work("DeliveryQueue", "SenderFunction")
    expect("its event arrives", receiver.arrivals[-1].event_id, "sample-from-eventbridge")


def main(tidings: str, image: str, network: str, gateway: str) -> None:
    documented = ["--env-vars", str(SAMPLES / "env.json"), "--docker-network", network, "--add-host", f"{HOST}:{gateway}"]
    sam = SamLocal([*documented, "--invoke-image", image, "--skip-pull-image"], free_port(), f"{gateway}:4566")
    start_api = ["sam", "local", "start-api", "--host", "127.0.0.1", "--port", str(sam.api_port), *sam.flags]
    with emulators(tidings, sam.aws_address), server(start_api, sam.api_port, {}):
        check(sam, Receiver(gateway))


if __name__ == "__main__":
    main(*sys.argv[1:])

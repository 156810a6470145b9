"""Clients written for IBM Verify, or for any OAuth server, work unchanged."""

import json
import subprocess
import sys
import unittest
from pathlib import Path

from authlib.integrations.requests_client import OAuth2Session, OAuthError

from server import DEADLINE_SECONDS, server
from tls_proxy import tls_proxy

TOKEN_PATHS = ["/v1.0/endpoint/default/token", "/v2.0/endpoint/default/token", "/oauth2/token"]
NEW_YEAR_2026 = 1_767_225_600_000


def sign_in(user: str, result: str, time: int) -> dict[str, object]:
    return {"event_type": "authentication", "time": time, "data": {"username": user, "result": result}}


class IbmClients(unittest.TestCase):
    def setUp(self) -> None:
        self.server = self.enterContext(server())
        created = self.server.call("POST", "/config/v1.0/apikeys", {"name": "Client", "scopes": ["publish", "read"]})
        self.client_id, self.secret = created["id"], created["key"]

    def test_authlib_gets_a_token_by_form_and_by_basic_and_uses_it(self) -> None:
        for path in TOKEN_PATHS:
            for method in ["client_secret_post", "client_secret_basic"]:
                session = OAuth2Session(self.client_id, self.secret, token_endpoint_auth_method=method, scope="openid")
                with self.subTest(path=path, method=method), session:
                    token = session.fetch_token(self.server.url + path, grant_type="client_credentials")
                    self.assertEqual(token["expires_in"], 7200)
                    published = session.post(f"{self.server.url}/v1.0/events", json={"id": token["grant_id"]})
                    self.assertEqual(published.status_code, 202)
                    page = session.get(f"{self.server.url}/v1.0/events").json()["response"]["events"]
                    self.assertIn(token["grant_id"], [event["id"] for event in page["events"]])

    def test_authlib_understands_a_refusal(self) -> None:
        with OAuth2Session(self.client_id, "wrong") as session, self.assertRaises(OAuthError) as raised:
            session.fetch_token(self.server.url + TOKEN_PATHS[0], grant_type="client_credentials")
        self.assertEqual(raised.exception.error, "invalid_client")

    def test_stix_shifter_runs_a_search(self) -> None:
        events = [
            sign_in("first-match", "failure", NEW_YEAR_2026 + 1000),
            sign_in("second-match", "failure", NEW_YEAR_2026 + 2000),
            sign_in("succeeded", "success", NEW_YEAR_2026 + 3000),
            sign_in("too-early", "failure", NEW_YEAR_2026 - 1000),
            {**sign_in("other-type", "failure", NEW_YEAR_2026 + 4000), "event_type": "sso"},
        ]
        self.server.call("POST", "/v1.0/events", events)
        pattern = (
            "[x-oca-event:category = 'authentication' AND x-oca-event:outcome = 'failure']"
            " START t'2026-01-01T00:00:00.000Z' STOP t'2026-01-02T00:00:00.000Z'"
        )
        identity = {"type": "identity", "id": "identity--3532c56d-ea72-48be-a2ad-1a53f4c9c6d3", "name": "Tidings"}
        credentials = {"auth": {"clientId": self.client_id, "clientSecret": self.secret}}
        with tls_proxy(self.server.port) as proxy:
            connection = {"host": "127.0.0.1", "port": proxy.port, "selfSignedCert": proxy.certificate}
            program = Path(sys.executable).with_name("stix-shifter")
            settings = map(json.dumps, [identity, connection, credentials])
            command = [program, "execute", "ibm_security_verify", "ibm_security_verify", *settings, pattern]
            run = subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE_SECONDS)
        self.assertEqual(run.returncode, 0, run.stderr)

        observations = [each for each in json.loads(run.stdout)["objects"] if each["type"] == "observed-data"]
        observed = [each for observation in observations for each in observation["objects"].values()]
        users = {each["account_login"] for each in observed if each["type"] == "user-account"}
        self.assertEqual(users, {"first-match", "second-match"})

"""JWTs as PyJWT judges them, and mutual TLS as nginx does, all through the command line."""

import json
import tempfile
import time
import unittest
from pathlib import Path

import jwt
import rig
from cryptography.x509 import load_pem_x509_certificate
from rig import PASSWORD


class Credentials(unittest.TestCase):
    @classmethod
    def setUpClass(cls) -> None:
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.authority = rig.Authority(cls.folder, "ca")
        cls.authority.issue("server", extension="subjectAltName=IP:127.0.0.1")
        cls.tidings = cls.enterClassContext(rig.tidings(cls.folder, cls.folder / "ca.crt"))
        cls.origins = {name: cls.enterClassContext(rig.nginx(cls.authority, name)) for name in ["TLSv1.2", "TLSv1.3"]}

    def imported(self, label: str, key: str = "P-256", authority: rig.Authority | None = None) -> str:
        authority = authority or self.authority
        authority.issue(label, key)
        self.tidings.json("cert", "import", label, authority.export(label), "--password", PASSWORD)
        return label

    def refusal(self, *files: str, password: str = PASSWORD) -> str:
        result = self.tidings.run("cert", "import", "refused", *files, "--password", password)
        self.assertNotEqual(result.returncode, 0)
        return result.stderr

    def test_a_jwt_of_every_algorithm_verifies(self) -> None:
        receiver = self.enterContext(rig.receiver())
        secret = "sécret " * 10
        labels = {"RS": self.imported("rsa", "rsa:2048"), "PS": "rsa"}
        labels |= {f"ES{bits}": self.imported(f"p{curve}", f"P-{curve}") for bits, curve in [(256, 256), (384, 384), (512, 521)]}
        for alg in [f"{family}{bits}" for family in ["HS", "RS", "PS", "ES"] for bits in [256, 384, 512]]:
            with self.subTest(alg):
                label = labels.get(alg) or labels.get(alg[:2])
                flags = ["--jwt-cert", label] if label else ["--jwt-secret", secret]
                flags += ["--jwt", alg, "--jwt-sub", "tidings", "--jwt-claim", "aud=crm", "--jwt-header", "kid=k1"]
                self.tidings.json("webhook", "create", alg, "--url", receiver.url, *flags)
                self.tidings.json("webhook", "test", alg)
                token = receiver.authorizations.pop().removeprefix("Bearer ")
                key = load_pem_x509_certificate((self.folder / f"{label}.crt").read_bytes()).public_key() if label else secret
                claims = jwt.decode(token, key, [alg], audience="crm", options={"require": ["jti"]}, leeway=5)
                self.assertEqual((claims["sub"], claims["exp"] - claims["iat"]), ("tidings", 300))
                self.assertEqual(jwt.get_unverified_header(token), {"alg": alg, "typ": "JWT", "kid": "k1"})

    def test_nginx_sees_each_webhooks_own_certificate(self) -> None:
        labels = [self.imported(f"client-{index}", key) for index, key in enumerate(["rsa:2048", "P-256", "P-384", "ed25519"])]
        for protocol, origin in self.origins.items():
            for label in labels:
                self.tidings.json("webhook", "create", label + protocol, "--url", origin, "--mtls", label)
                self.assertEqual(self.tidings.test(label + protocol)["responseBody"], f"CN={label} {protocol}")

    def test_a_token_is_fetched_and_used_with_the_certificate(self) -> None:
        origin = self.origins["TLSv1.3"]
        oauth = {
            "client_id": "tidings",
            "token_endpoint": f"{origin}/token",
            "token_endpoint_auth_method": "tls_client_auth",
            "personalCertificateLabel": self.imported("oauth"),
        }
        webhook = {"name": "oauth", "urls": [f"{origin}/bound"], "authentication": {"oauth": oauth}, "notification": {"interests": []}}
        self.tidings.json("webhook", "apply", json.dumps(webhook))
        self.assertEqual(self.tidings.test("oauth")["statusCode"], 200)

    def test_a_refused_or_missing_certificate_gets_a_plain_reason(self) -> None:
        stranger = self.imported("stranger", authority=rig.Authority(self.folder, "other-ca"))
        for protocol, origin in self.origins.items():
            for flags, reason in [(["--mtls", stranger], "refused the client certificate"), ([], "requires a client certificate")]:
                self.tidings.json("webhook", "create", reason + protocol, "--url", origin, *flags)
                self.assertIn(f"tls: the server {reason}", self.tidings.test(reason + protocol)["error"])

    def test_every_usual_kind_of_file_is_read_and_a_wrong_password_is_named(self) -> None:
        self.authority.issue("kinds", "rsa:2048")
        for index, options in enumerate(["", "-legacy", "-legacy -descert", "-nomac", "-macalg sha512", "-keypbe NONE -certpbe NONE"]):
            with self.subTest(options):
                file = self.authority.export("kinds", options)
                self.assertEqual(self.tidings.json("cert", "import", f"kind-{index}", file, "--password", PASSWORD)["subject"], "CN=kinds")
                self.assertIn("password is wrong", self.refusal(file, password="another"))
                self.assertIn("password is required", self.refusal(file, password=""))
        self.tidings.json("cert", "import", "no-password", self.authority.export("kinds", password=""))
        for index, command in enumerate(["pkey", "pkey -traditional", "pkey -aes256 -passout pass:secret"]):
            self.authority.openssl(f"{command} -in kinds.key -out kinds.pem")
            files = [str(self.folder / name) for name in ["ca.crt", "kinds.crt", "kinds.pem"]]
            self.assertEqual(self.tidings.json("cert", "import", f"pem-{index}", *files, "--password", "secret")["subject"], "CN=kinds")

    def test_an_expired_certificate_and_a_costly_file_get_plain_reasons(self) -> None:
        self.authority.issue("expired", days=0)
        # It was good for the second in which it was made.
        time.sleep(1)
        self.assertIn("cert expired at 20", self.refusal(self.authority.export("expired")))
        self.authority.issue("costly")
        self.assertIn("rounds of key derivation", self.refusal(self.authority.export("costly", "-iter 2000001 -nomac -certpbe NONE")))
        self.authority.openssl("pkcs8 -topk8 -scrypt -passout pass:secret -in costly.key -out costly.pem")
        self.assertIn("not supported", self.refusal(str(self.folder / "costly.pem"), password="secret"))

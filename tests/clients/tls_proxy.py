"""TLS in front of a loopback port, for clients that insist on HTTPS. It passes bytes on unchanged."""

import ipaddress
import select
import socket
import ssl
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta, timezone
from socketserver import BaseRequestHandler, ThreadingTCPServer

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

LOOPBACK = "127.0.0.1"


class Proxy(ThreadingTCPServer):
    """Listens on `port`, with the self-signed `certificate`."""

    daemon_threads = True

    def __init__(self, upstream_port: int) -> None:
        super().__init__((LOOPBACK, 0), Relay)
        self.upstream_port = upstream_port
        self.port = self.server_address[1]
        self.certificate, key = self_signed()
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        with tempfile.NamedTemporaryFile("w") as pem:
            pem.write(self.certificate + key)
            pem.flush()
            self.context.load_cert_chain(pem.name)


class Relay(BaseRequestHandler):
    """One connection."""

    server: Proxy

    def handle(self) -> None:
        with (
            suppress(ConnectionError, ssl.SSLEOFError),
            self.server.context.wrap_socket(self.request, server_side=True) as client,
            socket.create_connection((LOOPBACK, self.server.upstream_port)) as upstream,
        ):
            while True:
                for ready in select.select([client, upstream], [], [])[0]:
                    # More than a TLS record, so that nothing stays in a buffer that `select` cannot see.
                    data = ready.recv(65536)
                    if not data:
                        return
                    (upstream if ready is client else client).sendall(data)


def self_signed() -> tuple[str, str]:
    """A certificate for the loopback address, and its key, as PEM."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, LOOPBACK)])
    now = datetime.now(timezone.utc)
    certificate = (
        x509.CertificateBuilder()
        .subject_name(name)
        .issuer_name(name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(hours=1))
        .not_valid_after(now + timedelta(hours=1))
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(LOOPBACK))]), critical=False)
        .sign(key, hashes.SHA256())
    )
    private = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    return certificate.public_bytes(Encoding.PEM).decode(), private.decode()


@contextmanager
def tls_proxy(upstream_port: int) -> Iterator[Proxy]:
    """A proxy that is listening."""
    with Proxy(upstream_port) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()

"""What idle keep-alive connections over TLS cost."""

import resource
import socket
import ssl
from collections.abc import Iterator
from contextlib import ExitStack
from http.client import HTTPException, HTTPResponse

from client import LOOPBACK
from errors import BenchError, expect
from jobs import DOMAIN
from lab import Lab
from measurements.figure import Figure
from proxies import foregate

CONNECTIONS = 10_000
HOST = f"idle.{DOMAIN}"
# Opening them all can take longer than the default.
SITE = f'[limits]\nidle_timeout = "10m"\n[[site]]\nhosts = ["{HOST}"]\nbackend = "origin"\n'


def measure(lab: Lab) -> Iterator[Figure]:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    context = ssl.create_default_context(cadata=lab.certificate)
    with foregate.serve(lab, SITE, tls=True) as gateway, ExitStack() as stack:
        try:
            connections = []
            for _ in range(CONNECTIONS):
                plain = socket.create_connection((LOOPBACK, gateway.https), timeout=10)
                connections.append(
                    stack.enter_context(context.wrap_socket(plain, server_hostname=HOST))
                )
                _ask(connections[-1])
            # A second request on each shows that none was closed to save memory.
            for connection in connections:
                _ask(connection)
        except (OSError, HTTPException) as error:
            raise BenchError(f"a connection broke: {error!r}") from None
        label = (
            f"peak resident memory, {CONNECTIONS:,} TLS connections that have each had two pages"
        )
        yield Figure(label, gateway.process.peak_rss_mib(), "MiB", at_most=300)


def _ask(connection: ssl.SSLSocket) -> None:
    connection.sendall(f"GET /20k.html HTTP/1.1\r\nHost: {HOST}\r\n\r\n".encode())
    with HTTPResponse(connection) as reply:
        reply.begin()
        reply.read()
        expect("status", reply.status, 200)

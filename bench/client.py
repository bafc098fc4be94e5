"""Free ports, and single requests whose replies can be looked at."""

import socket
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException

import process

LOOPBACK = "127.0.0.1"

_ports_given: set[int] = set()


@dataclass(frozen=True)
class Target:
    """A request. `host` is only a name to send: every connection goes to the loopback address."""

    port: int
    host: str
    path: str
    headers: dict[str, str] = field(default_factory=dict)
    http2: bool = False  # Over TLS.

    @property
    def url(self) -> str:
        return f"{'https' if self.http2 else 'http'}://{self.host}{self.path}"

    def header_options(self) -> list[str]:
        """The headers as curl, wrk and h2load all take them."""
        return [word for name, value in self.headers.items() for word in ("-H", f"{name}: {value}")]


@dataclass(frozen=True)
class Reply:
    version: str
    status: int
    headers: dict[str, str]  # Names are in lower case.
    body: bytes  # As sent: still compressed.


def fetch(target: Target) -> Reply:
    """Make one request, with curl because the standard library has no HTTP/2."""
    command = ["curl", "--disable", "--silent", "--show-error", "--include", "--noproxy", "*"]
    command += ["--connect-to", f"::{LOOPBACK}:{target.port}", *target.header_options()]
    command += ["--http2", "--tlsv1.3", "--insecure"] if target.http2 else ["--http1.1"]
    head, _, body = process.run([*command, target.url], timeout=10).partition(b"\r\n\r\n")
    first, *lines = head.decode("latin-1").split("\r\n")
    version, status = first.split()[:2]
    fields = (line.partition(":") for line in lines)
    headers = {name.lower(): value.strip() for name, _, value in fields}
    return Reply(version, int(status), headers, body)


def answers_ok(port: int, path: str) -> bool:
    connection = HTTPConnection(LOOPBACK, port, timeout=1)
    try:
        connection.request("GET", path)
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def free_port() -> int:
    while True:
        with socket.socket() as probe:
            probe.bind((LOOPBACK, 0))
            port: int = probe.getsockname()[1]
        # The kernel may offer a port again while its server has yet to bind it.
        if port not in _ports_given:
            _ports_given.add(port)
            return port

"""Free ports, and requests whose replies can be looked at."""

import json
import socket
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException
from typing import Any

import process
from errors import BenchError, expect

LOOPBACK = "127.0.0.1"

_ports_given: set[int] = set()


@dataclass(frozen=True)
class Target:
    """A request. `host` is only a name to send: every connection goes to the loopback address."""

    port: int
    host: str
    path: str
    headers: dict[str, str] = field(default_factory=dict)
    tls: bool = False
    http2: bool = False

    @property
    def url(self) -> str:
        return f"{'https' if self.tls else 'http'}://{self.host}{self.path}"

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
    command += ["--http2" if target.http2 else "--http1.1"]
    command += ["--tlsv1.3", "--insecure"] if target.tls else []
    head, _, body = process.run([*command, target.url], timeout=10).partition(b"\r\n\r\n")
    first, *lines = head.decode("latin-1").split("\r\n")
    version, status = first.split()[:2]
    fields = (line.partition(":") for line in lines)
    headers = {name.lower(): value.strip() for name, _, value in fields}
    return Reply(version, int(status), headers, body)


class Connection:
    """Plain HTTP/1.1, kept open: for requests that are too many or too closely timed for curl."""

    def __init__(self, port: int, host: str = LOOPBACK) -> None:
        self._http = HTTPConnection(LOOPBACK, port, timeout=30)
        self._host = host

    def request(self, path: str, payload: object = None) -> Reply:
        """A GET, or with `payload` a POST of it as JSON."""
        headers = {"Host": self._host}
        try:
            if payload is None:
                self._http.request("GET", path, headers=headers)
            else:
                headers["Content-Type"] = "application/json"
                self._http.request("POST", path, json.dumps(payload).encode(), headers)
            reply = self._http.getresponse()
            fields = {name.lower(): value for name, value in reply.getheaders()}
            return Reply("HTTP/1.1", reply.status, fields, reply.read())
        except (OSError, HTTPException) as error:
            raise BenchError(f"the request for {path} broke: {error!r}") from None

    def body(self, path: str, payload: object = None) -> bytes:
        reply = self.request(path, payload)
        expect(f"the status of {path}, with {reply.body[:200]!r}", reply.status, 200)
        return reply.body

    def json(self, path: str, payload: object = None) -> Any:
        return json.loads(self.body(path, payload))

    def close(self) -> None:
        self._http.close()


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

"""As much of Docker's API as discovery asks for, with a list of containers that never changes."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread

from client import LOOPBACK

VERSION = {"ApiVersion": "1.44", "Os": "linux"}


def container(project: str, port: int, labels: dict[str, str]) -> dict[str, object]:
    """A running container whose `port` is on the loopback address."""
    compose = {"com.docker.compose.project": project, "com.docker.compose.service": "web"}
    return {
        "Id": f"{project}-web",
        "Names": [f"/{project}-web-1"],
        "State": "running",
        "Ports": [{"PrivatePort": port, "Type": "tcp"}],
        "Labels": compose | labels,
        "NetworkSettings": {"Networks": {f"{project}_default": {"IPAddress": LOOPBACK}}},
    }


@contextmanager
def serve(containers: list[dict[str, object]]) -> Iterator[str]:
    """Yields the endpoint."""
    closing = Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            if path.endswith("/events"):
                closing.wait()
            else:
                body = VERSION if path.endswith("/version") else containers
                self.wfile.write(json.dumps(body).encode())

        def log_message(self, format: str, *args: object) -> None:
            """Standard error is for the benchmark's progress."""

    with ThreadingHTTPServer((LOOPBACK, 0), Handler) as server:
        Thread(target=server.serve_forever).start()
        try:
            yield f"tcp://{LOOPBACK}:{server.server_port}"
        finally:
            closing.set()
            server.shutdown()

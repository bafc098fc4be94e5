"""The static origin behind every proxy. It counts requests, so that a hit can be proved."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import content
import nginx_server
from client import LOOPBACK, Target, fetch, free_port


@dataclass
class Origin:
    """Serves the files in `root`; under /chunked/ it serves them without a Content-Length."""

    port: int
    root: Path
    _times_asked: int = 0

    @property
    def address(self) -> str:
        return f"{LOOPBACK}:{self.port}"

    def requests(self) -> int:
        """How many requests have arrived, apart from those that asked this."""
        status = fetch(Target(self.port, "origin", "/status")).body
        self._times_asked += 1
        _accepted, _handled, requests = status.splitlines()[2].split()
        return int(requests) - self._times_asked


@contextmanager
def serve(folder: Path, core: int) -> Iterator[Origin]:
    origin = Origin(free_port(), folder / "files")
    origin.root.mkdir()
    for path, page in content.PAGES.items():
        (origin.root / path.lstrip("/")).write_bytes(page)
    with nginx_server.start("the origin", _config(origin), folder, [core]):
        yield origin


def _config(origin: Origin) -> str:
    return f"""
        types {{ text/html html; text/xml xml; }}
        default_type application/octet-stream;
        charset utf-8;
        server {{
            listen {origin.address};
            root files;
            add_header Cache-Control "public, max-age=3600";
            location = /status {{ stub_status; }}
            location = /forwarded {{
                return 200 "$http_x_forwarded_for $http_x_forwarded_proto $http_x_forwarded_host";
            }}
            # No two replies are alike, so the body tells which fetch a cache is serving.
            location /unique/ {{ default_type text/plain; return 200 $request_id; }}
            # Appending to a body, even nothing, makes nginx drop its length.
            location /chunked/ {{ alias files/; addition_types *; add_after_body /nothing; }}
            location = /nothing {{ return 200 ""; }}
        }}
    """

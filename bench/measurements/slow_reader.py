"""A huge body goes to a slow visitor. Without back-pressure it would pile up in memory."""

import time
from collections.abc import Iterator
from contextlib import closing
from http.client import HTTPConnection, HTTPException

from client import LOOPBACK, Target
from errors import BenchError, expect
from lab import Lab
from measurements.figure import Figure
from proxies import foregate

MIB = 2**20
BODY_SIZE = 1024 * MIB
GOAL_MIB = 64
# The origin could send several times the goal during one pause.
PAUSE_SECONDS = 0.6
PAUSE_EVERY = 64 * MIB
DEADLINE_SECONDS = 60

PLAIN = '[[site]]\nhosts = ["*"]\nbackend = "origin"\n'
CACHED = PLAIN + 'cache = { ttl = "1h" }\n'
CASES = [
    ("plain route", PLAIN, "/huge.bin"),
    ("cached route", CACHED, "/huge.bin"),
    # With no length to refuse it by, the cache has to start storing and then give up.
    ("cached route, length not stated", CACHED, "/chunked/huge.bin"),
]


def measure(lab: Lab) -> Iterator[Figure]:
    with (lab.origin.root / "huge.bin").open("wb") as file:
        file.truncate(BODY_SIZE)  # Sparse: it takes no disk.
    for label, site, path in CASES:
        # A process for each case, because the peak never comes down.
        with foregate.serve(lab, site) as gateway:
            try:
                received = _read_slowly(gateway.target(path))
            except (OSError, HTTPException) as error:
                gateway.process.check_alive()
                raise BenchError(f"{label}: the download broke: {error!r}") from None
            expect(f"{label}: bytes received", received, BODY_SIZE)
            peak = gateway.process.peak_rss_mib()
        yield Figure(f"peak resident memory, 1 GiB body, {label}", peak, "MiB", at_most=GOAL_MIB)


def _read_slowly(target: Target) -> int:
    deadline = time.monotonic() + DEADLINE_SECONDS
    with closing(HTTPConnection(LOOPBACK, target.port, timeout=10)) as connection:
        connection.request("GET", target.path, headers={"Host": target.host})
        reply = connection.getresponse()
        expect("status", reply.status, 200)
        received = next_pause = 0
        while piece := reply.read1(MIB):
            received += len(piece)
            if received > next_pause:
                time.sleep(PAUSE_SECONDS)
                next_pause += PAUSE_EVERY
            if time.monotonic() > deadline:
                raise TimeoutError(f"only {received:,} bytes in {DEADLINE_SECONDS} s")
        return received

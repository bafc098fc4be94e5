"""New TLS connections: each has a full handshake and one request."""

from collections.abc import Iterator

import load
from contests import rates
from contests.row import Row
from contests.turns import started
from jobs import PROXY, Job
from lab import Lab

SUMMARY = f"a new TLS 1.3 connection (ECDSA P-256, {load.KEY_EXCHANGE}) for each 1 KB"
JOB = Job("handshakes", SUMMARY, PROXY.path, tls=True)


def run(lab: Lab, job: Job) -> Iterator[Row]:
    with started(lab, [job]) as running:
        yield from rates.compare(lab, job, running, load.handshakes)

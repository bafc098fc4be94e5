"""A large file, passed through."""

import random
from collections.abc import Iterator

import load
from contests import rates
from contests.row import Row
from contests.turns import started
from jobs import Job
from lab import Lab

MEGABYTES = 100
JOB = Job("download", f"{MEGABYTES} MB passed through", "/download.bin", large=True)


def run(lab: Lab, job: Job) -> Iterator[Row]:
    # Random, so that a piece out of place would show.
    body = random.Random(0).randbytes(MEGABYTES * 10**6)
    (lab.origin.root / job.path.lstrip("/")).write_bytes(body)
    with started(lab, [job]) as running:
        yield from rates.compare(lab, job, running, load.downloads)

"""The `proxy` job, with a line in a file for each request."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import load
from client import Target
from contests import rates
from contests.row import Kind, Row
from contests.turns import Round, started, take_turns
from errors import BenchError
from jobs import PROXY, Job
from lab import Lab
from load import Load

JOB = replace(PROXY, name="access-log", summary="`proxy`, logged to a file", logged=True)
FLUSH_SECONDS = 5


def run(lab: Lab, job: Job) -> Iterator[Row]:
    with started(lab, [job]) as running:

        def check(name: str) -> Round:
            return rates.checked(lab, job, running[name], _logged_load(running[name].access_log))

        yield from take_turns(lab, [Row(job.name, job.summary, Kind.RATE)], running, check)


def _logged_load(log: Path) -> rates.Generator:
    """A round lasts until all its lines are in the file, so dropping or delaying gains nothing."""

    def generate(target: Target, seconds: int) -> Load:
        start = log.stat().st_size
        done = load.wrk(target, seconds)
        deadline = time.monotonic() + FLUSH_SECONDS
        while (lines := _lines_with(target.path, log, start)) < done.requests:
            if time.monotonic() > deadline:
                raise BenchError(f"only {lines:,} of {done.requests:,} requests were logged")
            time.sleep(0.05)
        return done

    return generate


def _lines_with(text: str, log: Path, start: int) -> int:
    wanted = text.encode()
    with log.open("rb") as file:
        file.seek(start)
        return sum(wanted in line for line in file)

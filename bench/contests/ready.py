"""The time from starting a proxy with the long redirect list until it serves."""

import time
from collections.abc import Iterator
from functools import partial

import content
from checks import check_reply
from contests.row import Goal, Kind, Row
from contests.turns import able, take_turns
from jobs import Job
from lab import Lab
from proxies import PROXIES

GOAL = Goal(at_most=0.5)


def run(lab: Lab, job: Job) -> Iterator[Row]:
    row = Row("ready", f"start to ready, {content.REDIRECT_ROWS:,} redirects, s", Kind.COST, GOAL)
    yield from take_turns(lab, [row], able(lab, job), lambda name: partial(_start, lab, job, name))


def _start(lab: Lab, job: Job, name: str) -> list[float]:
    with PROXIES[name].start(lab, [job]) as proxy:
        seconds = time.monotonic() - proxy.process.started
        # At once, and with no second try: ready must mean that the whole list is in.
        check_reply(job, proxy, lab.origin)
    return [seconds]

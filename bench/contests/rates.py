"""Requests per CPU-second of the proxy, in the six jobs and in any other.

Requests per second would often measure the core that the origin and the load generator share.
"""

from collections.abc import Callable, Iterator

import load
from checks import check_reply, check_round
from client import Target
from contests.row import Goal, Kind, Row
from contests.turns import Round, able, started, take_turns
from jobs import JOBS, Job
from lab import Lab
from load import Load
from proxies.proxy import Running

MEMORY_GOAL = Goal(at_most=60)

Generator = Callable[[Target, int], Load]


def six_jobs(lab: Lab, jobs: list[Job]) -> Iterator[Row]:
    """Run each proxy once for all its jobs, so that its memory afterwards covers them all."""
    with started(lab, jobs) as running:
        for job in jobs:
            yield from compare(lab, job, running, load.h2load if job.http2 else load.wrk)
        memory = {name: proxy.process.pss_mib() for name, proxy in running.items()}
    summary = "PSS after those of the six jobs that it ran, MiB"
    yield Row("memory", summary, Kind.COST, MEMORY_GOAL if jobs == JOBS else None, memory)


def compare(lab: Lab, job: Job, running: dict[str, Running], generate: Generator) -> list[Row]:
    row = Row(job.name, job.summary, Kind.RATE)
    return take_turns(
        lab, [row], able(lab, job), lambda name: checked(lab, job, running[name], generate)
    )


def checked(lab: Lab, job: Job, proxy: Running, generate: Generator) -> Round:
    reply = check_reply(job, proxy, lab.origin)

    def time_round() -> list[float]:
        origin_before, cpu_before = lab.origin.requests(), proxy.process.cpu_seconds()
        done = generate(job.target(proxy.ports[job]), lab.settings.seconds)
        cpu = proxy.process.cpu_seconds() - cpu_before
        check_round(job, reply, done, lab.origin.requests() - origin_before)
        return [done.requests / cpu]

    return time_round

"""Time the proxies against each other, in requests per CPU-second.

Requests per second would often measure the core that the origin and the load generator share.
"""

import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

import load
from checks import check_reply, check_round
from client import Reply
from errors import BenchError
from jobs import Job
from lab import Lab
from proxies import PROXIES
from proxies.proxy import Running


@dataclass
class Comparison:
    jobs: list[Job]
    proxies: list[str]
    rounds: dict[tuple[Job, str], list[float]] = field(default_factory=dict)
    failures: dict[tuple[Job, str], str] = field(default_factory=dict)
    pss_mib: dict[str, float] = field(default_factory=dict)


def compare(lab: Lab, jobs: list[Job], proxies: list[str]) -> Comparison:
    """Run each proxy once for all its jobs, so that its memory afterwards covers them all."""
    result = Comparison(jobs, proxies)
    with ExitStack() as stack:
        running = {
            name: stack.enter_context(PROXIES[name].start(lab, its_jobs))
            for name in proxies
            if (its_jobs := list(filter(PROXIES[name].can_do, jobs)))
        }
        for job in jobs:
            able = {name: proxy for name, proxy in running.items() if job in proxy.ports}
            _run_job(lab, job, able, result)
        result.pss_mib = {name: proxy.process.pss_mib() for name, proxy in running.items()}
    return result


def _run_job(lab: Lab, job: Job, running: dict[str, Running], result: Comparison) -> None:
    checked: dict[str, Reply] = {}
    for name, proxy in running.items():
        with _noting_failure(result, job, name, proxy):
            checked[name] = _check(lab, job, proxy)

    order = list(checked)
    for number in range(1, lab.settings.rounds + 1):
        for name in order:
            if (job, name) in result.failures:
                continue
            with _noting_failure(result, job, name, running[name]):
                rate = _time_round(lab, job, running[name], checked[name])
                result.rounds.setdefault((job, name), []).append(rate)
                print(f"{job.name}, round {number}, {name}: {rate:,.0f}", file=sys.stderr)
        # Taking turns, each first in turn, spreads the machine's drift over all alike.
        order = order[1:] + order[:1]


@contextmanager
def _noting_failure(result: Comparison, job: Job, name: str, proxy: Running) -> Iterator[None]:
    """A wrong reply costs a proxy its figure for that job; a proxy that died ends the run."""
    try:
        yield
    except BenchError as error:
        proxy.process.check_alive()
        result.failures[job, name] = str(error)
        result.rounds.pop((job, name), None)
        print(f"{job.name}, {name}: failed: {error}", file=sys.stderr)


def _check(lab: Lab, job: Job, proxy: Running) -> Reply:
    reply = check_reply(job, job.target(proxy.ports[job]), lab.origin)
    if job.cache and proxy.hit_header:
        said = reply.headers.get(proxy.hit_header, "")
        if not re.search(r"\bhit\b", said):
            raise BenchError(f"{proxy.hit_header}: expected a hit, got {said!r}")
    return reply


def _time_round(lab: Lab, job: Job, proxy: Running, checked: Reply) -> float:
    generate = load.h2load if job.http2 else load.wrk
    origin_before, cpu_before = lab.origin.requests(), proxy.process.cpu_seconds()
    done = generate(job.target(proxy.ports[job]), lab.settings.seconds)
    cpu = proxy.process.cpu_seconds() - cpu_before
    check_round(job, checked, done, lab.origin.requests() - origin_before)
    if cpu <= 0:
        raise BenchError("the round used too little CPU time to measure")
    return done.requests / cpu

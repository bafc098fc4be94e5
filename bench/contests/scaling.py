"""Each proxy with many sites, or two workers, against itself with one."""

from collections.abc import Iterator
from dataclasses import replace

import load
from client import Target
from contests import rates
from contests.row import Kind, Row
from contests.turns import Round, able, started, take_turns
from errors import BenchError
from jobs import HIT, NUMBERED_HOST, PROXY, Job
from lab import Lab
from load import Load
from proxies.proxy import Running

MANY_SITES = replace(PROXY, name="many-sites", summary="`proxy` over 1,000 sites", sites=1000)
# Hits, because the cache is what workers share.
TWO_WORKERS = replace(HIT, name="two-workers", summary="`hit` with two workers", workers=2)
LEAST_WORKER_SHARE = 0.1


def sites(lab: Lab, job: Job) -> Iterator[Row]:
    return _against(lab, job, replace(job, sites=1), f"{job.sites:,} sites ÷ one")


def workers(lab: Lab, job: Job) -> Iterator[Row]:
    return _against(lab, job, replace(job, workers=1), "two workers ÷ one")


def _against(lab: Lab, job: Job, base: Job, summary: str) -> Iterator[Row]:
    rows = [Row(job.name, job.summary, Kind.RATE), Row(job.name, summary, Kind.SCALING)]
    names = able(lab, job)
    with started(lab, [job], names) as scaled, started(lab, [base], names) as single:

        def check(name: str) -> Round:
            scaled_round = _checked(lab, job, scaled[name])
            single_round = _checked(lab, base, single[name])

            def both() -> list[float]:
                [rate], [base_rate] = scaled_round(), single_round()
                return [rate, rate / base_rate]

            return both

        yield from take_turns(lab, rows, names, check)


def _checked(lab: Lab, job: Job, proxy: Running) -> Round:
    def generate(target: Target, seconds: int) -> Load:
        if job.sites:
            return load.wrk(replace(target, host=NUMBERED_HOST), seconds, numbers=job.sites)
        done = load.wrk(target, seconds)
        _check_workers(job, proxy)
        return done

    return rates.checked(lab, job, proxy, generate)


def _check_workers(job: Job, proxy: Running) -> None:
    times = proxy.process.cpu_seconds_by_thread()
    busy = sum(seconds > LEAST_WORKER_SHARE * sum(times) for seconds in times)
    if busy < job.workers:
        raise BenchError(f"only {busy} of {job.workers} workers had a share of the load")

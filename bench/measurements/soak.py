"""Memory over ten minutes of every job in turn, with new connections, evictions and reloads."""

import time
from collections.abc import Iterator
from dataclasses import replace
from statistics import median

import content
import load
from client import fetch
from jobs import JOBS
from lab import Lab
from measurements.figure import Figure
from proxies import foregate
from proxies.foregate import Gateway

MINUTES = 10
# Far more pages than the cache holds.
PAGES = 1_000_000
CONFIG = '[cache]\nmax_size = "32MiB"\n'


def measure(lab: Lab) -> Iterator[Figure]:
    samples: list[list[float]] = [[] for _ in range(MINUTES)]
    requests = 0
    with foregate.serve(
        lab, CONFIG + foregate.sites(JOBS), foregate.rule_files(), tls=True
    ) as gateway:
        started, turn = time.monotonic(), 0
        while (minute := int(time.monotonic() - started) // 60) < MINUTES:
            turn += 1
            requests += _mix(gateway)
            samples[minute].append(gateway.process.pss_mib())
            _reload(gateway, turn)
    # The first two minutes fill the cache and the pools.
    early, late = median(samples[2] + samples[3]), median(samples[-2] + samples[-1])
    yield Figure(f"requests, with {turn} reloads", requests / 1e6, "million")
    yield Figure("memory in minutes 3 and 4", early, "MiB")
    yield Figure("memory in minutes 9 and 10 ÷ that", late / early, "times", at_most=1.1)


def _mix(gateway: Gateway) -> int:
    requests = 0
    for job in JOBS:
        if job.http2 and gateway.https:
            requests += load.h2load(job.target(gateway.https), 1).requests
        else:
            requests += load.wrk(job.target(gateway.http), 1).requests
    cached = next(job for job in JOBS if job.cache).target(gateway.http)
    requests += load.wrk(replace(cached, path=f"{cached.path}?n=NUMBER"), 1, numbers=PAGES).requests
    return requests + load.wrk(replace(cached, headers={"Connection": "close"}), 1).requests


def _reload(gateway: Gateway, turn: int) -> None:
    with (gateway.folder / foregate.RULE_FILE).open("a") as rules:
        rules.write(f"/soak/{turn},{content.redirect(0)[1]},301\n")
    added = gateway.target(f"/soak/{turn}", next(job for job in JOBS if job.redirect).host)
    gateway.process.wait_until(lambda: fetch(added).status == 301)

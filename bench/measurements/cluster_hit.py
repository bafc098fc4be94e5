"""What `[cluster]` adds to a cache hit, in instructions."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import callgrind
import cluster
import content
import machine
import redis_server
from client import Connection
from errors import expect
from jobs import HIT
from lab import Lab
from measurements.figure import Figure
from proxies import foregate
from proxies.foregate import Gateway

SITE = foregate.sites([HIT])
# A profile does not name its thread, but only the worker's has these functions.
WORKER_MARK = b"hyper::proto::h1"
WARM_UP_HITS = 200
# Long enough for every periodic task to run.
SECONDS = 10


@dataclass(frozen=True)
class Cost:
    worker_per_hit: float
    others_per_second: float


def measure(lab: Lab) -> Iterator[Figure]:
    machine.require(["valgrind"])
    with (
        redis_server.serve(lab) as redis,
        cluster.serve(lab, redis, 2, SITE, first_under=callgrind.COMMAND) as (node, _),
        foregate.serve(lab, SITE, under=callgrind.COMMAND) as single,
    ):
        alone, joined = _costs(lab, [single, node])
    yield Figure("a hit on the worker, alone", alone.worker_per_hit, "instructions")
    yield Figure("a hit on the worker, in a cluster", joined.worker_per_hit, "instructions")
    added = 100 * (joined.worker_per_hit / alone.worker_per_hit - 1)
    yield Figure("added to a hit by `[cluster]`", added, "%", at_most=2)
    for label, cost in {"alone": alone, "in a cluster": joined}.items():
        yield Figure(
            f"a second on the other threads, {label}", cost.others_per_second, "instructions"
        )


def _costs(lab: Lab, gateways: list[Gateway]) -> list[Cost]:
    """The gateways get the same hits, in turn and one at a time, so that none can batch more."""
    for gateway in gateways:
        callgrind.switch_on(gateway.process)
    sites = [Connection(gateway.http, HIT.host) for gateway in gateways]
    for _ in range(WARM_UP_HITS):
        _hit(sites)

    fetched, starts, hits = lab.origin.requests(), [], 0
    for gateway in gateways:
        callgrind.forget(gateway.process)
        starts.append(time.monotonic())
    while time.monotonic() < starts[-1] + SECONDS:
        _hit(sites)
        hits += 1
    costs = [_cost(gateway, hits, start) for gateway, start in zip(gateways, starts, strict=True)]
    expect("requests that reached the origin", lab.origin.requests() - fetched, 0)
    for site in sites:
        site.close()
    return costs


def _hit(sites: list[Connection]) -> None:
    for site in sites:
        expect("the page", site.body(HIT.path), content.PAGES[HIT.path])


def _cost(gateway: Gateway, hits: int, start: float) -> Cost:
    seconds = time.monotonic() - start
    profiles = callgrind.dump(gateway.process)
    workers = [profile for profile in profiles if WORKER_MARK in profile.read_bytes()]
    expect("threads that served HTTP", len(workers), 1)
    worker, total = callgrind.instructions(workers[0]), sum(map(callgrind.instructions, profiles))
    return Cost(worker / hits, (total - worker) / seconds)

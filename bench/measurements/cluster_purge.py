"""How long a purge takes to reach every node."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing

import cluster
import redis_server
from client import Connection
from errors import BenchError, expect
from jobs import HIT
from lab import Lab
from measurements.figure import Figure
from percentile import percentile
from proxies import foregate
from proxies.foregate import Gateway

NODES = 10
PURGES = 500
PATIENCE_SECONDS = 10
ALL_SECONDS = 120
SITE = foregate.sites([HIT])
# The origin gives these a new body at each fetch.
PURGED, KEPT = "/unique/purged", "/unique/kept"


def measure(lab: Lab) -> Iterator[Figure]:
    with redis_server.serve(lab) as redis, cluster.serve(lab, redis, NODES, SITE) as nodes:
        seconds = purge_in_turn(nodes, PURGES)
    label = f"a purge, until none of {NODES} nodes serves the page"
    yield Figure(f"{label}, median", 1000 * percentile(seconds, 50), "ms")
    yield Figure(f"{label}, 99th percentile", 1000 * percentile(seconds, 99), "ms", at_most=100)


def purge_in_turn(nodes: list[Gateway], count: int) -> list[float]:
    """Send each purge to the next node, once the last has reached all. Gives their times."""
    with ExitStack() as stack:
        admins = [stack.enter_context(closing(Connection(node.admin))) for node in nodes]
        sites = [stack.enter_context(closing(Connection(node.http, HIT.host))) for node in nodes]
        kept = [_cached(site, KEPT) for site in sites]
        seconds: list[float] = []
        for number in range(count):
            seconds.append(_purge(admins[number % len(nodes)], sites))
            if sum(seconds) > ALL_SECONDS:
                raise BenchError(f"only {number + 1} of {count} purges in {ALL_SECONDS} s")
        # A node that empties its whole cache would otherwise pass.
        expect("a page that was not purged", [site.body(KEPT) for site in sites], kept)
    return seconds


def _purge(admin: Connection, sites: list[Connection]) -> float:
    stale = {site: _cached(site, PURGED) for site in sites}
    started = time.perf_counter()
    expect("the purge", admin.json("/api/purge", {"url": PURGED}).get("cluster"), "sent")
    while stale := {site: old for site, old in stale.items() if site.body(PURGED) == old}:
        if time.perf_counter() - started > PATIENCE_SECONDS:
            raise BenchError(f"a purge missed {len(stale)} nodes for {PATIENCE_SECONDS} s")
    return time.perf_counter() - started


def _cached(site: Connection, path: str) -> bytes:
    body = site.body(path)
    expect(f"{path}, asked for again", site.body(path), body)
    return body

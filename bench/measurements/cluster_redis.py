"""What nodes ask of Redis, idle and for each thing that they do, in clusters of two sizes."""

import random
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial

import cluster
import redis_server
from client import Connection
from errors import BenchError, expect
from jobs import DOMAIN
from lab import Lab
from measurements import cluster_purge
from measurements.figure import Figure
from measurements.long_list import NEW, OLD, SHORT, list_of
from proxies.foregate import Gateway
from redis_server import Redis, Usage

SMALL, LARGE = 3, 10
EMPTY_SECONDS = 3
# Several turns of the slowest task that talks to Redis.
IDLE_SECONDS = 8
LAST_BATCH_SECONDS = 4
PURGES, EDITS = 100, 2
PACED_REQUESTS, PACE = 100, 80
REDIRECT_SECONDS, REDIRECT_RATE = 5, 1000
REDIRECTS = REDIRECT_SECONDS * REDIRECT_RATE
PACED_HOST, LIST_HOST = f"paced.{DOMAIN}", f"list.{DOMAIN}"
LIST_API, EDITED = "/api/sites/shop/redirects", "/edited"


def measure(lab: Lab) -> Iterator[Figure]:
    for size in (SMALL, LARGE):
        with redis_server.serve(lab) as redis:
            empty = _usage(redis, partial(time.sleep, EMPTY_SECONDS))
            with cluster.serve(lab, redis, size, _config(lab), list_of(SHORT)) as nodes:
                yield from _figures(lab, redis, empty, nodes)


def _config(lab: Lab) -> str:
    return f"""
        [backend.paced]
        servers = ["http://{lab.origin.address}"]
        rate_limit = "{PACE}/s"

        [[site]]
        hosts = ["{PACED_HOST}"]
        backend = "paced"

        [[site]]
        name = "shop"
        hosts = ["{LIST_HOST}"]
        backend = "origin"
        rules = ["list.csv"]
        {cluster_purge.SITE}
    """


def _figures(lab: Lab, redis: Redis, empty: Usage, nodes: list[Gateway]) -> Iterator[Figure]:
    size = len(nodes)
    # A node may still be fetching the list after it has joined. None is once all have an edit.
    _edit(nodes, rows=[SHORT])
    time.sleep(1)
    idle = _usage(redis, partial(time.sleep, IDLE_SECONDS))
    each = idle.beyond(empty) / idle.seconds / size
    yield from _cost(f"{size} nodes: an idle node, each second", each)
    yield Figure(f"{size} nodes: an idle node, each second", 1000 * each.cpu_seconds, "CPU ms")
    yield Figure(f"{size} nodes: Redis's memory, {SHORT:,} rows", redis.memory_mib(), "MiB")

    def cost(what: str, count: int, action: Callable[[], object]) -> Iterator[Figure]:
        return _cost(f"{size} nodes: {what}", _usage(redis, action).beyond(idle) / count)

    yield from cost("a purge", PURGES, partial(cluster_purge.purge_in_turn, nodes, PURGES))
    yield from cost("an edit", EDITS, partial(_edit, nodes, [SHORT - 1 - n for n in range(EDITS)]))
    # These two concern only the node that has the request, so one size shows them.
    if size == LARGE:
        yield from cost("a paced request", PACED_REQUESTS, partial(_pace, lab, nodes))
        what = f"a second of {REDIRECT_RATE:,} redirects on rows chosen at random"
        figures = list(cost(what, REDIRECT_SECONDS, partial(_redirect, nodes)))
        memory = redis.memory_mib()
        expect("hits that one node shows for all", _hits(nodes[0]), REDIRECTS)
        yield from figures
        yield Figure(f"{size} nodes: Redis's memory, with the hit counts", memory, "MiB")


def _usage(redis: Redis, action: Callable[[], object]) -> Usage:
    before = redis.usage()
    action()
    return redis.usage() - before


def _cost(label: str, usage: Usage) -> Iterator[Figure]:
    if usage.commands <= 0:
        raise BenchError(f"{label}: Redis saw nothing of it")
    yield Figure(label, usage.commands, "commands")
    yield Figure(label, usage.traffic, "bytes")


def _edit(nodes: list[Gateway], rows: list[int]) -> None:
    for row in rows:
        old = OLD.replace("NUMBER", str(row))
        with closing(Connection(nodes[row % len(nodes)].admin)) as admin:
            admin.body(LIST_API, {"from": old, "to": EDITED})
        for node in nodes:
            with closing(Connection(node.http, LIST_HOST)) as site:
                node.process.wait_until(partial(_leads_to, site, old, EDITED))


def _leads_to(site: Connection, old: str, new: str) -> bool:
    return site.request(old).headers.get("location") == f"http://{LIST_HOST}{new}"


def _pace(lab: Lab, nodes: list[Gateway]) -> None:
    fetched, started = lab.origin.requests(), time.monotonic()
    for number in range(PACED_REQUESTS):
        with closing(Connection(nodes[number % len(nodes)].http, PACED_HOST)) as site:
            site.body("/1k.html")
    if (rate := (PACED_REQUESTS - 1) / (time.monotonic() - started)) > PACE:
        raise BenchError(f"the nodes together sent {rate:.0f} requests a second, not {PACE}")
    expect("requests that reached the origin", lab.origin.requests() - fetched, PACED_REQUESTS)


def _redirect(nodes: list[Gateway]) -> None:
    rows = random.Random(0).choices(range(1, SHORT - EDITS), k=REDIRECTS)
    with ExitStack() as stack:
        sites = [stack.enter_context(closing(Connection(node.http, LIST_HOST))) for node in nodes]
        started = time.monotonic()
        for number, row in enumerate(rows):
            time.sleep(max(0, started + number / REDIRECT_RATE - time.monotonic()))
            old, new = (path.replace("NUMBER", str(row)) for path in (OLD, NEW))
            expect(f"{old} leads to {new}", _leads_to(sites[number % len(sites)], old, new), True)
    # Counts go to Redis in batches, and the last is still to come.
    time.sleep(LAST_BATCH_SECONDS)


def _hits(node: Gateway) -> int:
    """Of the rows that `_redirect` asks for: the edited ones were asked for earlier."""
    with closing(Connection(node.admin)) as admin:
        rows = admin.json(LIST_API)
    return sum(row["hits"] for row in rows if row["to"] != EDITED)

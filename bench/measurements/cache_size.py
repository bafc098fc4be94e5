"""The cache at size: its memory once it has overflowed, and a purge of a million entries."""

import time
from collections.abc import Iterator
from contextlib import closing

import content
import load
from client import Connection, fetch
from errors import BenchError, expect
from lab import Lab
from measurements.figure import Figure
from proxies import foregate
from proxies.foregate import Gateway

MAX_SIZE_MIB = 128
TURNOVERS = 10
ENTRIES = 1_000_000
SAMPLE = 50
FILL_SECONDS = 300
# The store evicts in the background, so an entry that it turns away lingers a moment.
EVICTION_SECONDS = 2

PAGE, TINY = "/20k.html", "/tiny.txt"
HIT, STORED = "Foregate; hit", "Foregate; fwd=uri-miss; stored"


def memory(lab: Lab) -> Iterator[Figure]:
    pages = TURNOVERS * MAX_SIZE_MIB * 2**20 // len(content.PAGES[PAGE])
    with foregate.serve(lab, _config(f"{MAX_SIZE_MIB}MiB")) as gateway:
        _fill(lab, gateway, PAGE, pages)
        peak = gateway.process.peak_rss_mib()
        label = f"peak resident memory, {pages:,} pages of 20 KB through {MAX_SIZE_MIB} MiB"
        yield Figure(label, peak, "MiB", at_most=1.3 * MAX_SIZE_MIB + 50)
        expect("a new page", _cache_status(gateway, PAGE, pages + 1), STORED)
        time.sleep(EVICTION_SECONDS)
        expect("the new page, later", _cache_status(gateway, PAGE, pages + 1), HIT)
        expect("the oldest page", _cache_status(gateway, PAGE, 1), STORED)


def large_purge(lab: Lab) -> Iterator[Figure]:
    (lab.origin.root / TINY.lstrip("/")).write_text("x")
    sample = [*range(1, ENTRIES, ENTRIES // SAMPLE), ENTRIES]
    with foregate.serve(lab, _config("16GiB")) as gateway:
        _fill(lab, gateway, TINY, ENTRIES)
        for number in sample:
            expect(f"entry {number} before the purge", _cache_status(gateway, TINY, number), HIT)
        label = f"answer to a purge of {ENTRIES:,} entries"
        yield Figure(label, _purge_seconds(gateway) * 1000, "ms", at_most=50)
        for number in sample:
            expect(f"entry {number} after the purge", _cache_status(gateway, TINY, number), STORED)


def _config(max_size: str) -> str:
    site = '[[site]]\nhosts = ["*"]\nbackend = "origin"\ncache = { ttl = "1h" }\n'
    return f'[cache]\nmax_size = "{max_size}"\n{site}'


def _fill(lab: Lab, gateway: Gateway, path: str, count: int) -> None:
    before = lab.origin.requests()
    load.each_number(gateway.target(f"{path}?n=NUMBER"), count, FILL_SECONDS)
    if (fetched := lab.origin.requests() - before) < count:
        raise BenchError(f"only {fetched:,} of {count:,} addresses reached the origin")


def _cache_status(gateway: Gateway, path: str, number: int) -> str | None:
    return fetch(gateway.target(f"{path}?n={number}")).headers.get("cache-status")


def _purge_seconds(gateway: Gateway) -> float:
    with closing(Connection(gateway.admin)) as admin:
        started = time.perf_counter()
        admin.body("/api/purge", {})
        return time.perf_counter() - started

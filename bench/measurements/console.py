"""The console on a list of 100,000 rows, and what its hit counts cost a redirect."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from statistics import median

import callgrind
import load
import machine
import process
from client import Connection, fetch
from errors import BenchError, expect
from lab import Lab
from measurements.figure import Figure
from measurements.long_list import OLD, SHORT, list_of
from proxies import foregate
from proxies.foregate import Gateway

SITE = '[[site]]\nname = "shop"\nhosts = ["*"]\nbackend = "origin"\nrules = ["list.csv"]\n'
TRIES = 9
COUNTER = "foregate::rules::hits::Hits::add"


def measure(lab: Lab) -> Iterator[Figure]:
    with foregate.serve(lab, SITE, list_of(SHORT)) as gateway:
        # So that the rows have hits to look up.
        load.wrk(gateway.target(OLD), lab.settings.seconds, numbers=SHORT)
        yield Figure("a search, 100,000 rows", _milliseconds(gateway, _search), "ms", at_most=300)
        yield Figure("a saved edit, 100,000 rows", _milliseconds(gateway, _edit), "ms", at_most=300)
    yield Figure("hit counting in a redirect's instructions", _counting_share(lab), "%", at_most=5)


def _milliseconds(gateway: Gateway, action: Callable[[Gateway, int], float]) -> float:
    return median(action(gateway, SHORT - number) for number in range(TRIES)) * 1000


def _search(gateway: Gateway, row: int) -> float:
    path = f"/dashboard/redirects?site=shop&search=product-{row}.aspx"
    seconds, page = _timed(gateway, path)
    expect("the row is on the page", OLD.replace("NUMBER", str(row)) in page, True)
    return seconds


def _edit(gateway: Gateway, row: int) -> float:
    old = gateway.target(OLD.replace("NUMBER", str(row)))
    seconds, _ = _timed(gateway, "/api/sites/shop/redirects", {"from": old.path, "to": "/edited"})
    expect("the Location", fetch(old).headers.get("location"), f"http://{old.host}/edited")
    return seconds


def _timed(gateway: Gateway, path: str, payload: object = None) -> tuple[float, str]:
    started = time.monotonic()
    with closing(Connection(gateway.admin)) as admin:
        text = admin.body(path, payload).decode()
    return time.monotonic() - started, text


def _counting_share(lab: Lab) -> float:
    """The counter's instructions, against the rest of those of the worker that ran it."""
    machine.require(["valgrind"])
    with foregate.serve(lab, SITE, list_of(SHORT), under=callgrind.COMMAND) as gateway:
        callgrind.switch_on(gateway.process)
        load.wrk(gateway.target(OLD), lab.settings.seconds, connections=4, numbers=SHORT)
        for profile in callgrind.dump(gateway.process):
            report = process.run(["callgrind_annotate", "--threshold=100", str(profile)]).decode()
            if COUNTER in report:
                counting = _instructions(report, COUNTER)
                return 100 * counting / (_instructions(report, "PROGRAM TOTALS") - counting)
    raise BenchError(f"callgrind saw no call of {COUNTER}")


def _instructions(report: str, name: str) -> int:
    counts = re.findall(rf"^ *([\d,]+) .*{name}", report, re.MULTILINE)
    return sum(int(count.replace(",", "")) for count in counts)

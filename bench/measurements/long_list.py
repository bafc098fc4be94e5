"""A redirect list of a million rows, beside one of a hundred thousand."""

from collections.abc import Iterator
from functools import partial
from statistics import median

import load
from client import fetch
from errors import expect
from lab import Lab
from measurements import rates
from measurements.figure import Figure
from proxies import foregate
from proxies.foregate import Gateway

SHORT, LONG = 100_000, 1_000_000
SITE = '[[site]]\nhosts = ["*"]\nbackend = "origin"\nrules = ["list.csv"]\n'
OLD = "/catalogue/2019/Old-Product-NUMBER.aspx"
NEW = "/shop/products/new-product-NUMBER"


def measure(lab: Lab) -> Iterator[Figure]:
    yield Figure("start to ready, 100,000 rows", _seconds_to_ready(lab, SHORT), "s")
    yield Figure("start to ready, 1,000,000 rows", _seconds_to_ready(lab, LONG), "s", at_most=3)
    with (
        foregate.serve(lab, SITE, list_of(SHORT)) as short,
        foregate.serve(lab, SITE, list_of(LONG)) as long,
    ):
        both = _contestant(lab, long, LONG), _contestant(lab, short, SHORT)
        label = "redirect rate on rows chosen at random, 1,000,000 ÷ 100,000"
        yield Figure(label, rates.ratio(lab, *both), "times")
        # Last, so that it covers the making of the list's last good copy.
        peak = long.process.peak_rss_mib()
        yield Figure("peak resident memory, 1,000,000 rows", peak, "MiB", at_most=300)


def _seconds_to_ready(lab: Lab, rows: int) -> float:
    """The median of a start for each round."""
    files, times = list_of(rows), []
    for _ in range(lab.settings.rounds):
        with foregate.serve(lab, SITE, files) as gateway:
            times.append(gateway.seconds_to_ready)
    return median(times)


def list_of(rows: int) -> dict[str, str]:
    row = f"{OLD},{NEW},301\n".replace("NUMBER", "{0}")
    return {"list.csv": "from,to,status\n" + "".join(map(row.format, range(1, rows + 1)))}


def _contestant(lab: Lab, gateway: Gateway, rows: int) -> rates.Contestant:
    last = gateway.target(OLD.replace("NUMBER", str(rows)))
    expected = f"http://{last.host}{NEW.replace('NUMBER', str(rows))}"
    expect("the last row's Location", fetch(last).headers.get("location"), expected)
    return gateway, partial(load.wrk, gateway.target(OLD), lab.settings.seconds, numbers=rows)

"""What 5,000 IIS regex rules cost a request that matches none of them."""

from collections.abc import Iterator
from functools import partial

import load
from client import fetch
from errors import expect
from lab import Lab
from measurements import rates
from measurements.figure import Figure
from proxies import foregate
from proxies.foregate import Gateway

RULES = 5_000
PLAIN = '[[site]]\nhosts = ["*"]\nbackend = "origin"\n'
# Anchored and not, with groups, alternatives and lookahead, as in real files.
PATTERNS = [
    r"^catalogue/(\d+)/item-{0}/?$",
    r"^(en|de|fr)/news-{0}/(.*)$",
    r"campaign-{0}\.aspx",
    r"^help/(?!v2/)([\w-]+)/topic{0}$",
    r"^(shop{0}|store{0})/.+\.html$",
]


def measure(lab: Lab) -> Iterator[Figure]:
    site = PLAIN + 'rules = ["web.config"]\n'
    with (
        foregate.serve(lab, PLAIN) as plain,
        foregate.serve(lab, site, {"web.config": _config()}) as ruled,
    ):
        last = fetch(ruled.target(f"/store{RULES - 1}/a.html")).headers.get("location", "")
        expect("the last rule's target", last.rsplit("/", 1)[-1], str(RULES - 1))
        yield Figure("start to ready, 5,000 rules", ruled.seconds_to_ready, "s")
        yield Figure("peak resident memory, 5,000 rules", ruled.process.peak_rss_mib(), "MiB")
        ratio = rates.ratio(lab, _contestant(lab, ruled), _contestant(lab, plain))
        yield Figure("`proxy` rate, 5,000 rules ÷ none", ratio, "times", at_least=0.7)


def _config() -> str:
    rules = "".join(
        f'<rule name="r{number}" stopProcessing="true">'
        f'<match url="{PATTERNS[number % len(PATTERNS)].format(number)}"/>'
        f'<action type="Redirect" url="/moved/{number}"/></rule>\n'
        for number in range(RULES)
    )
    return f"<rewrite><rules>\n{rules}</rules></rewrite>\n"


def _contestant(lab: Lab, gateway: Gateway) -> rates.Contestant:
    target = gateway.target("/1k.html")
    expect("status", fetch(target).status, 200)
    return gateway, partial(load.wrk, target, lab.settings.seconds)

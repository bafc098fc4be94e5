"""What 500 containers' routers cost a request to one of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import load
import mock_engine
from client import fetch
from errors import expect
from jobs import DOMAIN
from lab import Lab
from measurements import rates
from measurements.figure import Figure
from proxies import foregate
from proxies.foregate import Gateway

ROUTERS = 500
# The timed router has the first, and so the shortest rule and the lowest priority.
RULES = [
    "Host(`{0}`)",
    "Host(`{0}`) || Host(`www.{0}`)",
    "Host(`{0}`) && PathPrefix(`/1k`)",
]


def measure(lab: Lab) -> Iterator[Figure]:
    with _gateway(lab, 1) as one, _gateway(lab, ROUTERS) as many:
        last, beyond = (fetch(many.target("/1k.html", _host(n))) for n in (ROUTERS - 1, ROUTERS))
        expect("the last router's status", last.status, 200)
        expect("status with no router", beyond.status, 404)
        yield Figure("start to ready, 500 routers", many.seconds_to_ready, "s")
        ratio = rates.ratio(lab, _contestant(lab, many), _contestant(lab, one))
        yield Figure("`proxy` rate, 500 routers ÷ one", ratio, "times", at_least=0.9)


@contextmanager
def _gateway(lab: Lab, routers: int) -> Iterator[Gateway]:
    containers = [
        mock_engine.container(f"stack{number}", lab.origin.port, _labels(number))
        for number in range(routers)
    ]
    with (
        mock_engine.serve(containers) as endpoint,
        foregate.serve(lab, f'[docker]\nendpoint = "{endpoint}"\n') as gateway,
    ):
        yield gateway


def _labels(number: int) -> dict[str, str]:
    rule = RULES[number % len(RULES)].format(_host(number))
    return {"traefik.enable": "true", "traefik.http.routers.web.rule": rule}


def _host(number: int) -> str:
    return f"stack{number}.{DOMAIN}"


def _contestant(lab: Lab, gateway: Gateway) -> rates.Contestant:
    target = gateway.target("/1k.html", _host(0))
    expect("status", fetch(target).status, 200)
    return gateway, partial(load.wrk, target, lab.settings.seconds)

"""Two set-ups of Foregate, timed against each other."""

from collections.abc import Callable
from statistics import median

from lab import Lab
from load import Load
from proxies.foregate import Gateway

Contestant = tuple[Gateway, Callable[[], Load]]


def ratio(lab: Lab, first: Contestant, second: Contestant) -> float:
    """The median, over rounds taken in turn, of first ÷ second in requests per CPU-second."""
    return median(_rate(*first) / _rate(*second) for _ in range(lab.settings.rounds))


def _rate(gateway: Gateway, generate: Callable[[], Load]) -> float:
    before = gateway.process.cpu_seconds()
    requests = generate().requests
    return requests / (gateway.process.cpu_seconds() - before)

"""What the comparison needs from a proxy."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from jobs import Job
from lab import Lab
from process import Process


@dataclass(frozen=True)
class Running:
    process: Process
    ports: dict[Job, int]
    hit_header: str | None = None  # A header that must say `hit` on a reply from the cache.


@dataclass(frozen=True)
class Proxy:
    title: str
    start: Callable[[Lab, list[Job]], AbstractContextManager[Running]]
    can_do: Callable[[Job], bool] = lambda _: True

"""What the comparison needs from a proxy."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from jobs import Job
from lab import Lab
from process import Process

ACCESS_LOG = "access.log"


@dataclass(frozen=True)
class Running:
    process: Process
    ports: dict[Job, int]
    access_log: Path  # Written only for a job that asks for it.
    hit_header: str | None = None  # A header that must say `hit` on a reply from the cache.


@dataclass(frozen=True)
class Proxy:
    title: str
    program: str | None  # To look for on the path.
    start: Callable[[Lab, list[Job]], AbstractContextManager[Running]]
    can_do: Callable[[Job], bool] = lambda _: True


def cores_for(lab: Lab, jobs: list[Job]) -> list[int]:
    return lab.settings.cores.for_workers(max(job.workers for job in jobs))

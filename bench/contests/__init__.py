"""Figures of Foregate beside its peers, beyond the six jobs, by the names that --only takes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from contests import access_log, download, handshakes, latency, ready, scaling
from contests.row import Row
from jobs import PROXY, REDIRECT, Job
from lab import Lab


@dataclass(frozen=True)
class Contest:
    job: Job  # The proxies that can do it take part.
    run: Callable[[Lab, Job], Iterable[Row]]


CONTESTS = {
    "handshakes": Contest(handshakes.JOB, handshakes.run),
    "download": Contest(download.JOB, download.run),
    "access-log": Contest(access_log.JOB, access_log.run),
    "many-sites": Contest(scaling.MANY_SITES, scaling.sites),
    "two-workers": Contest(scaling.TWO_WORKERS, scaling.workers),
    "latency": Contest(PROXY, latency.run),
    "ready": Contest(REDIRECT, ready.run),
}

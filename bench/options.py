"""The command line."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from jobs import JOBS, Job
from measurements import MEASUREMENTS
from proxies import PROXIES


@dataclass(frozen=True)
class Options:
    binary: Path | None
    rounds: int
    seconds: int
    jobs: list[Job]
    measurements: list[str]
    proxies: list[str]


def parse() -> Options:
    parser = argparse.ArgumentParser(
        prog="python3 bench",
        description="Compare Foregate with nginx and HAProxy, and print the results as Markdown.",
        epilog="Exits with 1 if a check fails or a measurement misses its goal.",
    )
    add = parser.add_argument
    add("--binary", type=Path, metavar="PATH", help="use this foregate, and do not build one")
    add("--rounds", type=_positive, default=5, metavar="N", help="rounds of each job (default: 5)")
    add("--seconds", type=_positive, default=3, metavar="N", help="length of a round (default: 3)")
    entries = [job.name for job in JOBS] + list(MEASUREMENTS)
    for flag, known in {"--only": entries, "--proxies": list(PROXIES)}.items():
        about = f"any of {', '.join(known)} (default: all)"
        add(flag, type=_some_of(known), default=known, metavar="NAME[,NAME]", help=about)

    given = parser.parse_args()
    jobs = [job for job in JOBS if job.name in given.only]
    measurements = [name for name in MEASUREMENTS if name in given.only]
    if "foregate" not in given.proxies:
        measurements = []
    if not measurements and not any(PROXIES[p].can_do(job) for p in given.proxies for job in jobs):
        parser.error("none of those proxies can run any of those entries")
    return Options(given.binary, given.rounds, given.seconds, jobs, measurements, given.proxies)


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _some_of(known: list[str]) -> Callable[[str], list[str]]:
    def choose(text: str) -> list[str]:
        chosen = text.lower().split(",")
        for name in chosen:
            if name not in known:
                raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(known)}")
        return [name for name in known if name in chosen]

    return choose

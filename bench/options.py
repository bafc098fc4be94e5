"""The command line."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from contests import CONTESTS
from jobs import JOBS, Job
from measurements import MEASUREMENTS
from proxies import PROXIES


@dataclass(frozen=True)
class Options:
    binary: Path | None
    chart: Path | None
    rounds: int
    seconds: int
    jobs: list[Job]
    contests: list[str]
    measurements: list[str]
    proxies: list[str]


def parse() -> Options:
    parser = argparse.ArgumentParser(
        prog="python3 bench",
        description="Compare Foregate with other proxies, and print the results as Markdown.",
        epilog="Exits with 1 if a check fails or a measurement misses its goal.",
    )
    add = parser.add_argument
    add("--binary", type=Path, metavar="PATH", help="use this foregate, and do not build one")
    add("--chart", type=_new_file, metavar="FILE", help="also draw the ratios, as SVG")
    add("--rounds", type=_positive, default=5, metavar="N", help="rounds of each job (default: 5)")
    add("--seconds", type=_positive, default=3, metavar="N", help="length of a round (default: 3)")
    entries = [job.name for job in JOBS] + list(CONTESTS) + list(MEASUREMENTS)
    for flag, known in {"--only": entries, "--proxies": list(PROXIES)}.items():
        about = f"any of {', '.join(known)} (default: all)"
        add(flag, type=_some_of(known), default=known, metavar="NAME[,NAME]", help=about)

    given = parser.parse_args()
    jobs = [job for job in JOBS if job.name in given.only]
    contests = [name for name in CONTESTS if name in given.only]
    measurements = [name for name in MEASUREMENTS if name in given.only]
    if "foregate" not in given.proxies:
        measurements = []
    asked = jobs + [CONTESTS[name].job for name in contests]
    if not measurements and not any(PROXIES[p].can_do(job) for p in given.proxies for job in asked):
        parser.error("none of those proxies can run any of those entries")
    return Options(
        binary=given.binary,
        chart=given.chart,
        rounds=given.rounds,
        seconds=given.seconds,
        jobs=jobs,
        contests=contests,
        measurements=measurements,
        proxies=given.proxies,
    )


def _new_file(text: str) -> Path:
    """Checked now, because it is written only when the run is over."""
    path = Path(text)
    if path.is_dir() or not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"{text!r} is not a file in a folder that exists")
    return path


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

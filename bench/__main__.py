"""Foregate's benchmark. Run `python3 bench` from the repository root; `--help` lists the options.

The report goes to standard output, and progress to standard error.
"""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import chart
import machine
import report
from contests import CONTESTS, rates
from contests.row import Row
from errors import BenchError
from lab import Lab, Settings, open_lab
from measurements import MEASUREMENTS
from measurements.figure import Figure
from options import Options, parse
from proxies import PROXIES

STOP_SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]


def main() -> int:
    options = parse()
    for number in STOP_SIGNALS:
        signal.signal(number, _unwind)
    try:
        return 0 if _run(options) else 1
    except BenchError as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1


def _unwind(number: int, _frame: object) -> None:
    """Leave through the `with` blocks, which end the servers; a second signal must not cut in."""
    for each in STOP_SIGNALS:
        signal.signal(each, signal.SIG_IGN)
    sys.exit(128 + number)


def _run(options: Options) -> bool:
    reported = _programs(options)
    machine.require([*reported, "curl", "openssl", "taskset"])
    cores = machine.choose_cores()
    binary = None
    if "foregate" in options.proxies:
        binary = machine.foregate_binary(options.binary)
        reported.insert(0, str(binary))

    failures: list[str] = []
    settings = Settings(binary, cores, options.rounds, options.seconds, options.proxies)
    with open_lab(settings) as lab:
        if rows := _compare(lab, options, failures):
            print(report.comparison(rows, settings), end="\n\n", flush=True)
        if figures := _measure(lab, options.measurements, failures):
            print(report.measurements(figures), end="\n\n")
    if failures:
        print(*failures, sep="\n", end="\n\n")
    print(f"Hardware: {machine.hardware()}.\n")
    print(f"Versions: {', '.join(map(machine.version, reported))}.")
    if options.chart:
        options.chart.write_text(chart.svg(rows), encoding="utf-8")
    return not (
        failures
        or any(row.failures or row.meets_goal() is False for row in rows)
        or any(figure.missed for _, figure in figures)
    )


def _programs(options: Options) -> list[str]:
    """Those that this run needs, and whose versions bear on its figures."""
    jobs = options.jobs + [CONTESTS[name].job for name in options.contests]
    proxies = (PROXIES[name] for name in options.proxies)
    peers = [proxy.program for proxy in proxies if proxy.program and any(map(proxy.can_do, jobs))]
    programs = ["nginx", *peers, "wrk"]  # nginx is also the origin.
    if any(job.tls for job in jobs):
        programs.append("h2load")
    if any(name.startswith("cluster-") for name in options.measurements):
        programs.append("redis-server")
    return list(dict.fromkeys(programs))


def _compare(lab: Lab, options: Options, failures: list[str]) -> list[Row]:
    rows: list[Row] = []
    if options.jobs:
        with _entry("the six jobs", failures):
            rows.extend(rates.six_jobs(lab, options.jobs))
    for name in options.contests:
        with _entry(f"`{name}`", failures):
            rows.extend(CONTESTS[name].run(lab, CONTESTS[name].job))
    return rows


def _measure(lab: Lab, names: list[str], failures: list[str]) -> list[tuple[str, Figure]]:
    figures = []
    for name in names:
        with _entry(f"`{name}`", failures):
            for figure in MEASUREMENTS[name](lab):
                print(f"{name}, {figure.label}: {figure.value:,.2f} {figure.unit}", file=sys.stderr)
                figures.append((name, figure))
    return figures


@contextmanager
def _entry(title: str, failures: list[str]) -> Iterator[None]:
    """One that fails does not cost the others their figures."""
    started = time.monotonic()
    try:
        yield
    except BenchError as error:
        failures.append(f"- {title} failed: {error}")
    print(f"{title} took {time.monotonic() - started:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())

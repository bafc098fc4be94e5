"""Foregate's benchmark. Run `python3 bench` from the repository root; `--help` lists the options.

The report goes to standard output, and progress to standard error.
"""

import signal
import sys

import machine
import report
from compare import compare
from errors import BenchError
from lab import Lab, Settings, open_lab
from measurements import MEASUREMENTS
from measurements.figure import Figure
from options import Options, parse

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
    reported = ["nginx", "wrk"]  # nginx is also the origin.
    if options.jobs and "haproxy" in options.proxies:
        reported.insert(1, "haproxy")
    if any(job.http2 for job in options.jobs):
        reported.append("h2load")
    machine.require([*reported, "curl", "openssl", "taskset"])
    cores = machine.choose_cores()
    binary = None
    if "foregate" in options.proxies:
        binary = machine.foregate_binary(options.binary)
        reported.insert(0, str(binary))

    passed = True
    with open_lab(Settings(binary, cores, options.rounds, options.seconds)) as lab:
        if options.jobs:
            result = compare(lab, options.jobs, options.proxies)
            print(report.comparison(result, lab.settings), end="\n\n", flush=True)
            passed = not result.failures
        if options.measurements:
            passed &= _measure(lab, options.measurements)
    print(f"Hardware: {machine.hardware()}.\n")
    print(f"Versions: {', '.join(map(machine.version, reported))}.")
    return passed


def _measure(lab: Lab, names: list[str]) -> bool:
    figures: list[tuple[str, Figure]] = []
    failures = []
    for name in names:
        try:
            for figure in MEASUREMENTS[name](lab):
                print(f"{name}, {figure.label}: {figure.value:,.2f} {figure.unit}", file=sys.stderr)
                figures.append((name, figure))
        except BenchError as error:
            failures.append(f"- `{name}` failed: {error}")
    if figures:
        print(report.measurements(figures), end="\n\n")
    if failures:
        print(*failures, sep="\n", end="\n\n")
    return not failures and not any(figure.missed for _, figure in figures)


if __name__ == "__main__":
    sys.exit(main())

"""Start the proxies that can do a job, and have them take turns at it."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from statistics import median

from contests.row import Row
from errors import BenchError
from jobs import Job
from lab import Lab
from proxies import PROXIES
from proxies.proxy import Running

# Runs one round, and gives a value for each row.
Round = Callable[[], Sequence[float]]


def able(lab: Lab, job: Job) -> list[str]:
    return [name for name in lab.settings.proxies if PROXIES[name].can_do(job)]


@contextmanager
def started(
    lab: Lab, jobs: list[Job], proxies: Iterable[str] | None = None
) -> Iterator[dict[str, Running]]:
    """Each proxy as one server, for all of the jobs that it can do."""
    with ExitStack() as stack:
        running = {
            name: stack.enter_context(PROXIES[name].start(lab, its_jobs))
            for name in (lab.settings.proxies if proxies is None else proxies)
            if (its_jobs := list(filter(PROXIES[name].can_do, jobs)))
        }
        yield running
        # The last words of one that died say more than its failed requests do.
        for proxy in running.values():
            proxy.process.check_alive()


def take_turns(
    lab: Lab, rows: list[Row], proxies: Iterable[str], check: Callable[[str], Round]
) -> list[Row]:
    """Fill `rows` with medians. `check` proves that a proxy does the job, and gives its round."""
    contest = rows[0].name
    failures: dict[str, str] = {}

    @contextmanager
    def noting_failure(name: str) -> Iterator[None]:
        try:
            yield
        except BenchError as error:
            failures[name] = str(error)
            print(f"{contest}, {name}: failed: {error}", file=sys.stderr)

    rounds: dict[str, Round] = {}
    for name in proxies:
        with noting_failure(name):
            rounds[name] = check(name)

    order = list(rounds)
    results: dict[str, list[Sequence[float]]] = {name: [] for name in order}
    for number in range(1, lab.settings.rounds + 1):
        for name in order:
            with noting_failure(name):
                results[name].append(rounds[name]())
                values = ", ".join(f"{value:,.2f}" for value in results[name][-1])
                print(f"{contest}, round {number}, {name}: {values}", file=sys.stderr)
        # Each first in turn, which spreads the machine's drift over all alike.
        order = [name for name in order[1:] + order[:1] if name not in failures]

    def medians(index: int) -> dict[str, float]:
        return {name: median(values[index] for values in results[name]) for name in order}

    return [replace(row, values=medians(n), failures=failures) for n, row in enumerate(rows)]

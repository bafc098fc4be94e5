"""The results as Markdown."""

from statistics import median

from compare import Comparison
from jobs import Job
from lab import Settings
from measurements.figure import Figure
from proxies import PROXIES

DIVIDED_BY = "\N{DIVISION SIGN}"


def comparison(result: Comparison, settings: Settings) -> str:
    head = ["job", *(PROXIES[name].title for name in result.proxies)]
    head += [f"Foregate {DIVIDED_BY} nginx", f"Foregate {DIVIDED_BY} best peer"]
    rows = [_job_row(result, job) for job in result.jobs]
    memory = [result.pss_mib.get(name) for name in result.proxies]
    rows += [["memory afterwards (PSS), MiB", *(f"{m:.0f}" if m else "" for m in memory), "", ""]]
    method = (
        f"Requests per CPU-second of the proxy: the median of {settings.rounds} "
        f"{'round' if settings.rounds == 1 else 'rounds'} of {settings.seconds} s. "
        "The proxy has one core and one worker; the origin and the load generator share another."
    )
    failures = [
        f"- `{job.name}` failed on {PROXIES[name].title}: {why}"
        for (job, name), why in result.failures.items()
    ]
    return "\n\n".join(filter(None, [method, _table(head, rows, texts=1), "\n".join(failures)]))


def _job_row(result: Comparison, job: Job) -> list[str]:
    rates = {name: median(rounds) for (its, name), rounds in result.rounds.items() if its == job}
    failed = {name for its, name in result.failures if its == job}
    cells = dict.fromkeys(failed, "failed") | {name: _rate(rate) for name, rate in rates.items()}
    ours = rates.pop("foregate", None)
    # The peer that failed might have been the best.
    best_peer = None if failed else max(rates.values(), default=None)
    return [
        f"`{job.name}`: {job.summary}",
        *(cells.get(name, "") for name in result.proxies),
        *(
            f"{ours / peer:.2f}" if ours and peer else ""
            for peer in (rates.get("nginx"), best_peer)
        ),
    ]


def _rate(rate: float) -> str:
    """More digits than these would be noise."""
    return f"{round(rate, -2 if rate >= 10_000 else -1):,.0f}"


def measurements(figures: list[tuple[str, Figure]]) -> str:
    rows = [
        [f"`{name}`", figure.label, f"{figure.value:,.2f} {figure.unit}", _goal(figure)]
        for name, figure in figures
    ]
    return _table(["measurement", "what", "Foregate", "goal"], rows, texts=2)


def _goal(figure: Figure) -> str:
    bounds = {"at most": figure.at_most, "at least": figure.at_least}
    verdict = "**missed**" if figure.missed else "met"
    goals = (f"{word} {bound:,g}" for word, bound in bounds.items() if bound is not None)
    return "".join(f"{goal} {figure.unit}: {verdict}" for goal in goals)


def _table(head: list[str], rows: list[list[str]], texts: int) -> str:
    """The first `texts` columns are text, and the rest are numbers."""
    rule = ["---"] * texts + ["---:"] * (len(head) - texts)
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, rule, *rows])

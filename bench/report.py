"""The results as Markdown."""

from contests.row import Kind, Row
from lab import Settings
from measurements.figure import Figure
from proxies import PROXIES

DIVIDED_BY = "\N{DIVISION SIGN}"
CAPTIONS = {
    Kind.RATE: "Requests per CPU-second of the proxy. More is better.",
    Kind.COST: "Time and memory. Less is better.",
    Kind.SCALING: "Each proxy against itself, per CPU-second. At 1, nothing is lost.",
}


def comparison(rows: list[Row], settings: Settings) -> str:
    rounds = f"{settings.rounds} {'round' if settings.rounds == 1 else 'rounds'}"
    parts = [
        f"Each figure but memory is the median of {rounds} of {settings.seconds} s. The proxy has "
        "one core and one worker\nunless stated; the origin and the load generator share another. "
        "The best peer is the better of nginx and HAProxy."
    ]
    for kind, caption in CAPTIONS.items():
        if its_rows := [row for row in rows if row.kind is kind]:
            cells = [_cells(row, settings.proxies) for row in its_rows]
            parts += [caption, _table(cells, texts=1)]
    failures = dict.fromkeys(
        f"- `{row.name}` failed on {PROXIES[name].title}: {why}"
        for row in rows
        for name, why in row.failures.items()
    )
    return "\n\n".join(filter(None, [*parts, "\n".join(failures)]))


def _cells(row: Row, proxies: list[str]) -> dict[str, str]:
    cells = {"job" if row.kind is Kind.RATE else "what": f"`{row.name}`: {row.summary}"}
    for name in proxies:
        absent = "failed" if name in row.failures else ""
        cells[PROXIES[name].title] = _number(row.values[name]) if name in row.values else absent
    if row.kind is not Kind.SCALING:
        ratios = {"nginx": row.ratio_to("nginx"), "best peer": row.ratio_to_best_rival()}
        for peer, ratio in ratios.items():
            cells[f"Foregate {DIVIDED_BY} {peer}"] = f"{ratio:.2f}" if ratio else ""
    if row.kind is Kind.COST:
        cells["goal"] = _row_goal(row)
    return cells


def _number(value: float) -> str:
    """Three digits, and two decimals at most: more would be noise."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.{0 if rounded >= 100 else 1 if rounded >= 10 else 2}f}"


def _row_goal(row: Row) -> str:
    met = row.meets_goal()
    if row.goal is None or met is None:
        return ""
    unit = " times nginx's" if row.goal.times_nginx else ""
    return f"at most {row.goal.at_most:g}{unit}: {_verdict(met)}"


def measurements(figures: list[tuple[str, Figure]]) -> str:
    rows = [
        {
            "measurement": f"`{name}`",
            "what": figure.label,
            "Foregate": f"{figure.value:,.{0 if figure.value >= 1000 else 2}f} {figure.unit}",
            "goal": _figure_goal(figure),
        }
        for name, figure in figures
    ]
    return _table(rows, texts=2)


def _figure_goal(figure: Figure) -> str:
    bounds = {"at most": figure.at_most, "at least": figure.at_least}
    goals = (f"{word} {bound:,g}" for word, bound in bounds.items() if bound is not None)
    return "".join(f"{goal} {figure.unit}: {_verdict(not figure.missed)}" for goal in goals)


def _verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def _table(rows: list[dict[str, str]], texts: int) -> str:
    """Rows are cells by heading. The first `texts` columns are text, and the rest are numbers."""
    head = list(rows[0])
    rule = ["---"] * texts + ["---:"] * (len(head) - texts)
    lines = [head, rule, *(list(row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)

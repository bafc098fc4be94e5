"""Foregate's rates, divided by the best peer's, as an SVG bar chart."""

from html import escape

from contests.row import Kind, Row
from errors import BenchError

TITLE = "Requests per CPU-second, Foregate ÷ the faster of nginx and HAProxy"
# Mid-tones on no background, which show on white and on black alike.
INK, AHEAD, BEHIND = "#737b85", "#2f81f7", "#d1760b"
WIDTH, LEFT, LONGEST_BAR = 560, 104, 400
TOP, PITCH, BAR_HEIGHT, BOTTOM = 34, 26, 16, 24


def svg(rows: list[Row]) -> str:
    rates = (row for row in rows if row.kind is Kind.RATE)
    ratios = {row.name: ratio for row in rates if (ratio := row.ratio_to_best_rival())}
    if not ratios:
        raise BenchError("nothing to chart: no job has a rate for both Foregate and a best peer")
    unit = LONGEST_BAR / max(1.25, *ratios.values())
    end, level = TOP + PITCH * len(ratios), LEFT + unit
    height = end + BOTTOM
    described = "; ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items())
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" role="img" '
        f'font-family="system-ui, sans-serif" font-size="13" fill="{INK}">',
        f"<title>{TITLE}: {escape(described)}</title>",
        f'<text x="4" y="18" font-weight="600">{TITLE}</text>',
        *(
            _bar(name, ratio, unit, TOP + PITCH * number)
            for number, (name, ratio) in enumerate(ratios.items())
        ),
        f'<path d="M{level:.1f} {TOP - 5}V{end}" stroke="{INK}" stroke-dasharray="3 3"/>',
        f'<text x="{level:.1f}" y="{end + 16}" text-anchor="middle">1 = level</text>',
        "</svg>\n",
    ]
    return "\n".join(lines)


def _bar(name: str, ratio: float, unit: float, top: int) -> str:
    colour, baseline = AHEAD if round(ratio, 2) >= 1 else BEHIND, top + BAR_HEIGHT - 3
    # Past the line at 1, which would otherwise strike through the figure of a short bar.
    label = LEFT + max(ratio, 1) * unit + 6
    return (
        f'<text x="{LEFT - 8}" y="{baseline}" text-anchor="end">{escape(name)}</text>'
        f'<rect x="{LEFT}" y="{top}" width="{ratio * unit:.1f}" height="{BAR_HEIGHT}" rx="2" '
        f'fill="{colour}"/>'
        f'<text x="{label:.1f}" y="{baseline}" font-weight="600">{ratio:.2f}</text>'
    )

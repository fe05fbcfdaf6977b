"""A profile as one page with no script and nothing to fetch. Users' text enters only through `_text`."""

import html
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ...results import Estimate
from .._terminal import layout
from .profile import bits, rough, summary

if TYPE_CHECKING:
    from ...tables import Figures

_WIDTH, _HEIGHT = 400, 190
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 16, 10, 36
# An error bar spans the estimate plus or minus this share.
_BAR_REACH = 0.1
_STYLE = """
:root { color-scheme: light dark; --ink: #1c2430; --soft: #5d6878; --rule: #dde2e9; --accent: #2463c7 }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e4e8ee; --soft: #9aa5b4; --rule: #39414d; --accent: #74a7f5 }
}
body { font: 14px/1.45 system-ui, sans-serif; color: var(--ink); max-width: 1320px; margin: auto; padding: 16px }
h1, h2, .key { overflow-wrap: anywhere }
h1 { font-size: 22px } h2 { font-size: 16px; margin: 0 0 8px } a { color: var(--accent) }
p, caption, thead, .bounds { color: var(--soft) }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, caption { text-align: left; font-weight: normal }
td { text-align: right; white-space: nowrap; padding: 2px 0 2px 14px }
.overview { overflow-x: auto; max-width: 900px } .overview tr { border-bottom: 1px solid var(--rule) }
main { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(400px, 100%), 1fr)); gap: 16px }
main { margin-top: 24px }
section { border: 1px solid var(--rule); border-radius: 8px; padding: 14px; overflow-x: auto }
.bounds { font-size: 11px; line-height: 1.1; white-space: normal }
.key { font-family: ui-monospace, monospace; font-size: 13px; white-space: pre-wrap }
.share { width: 30% } .share i { display: block; height: 8px; background: var(--accent); opacity: .6 }
.plot { display: block; margin: 12px 0 } text { font-size: 11px; fill: var(--soft) }
.grid { stroke: var(--rule) } .line { stroke: var(--accent); stroke-width: 1.6; fill: none }
circle, .band { fill: var(--accent) } .band { opacity: .2 }
"""


def page(title: str, columns: Mapping[str, "Figures"]) -> bytes:
    overview = "".join(
        f'<tr><th><a href="#column-{index}">{_text(name)}</a></th><td>{it.missing:,}</td>'
        + "".join(f"<td>{_marked(answer)}</td>" for answer in (it.distinct, it.f2, it.f3))
        + f"<td>{bits(it.entropy)}</td></tr>\n"
        for index, (name, it) in enumerate(columns.items())
    )
    cards = "".join(_card(index, name, it) for index, (name, it) in enumerate(columns.items()))
    bars = (
        f" An error bar's track spans {_BAR_REACH:.0%} either side of the estimate." if rough(columns) else ""
    )
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Profile of {_text(title)}</title>
<style>{_STYLE}</style>
<h1>Profile of {_text(title)}</h1>
<p>{summary(columns)} F<sub>2</sub> and F<sub>3</sub> are the sums of the squared and cubed counts.{bars}</p>
<div class="overview"><table>
<thead><tr><th>Column<td>Missing<td>Distinct<td>F<sub>2</sub><td>F<sub>3</sub><td>Entropy</thead>
{overview}</table></div>
<main>{cards}</main>
</html>
""".encode()


def _text(value: object) -> str:
    return html.escape(layout.key(value, 120))


def _marked(answer: Estimate) -> str:
    return ("" if answer.exact else "≈ ") + layout.number(answer.value)


def _card(index: int, name: str, it: "Figures") -> str:
    answers = {
        "Distinct": it.distinct,
        "F<sub>2</sub>": it.f2,
        "F<sub>3</sub>": it.f3,
        "Entropy": it.entropy,
        "Largest count": it.max_count,
    }
    figures = "".join(
        f"<tr><th>{label}<td>{layout.number(answer.value)}<td class=bounds>{_error_bar(answer)}"
        for label, answer in answers.items()
    )
    largest = max((abs(count) for _, count in it.top), default=1)
    top = "".join(
        f'<tr><th class=key>{_text(key)}<td>{count:,}<td class=share><i style="width:{abs(count) / largest:.0%}"></i>'
        for key, count in it.top
    )
    share = f" ({it.missing / it.rows:.1%})" if it.missing and it.rows > 0 else ""
    return f"""<section id="column-{index}"><h2>{_text(name)}</h2>
<table><tr><th>Missing<td>{it.missing:,}<td class=bounds>{share}{figures}</table>
{_plot(it.curve)}
{f"<table class=top><caption>Most frequent values</caption>{top}</table>" if top else ""}
</section>
"""


def _error_bar(answer: Estimate) -> str:
    if answer.exact:
        return "exact"
    low, high = (
        60 + 56 * max(-1, min(1, (bound - answer.value) / (answer.value or 1) / _BAR_REACH))
        for bound in (answer.lower, answer.upper)
    )
    return (
        '<svg viewBox="0 0 120 10" width="120" height="10" aria-hidden="true"><path class="grid" d="M4 5H116"/>'
        f'<path class="line" d="M{low:.1f} 1v8m0-4H{high:.1f}m0-4v8"/><circle cx="60" cy="5" r="2.5"/></svg>'
        f"<br>{layout.number(answer.lower)} to {layout.number(answer.upper)}"
    )


def _plot(curve: list[tuple[int, float, float, float]]) -> str:
    """Count against rank, both on log scales, with the bounds of the rank as a band."""
    if not curve:
        return "<p>No values.</p>"
    across = max(1, math.ceil(math.log10(max(point[3] for point in curve))))
    up = max(1, math.ceil(math.log10(curve[0][0])))

    def x(rank: float) -> float:
        return round(_LEFT + (_WIDTH - _LEFT - _RIGHT) * math.log10(max(rank, 1)) / across, 1)

    def y(count: float) -> float:
        return round(_HEIGHT - _BOTTOM - (_HEIGHT - _BOTTOM - _TOP) * math.log10(count) / up, 1)

    def steps(field: int) -> list[str]:
        corners, rank = [], 1.0
        for point in curve:
            corners.append(f"{x(rank)},{y(point[0])}")
            rank = max(rank, point[field])
            corners.append(f"{x(rank)},{y(point[0])}")
        return corners

    marks = [
        f'<path class="grid" d="M{x(10**power)} {_TOP}V{y(1)}"/>'
        f'<text x="{x(10**power)}" y="{y(1) + 15}" text-anchor="middle">{_power(power)}</text>'
        for power in range(0, across + 1, -(-across // 7))
    ] + [
        f'<path class="grid" d="M{_LEFT} {y(10**power)}H{_WIDTH - _RIGHT}"/>'
        f'<text x="{_LEFT - 5}" y="{y(10**power) + 4}" text-anchor="end">{_power(power)}</text>'
        for power in range(0, up + 1, -(-up // 6))
    ]
    return (
        f'<svg class="plot" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="Count against rank">'
        f"{''.join(marks)}"
        f'<polygon class="band" points="{" ".join(steps(2) + steps(3)[::-1])}"/>'
        f'<polyline class="line" points="{" ".join(steps(1))}"/><circle cx="{_LEFT}" cy="{y(curve[0][0])}" r="2.5"/>'
        f'<text x="{(_LEFT + _WIDTH - _RIGHT) / 2}" y="{_HEIGHT - 4}" text-anchor="middle">rank of the value</text>'
        f'<text transform="translate(10 {(_TOP + y(1)) / 2}) rotate(-90)" text-anchor="middle">count</text></svg>'
    )


def _power(power: int) -> str:
    return f"{10 ** (power % 3)}{('', 'k', 'M', 'G')[power // 3]}" if power < 12 else f"1e{power}"

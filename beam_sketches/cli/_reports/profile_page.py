"""A profile as a page, with a card of figures and plots for each column."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...results import Estimate
from .._terminal import layout
from . import spread
from .pages import document, text
from .profile import bits, summary

if TYPE_CHECKING:
    from ...tables import Figures, Spread

_WIDTH, _HEIGHT = 400, 190
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 16, 10, 36
# An error bar spans the estimate plus or minus this share.
_BAR_REACH = 0.1
_HISTOGRAM_HEIGHT = 84


def page(title: str, columns: Sequence["Figures"]) -> bytes:
    overview = "".join(
        f'<tr><th><a href="#column-{index}">{text(it.column)}</a></th><td>{it.missing:,}</td>'
        + "".join(f"<td>{_marked(answer)}</td>" for answer in (it.distinct, it.f2, it.f3))
        + f"<td>{bits(it.entropy)}</td></tr>\n"
        for index, it in enumerate(columns)
    )
    cards = "".join(_card(index, it) for index, it in enumerate(columns))
    is_rough = not all(it.f3.exact for it in columns)
    bars = f" An error bar's track spans {_BAR_REACH:.0%} either side of the estimate." * is_rough
    return document(
        f"Profile of {text(title)}",
        f"""<p>{summary(columns)} F<sub>2</sub> and F<sub>3</sub> are the sums of squared and cubed counts.{bars}</p>
<div class="overview"><table>
<thead><tr><th>Column<td>Missing<td>Distinct<td>F<sub>2</sub><td>F<sub>3</sub><td>Entropy</thead>
{overview}</table></div>
<main>{cards}</main>""",
    )


def _marked(answer: Estimate) -> str:
    return ("" if answer.exact else "≈ ") + layout.number(answer.value)


def _card(index: int, it: "Figures") -> str:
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
        f'<tr><th class=key>{text(key)}<td>{count:,}<td class=share><i style="width:{abs(count) / largest:.0%}"></i>'
        for key, count in it.top
    )
    share = f" ({it.missing / it.rows:.1%})" if it.missing and it.rows > 0 else ""
    return f"""<section id="column-{index}"><h2>{text(it.column)}</h2>
<table><tr><th>Missing<td>{it.missing:,}<td class=bounds>{share}{figures}</table>
{_spread(it.spread) if it.spread else ""}
{_plot(it.curve)}
{f"<table class=top><caption>Most frequent values</caption>{top}</table>" if top else ""}
</section>
"""


def _spread(it: "Spread") -> str:
    """The least, median and greatest value over a histogram, each of whose bars tells its range and count."""
    width, floor = (_WIDTH - 2) / max(len(it.histogram), 4), _HISTOGRAM_HEIGHT - 1
    start = (_WIDTH - width * len(it.histogram)) / 2
    bars = "".join(
        f'<path class="bar" d="M{start + place * width:.1f} {floor}v-{max(height * floor, bool(height)):.1f}'
        f'h{width - 1:.1f}V{floor}z"><title>{spread.spelt(it.scale, bar.lower, 6)} up to '
        f"{spread.spelt(it.scale, bar.upper, 6)}: {bar.count:,}</title></path>"
        for place, (bar, height) in enumerate(zip(it.histogram, spread.heights(it), strict=True))
    )
    figures = zip(spread.FIGURES, spread.figures(it), strict=True)
    return (
        f'<svg class="plot" viewBox="0 0 {_WIDTH} {_HISTOGRAM_HEIGHT}" role="img" aria-label="Histogram">{bars}'
        f'<path class="grid" d="M0 {floor}H{_WIDTH}"/></svg>'
        f"<table>{''.join(f'<tr><th>{name.capitalize()}<td>{figure}' for name, figure in figures)}</table>"
        + f"<p>These are {spread.left_out(it)}.</p>"
        * bool(it.off_scale)
    )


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

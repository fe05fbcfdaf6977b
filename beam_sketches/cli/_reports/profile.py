"""A profile as JSON and as tables."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ...results import Estimate, KeyCount
from .._terminal import Report, layout
from . import spread

if TYPE_CHECKING:
    from ...tables import Figures, Spread

NAME_WIDTH, KEY_WIDTH = 40, 28
_IN_JSON = ("missing", "distinct", "f2", "f3", "entropy", "max_count", "top", "top_margin")


def report(columns: Sequence["Figures"], top: int) -> Report:
    data = {
        it.column: {field: getattr(it, field) for field in _IN_JSON} | spread.as_json(it.spread)
        for it in columns
    }
    named = [(layout.key(it.column, NAME_WIDTH), it) for it in columns]
    counts = [
        [name, it.missing, *map(with_margin, (it.distinct, it.f2, it.f3)), bits(it.entropy)]
        for name, it in named
    ]
    spreads = [(name, it.spread) for name, it in named if it.spread]
    tops = [[name, _listed(it.top)] for name, it in named if top and it.distinct.value]
    parts = [
        summary(columns),
        layout.table(["column", "missing", "distinct", "F2", "F3", "entropy"], counts, right=range(1, 6)),
    ]
    if spreads:
        parts.append(_spreads(spreads))
    if tops:
        parts.append(layout.table(["column", "most frequent values"], tops))
    return Report({"rows": columns[0].rows, "columns": data}, "\n\n".join(parts))


def _spreads(columns: Sequence[tuple[str, "Spread"]]) -> str:
    rows = [[name, *spread.figures(it), spread.sparkline(it)] for name, it in columns]
    table = layout.table(["column", *spread.FIGURES, "histogram"], rows, right=range(1, 4))
    return "\n".join([table, *(f"{name}: {spread.left_out(it)}" for name, it in columns if it.off_scale)])


def _listed(top: list[KeyCount]) -> str:
    return ", ".join(f"{layout.key(key, KEY_WIDTH)} ({count:,})" for key, count in top) or "(none stands out)"


def summary(columns: Sequence["Figures"]) -> str:
    size = f"{layout.counted(columns[0].rows, 'row')}, {layout.counted(len(columns), 'column')}"
    return f"{size}. {bounds_of(estimates(columns))} Entropy is in bits."


def estimates(columns: Sequence["Figures"]) -> list[Estimate]:
    return [field for it in columns for field in (*it, *(it.spread or ())) if isinstance(field, Estimate)]


def bounds_of(answers: Iterable[Estimate]) -> str:
    confidence = min((answer.confidence for answer in answers if not answer.exact), default=None)
    if confidence is None:
        return "Every figure is exact."
    surely = "always hold" if confidence == 1 else f"hold with {100 * confidence:g}% confidence"
    return f"Bounds {surely}; other figures are exact."


def with_margin(answer: Estimate) -> str:
    """`1,204,551 ±1.9%`, or both bounds where they are far from even."""
    if answer.exact:
        return layout.number(answer.value)
    below, above = answer.value - answer.lower, answer.upper - answer.value
    if not answer.value or max(below, above) > 0.15 * answer.value:
        return layout.estimate(answer)
    return f"{layout.number(answer.value)} ±{max(0.001, max(below, above) / answer.value):.1%}"


def bits(entropy: Estimate) -> str:
    margin = max(entropy.value - entropy.lower, entropy.upper - entropy.value)
    return f"{entropy.value + 0.0:.2f}" + ("" if entropy.exact else f" ±{max(margin, 0.01):.2f}")

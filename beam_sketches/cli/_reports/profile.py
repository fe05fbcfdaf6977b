"""A profile as JSON and as tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...results import Estimate, KeyCount
from .._terminal import Report, layout

if TYPE_CHECKING:
    from ...tables import Figures

_KEY_WIDTH = 28


def report(columns: Mapping[str, "Figures"], top: int) -> Report:
    data = {
        name: {field: value for field, value in figures._asdict().items() if field not in ("rows", "curve")}
        for name, figures in columns.items()
    }
    rows = [
        [layout.key(name, 40), it.missing, *map(with_margin, (it.distinct, it.f2, it.f3)), bits(it.entropy)]
        for name, it in columns.items()
    ]
    parts = [
        summary(columns),
        layout.table(["column", "missing", "distinct", "F2", "F3", "entropy"], rows, right=range(1, 6)),
    ]
    tops = [
        [layout.key(name, 40), _listed(it.top)] for name, it in columns.items() if top and it.distinct.value
    ]
    if tops:
        parts.append(layout.table(["column", "most frequent values"], tops))
    return Report({"rows": next(iter(columns.values())).rows, "columns": data}, "\n\n".join(parts))


def _listed(top: list[KeyCount]) -> str:
    return (
        ", ".join(f"{layout.key(key, _KEY_WIDTH)} ({count:,})" for key, count in top) or "(none stands out)"
    )


def summary(columns: Mapping[str, "Figures"]) -> str:
    rows = next(iter(columns.values())).rows
    bounds = "Every figure is exact."
    if estimates := rough(columns):
        bounds = f"Bounds hold with {100 * estimates[0].confidence:g}% confidence; other figures are exact."
    size = f"{layout.counted(rows, 'row')}, {layout.counted(len(columns), 'column')}"
    return f"{size}. {bounds} Entropy is in bits."


def rough(columns: Mapping[str, "Figures"]) -> list[Estimate]:
    """The figures that are not exact."""
    fields: list[Any] = [field for figures in columns.values() for field in figures]
    return [field for field in fields if isinstance(field, Estimate) and not field.exact]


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

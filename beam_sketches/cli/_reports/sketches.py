"""Stored sketches that are not a profile."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ...results import Estimate
from .._terminal import Report, layout

if TYPE_CHECKING:
    from ...tables import Description


def one(sketch: "Description") -> Report:
    parameters = ", ".join(f"{name}={value}" for name, value in sketch.parameters.items())
    lines = [f"{sketch.kind}({parameters})"]
    width = max(map(len, sketch.figures), default=0)
    for name, value in sketch.figures.items():
        if isinstance(value, list) and value and hasattr(value[0], "_fields"):
            rows = [(layout.key(first), *rest) for first, *rest in value]
            lines += [f"  {line}" for line in layout.table([name, *value[0]._fields[1:]], rows).split("\n")]
        else:
            lines.append(f"  {name:{width}}  {_spelt(value)}")
    return Report({"kind": sketch.kind, "parameters": sketch.parameters, **sketch.figures}, "\n".join(lines))


def by_key(sketches: Iterable[tuple[object, "Description"]]) -> Report:
    reports = sorted(((key, one(sketch)) for key, sketch in sketches), key=lambda it: layout.key(it[0]))
    data = {"sketches": [{"key": key, **report.data} for key, report in reports]}
    text = "\n\n".join(f"{layout.key(key)}: {report.text}" for key, report in reports)
    return Report(data, text or "No sketches.")


def _spelt(value: object) -> str:
    if isinstance(value, Estimate):
        return layout.estimate(value) + (" (exact)" if value.exact else f" at {100 * value.confidence:g}%")
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(layout.key, value)) or "none"
    return "unknown" if value is None else layout.key(value)

"""A column's least, median and greatest value and its histogram, in words, in JSON and as a sparkline."""

import datetime as dt
import math
import sys
from typing import TYPE_CHECKING

from ...results import Estimate
from .._terminal import layout

if TYPE_CHECKING:
    from ...tables import Bar, Spread

FIGURES = ("least", "median", "greatest")
_EPOCH = dt.datetime(1970, 1, 1)
_DAY_SECONDS = 86_400


def as_json(spread: "Spread | None") -> dict[str, object]:
    """Times are written as text."""
    if spread is None:
        return {"scale": None, "off_scale": 0, **dict.fromkeys(FIGURES), "histogram": []}

    def written(record: "Estimate | Bar") -> dict[str, object]:
        fields = record._asdict()
        places = () if spread.scale == "number" else fields.keys() & {"value", "lower", "upper"}
        return fields | {name: spelt(spread.scale, fields[name]) for name in places}

    figures = {name: written(getattr(spread, name)) for name in FIGURES}
    return {**spread._asdict(), **figures, "histogram": list(map(written, spread.histogram))}


def figures(spread: "Spread") -> list[str]:
    """One for each of `FIGURES`."""
    return [_with_margin(spread.scale, getattr(spread, name)) for name in FIGURES]


def left_out(spread: "Spread") -> str:
    return f"without {layout.counted(spread.off_scale, 'cell')} that cannot be read as a {spread.scale}"


def spelt(scale: str, place: float, digits: int = 17) -> str:
    if scale == "number":
        rounded = float(f"{place:.{digits}g}")
        return (f"{rounded:,}" if abs(rounded) >= 10_000 else repr(rounded)).removesuffix(".0")
    if scale == "time" and place >= _DAY_SECONDS:
        return "24:00:00"
    try:
        instant = _EPOCH + dt.timedelta(seconds=place)
    except OverflowError:  # the edge of a bucket
        instant = dt.datetime.min if place < 0 else dt.datetime.max
    return (instant.date() if scale == "date" else instant.time() if scale == "time" else instant).isoformat()


def _with_margin(scale: str, answer: Estimate) -> str:
    if answer.exact:
        return spelt(scale, answer.value)
    margin = max(answer.value - answer.lower, answer.upper - answer.value)
    if scale == "number":
        return (
            layout.plus_minus(answer.value, margin) if 0 < margin < math.inf else spelt(scale, answer.value)
        )
    unit, seconds = next(
        it for it in [("d", _DAY_SECONDS), ("min", 60), ("s", 1)] if margin >= it[1] or it[1] == 1
    )
    return f"{spelt(scale, answer.value)} ±{margin / seconds:.2g} {unit}"


def heights(spread: "Spread") -> list[float]:
    """Of the bars, from 0 to 1. Those of a sketch differ in width, and it is their area that counts."""
    widths = [bar.upper - bar.lower for bar in spread.histogram]
    usual = max(filter(math.isfinite, widths), default=0) or 1
    raw = [
        bar.count * (usual / width if 0 < width < math.inf else 1)
        for bar, width in zip(spread.histogram, widths, strict=True)
    ]
    return [height / max(raw) for height in raw]


def sparkline(spread: "Spread") -> str:
    marks = " ▁▂▃▄▅▆▇█" if (sys.stdout.encoding or "utf-8").lower().startswith("utf") else " .:-=+*#@"
    return "".join(marks[math.ceil(round(height * (len(marks) - 1), 9))] for height in heights(spread))

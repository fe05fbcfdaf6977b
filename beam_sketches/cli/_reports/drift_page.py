"""The drift of a table's columns as a page, with those that moved most first."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...results import Estimate
from . import drift
from .pages import document, text

if TYPE_CHECKING:
    from ...tables import ColumnDrift

_TRACK = 120


def page(old: str, new: str, rows: Sequence["ColumnDrift"], limit: float | None) -> bytes:
    rows = sorted(rows, key=lambda row: -row.distance.value)
    headings = "".join(f"<td>{heading.capitalize()}" for heading in drift.HEADINGS)
    overview = "".join(_line(index, row, limit) for index, row in enumerate(rows))
    verdict = "" if limit is None else f"<p><strong>{text(drift.verdict(rows, limit), None)}</strong></p>"
    return document(
        f"Drift from {text(old)} to {text(new)}",
        f"""<p>{drift.summary(rows)} The distance is the share of a column's cells that would have to change.</p>
{verdict}<div class="overview"><table><thead><tr><th>Column{headings}<td></thead>
{overview}</table></div>
<main>{"".join(_card(index, row) for index, row in enumerate(rows))}</main>""",
    )


def _line(index: int, row: "ColumnDrift", limit: float | None) -> str:
    cells = "".join(f"<td>{cell}" for cell in drift.cells(row))
    mark = "" if limit is None else f'<path class="limit" d="M{limit * _TRACK:.1f} 0v12"/>'
    return (
        f'<tr{" class=failed" * drift.is_above(row, limit)}><th><a href="#column-{index}">{text(row.column)}</a>'
        f"{cells}<td>{_bar(row.distance, 0, _TRACK, mark)}\n"
    )


def _card(index: int, row: "ColumnDrift") -> str:
    reach = max((max(-change.lower, change.upper) for _, change in row.moved), default=1)
    middle = f'<path class="grid" d="M{_TRACK / 2} 0v12"/>'
    moved = "".join(
        f"<tr><th class=key>{text(drift.name(key, 120), None)}<td>{drift.points(change)}"
        f"<td class=track>{_bar(change, _TRACK / 2, _TRACK / 2 / reach, middle)}"
        for key, change in row.moved
    )
    caption = "<caption>Values that moved most, in points of their share</caption>"
    nothing = "No value's change stands out." if row.distance.value else "No value's share has changed."
    only = f"<p>Only the {row.only_in} table has this column.</p>" if row.only_in else ""
    respelt = "<p>Version 0.1 spelt some of its values otherwise, so one may count as two.</p>" * row.respelt
    body = f"<table>{caption}{moved}</table>" if moved else f"<p>{nothing}</p>"
    return f'<section id="column-{index}"><h2>{text(row.column)}</h2>{only}{respelt}{body}</section>\n'


def _bar(answer: Estimate, zero: float, scale: float, mark: str) -> str:
    """From zero to the value, with the bounds as whiskers."""
    value, lower, upper = (zero + scale * bound for bound in answer[:3])
    whiskers = "" if answer.exact else f'<path class="whiskers" d="M{lower:.1f} 3v6m0-3H{upper:.1f}m0-3v6"/>'
    return (
        f'<svg viewBox="-1 0 {_TRACK + 2} 12" width="{_TRACK + 2}" height="12" aria-hidden="true">'
        f'<path class="grid" d="M0 6H{_TRACK}"/>'
        f'<path class="bar{" fall" * (answer.value < 0)}" d="M{zero} 2H{value:.1f}v8H{zero}z"/>{whiskers}{mark}</svg>'
    )

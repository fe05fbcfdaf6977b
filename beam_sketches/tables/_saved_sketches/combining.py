"""Stored sketches of any kind: combining them, and saying what they hold."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .. import sketches
from ..errors import CorruptSketchError, IncompatibleSketchError, SketchOverflowError
from ..io._dataset import Header
from ..io._storage import File, is_keyed, read_keyed
from ..results import Estimate, KeyCount
from ..sketches._core import MAGIC
from ..sketches._recovery_sketch import hashable
from . import _column_sketches, _html, _profile_report
from ._running import Job
from ._terminal import Report, layout

# A sketch's bytes, or those of several by key. Open sketches can be a hundred times larger.
Stored = bytes | dict[Any, bytes]


def combine(job: Job, args: argparse.Namespace, added: list[File], taken: list[File]) -> Report:
    """Shows, and saves if asked, the sum of some files less the others."""
    paths = [os.path.realpath(file.path) for file in added]
    if len(set(paths)) < len(paths):
        job.notes.append("a file is named twice, and so counts twice")
    if getattr(args, "save", None) and os.path.realpath(args.save) in paths[1:]:
        job.notes.append(f"{args.save} was itself one of the inputs")
    total = _load(added[0])
    for negate, files in ((False, added[1:]), (True, taken)):
        for file in files:
            other = _load(file)
            with _blaming(f"{added[0].label} and {file.label}"):
                total = _combined(total, other, negate)
    with _blaming(added[0].label):
        report, page = _describe(total, args, ", ".join(file.label for file in added))
    if "<id " in report.text and not args.json:
        job.notes.append("some keys are shown as ids: only sketches saved with --key-bytes can spell them")
    if hasattr(args, "save"):
        job.save(total)
    if page:
        job.write(args.html, page)
    return report


@contextmanager
def _blaming(label: str) -> Iterator[None]:
    try:
        yield
    except (CorruptSketchError, IncompatibleSketchError, SketchOverflowError) as error:
        raise type(error)(f"{label}: {error}") from error


def _load(file: File) -> Stored:
    if not is_keyed(file):
        with file.open() as stream, _blaming(file.label):
            data: bytes = stream.read(4)
            data += stream.read() if data == MAGIC else b""
            sketches.from_bytes(data)
            return data
    stored: dict[Any, bytes] = {}
    for key, data in read_keyed(file):
        key = hashable(key)
        with _blaming(file.label):
            stored[key] = _sum(stored[key], data, False) if key in stored else data
    return stored


def _combined(total: Stored, other: Stored, negate: bool) -> Stored:
    if isinstance(total, bytes) and isinstance(other, bytes):
        return _sum(total, other, negate)
    if isinstance(total, bytes) or isinstance(other, bytes):
        raise IncompatibleSketchError("one holds a single sketch, and the other sketches by key")
    ours, theirs = map(_column_sketches.stored_columns, (total, other))
    if ours or theirs:
        spelling = {name: Header("the first", ours or []).find(name) for name in theirs or []}
        if odd := [name for name, own in spelling.items() if own is None] + [
            name for name in ours or [] if name not in spelling.values()
        ]:
            raise IncompatibleSketchError(f"only one is a profile of the column {odd[0]!r}")
        other = {(spelling[name], part): data for (name, part), data in other.items()}
    elif total and other and total.keys().isdisjoint(other):  # no pair of sketches would show a mismatch
        sketches.from_bytes(next(iter(total.values())))._require_like(
            sketches.from_bytes(next(iter(other.values())))
        )
    return total | {key: _sum(total.get(key), data, negate) for key, data in other.items()}


def _sum(first: bytes | None, second: bytes, negate: bool) -> bytes:
    other = sketches.from_bytes(second)
    total = other._blank() if first is None else sketches.from_bytes(first)
    total._require_like(other)
    if negate and not hasattr(other, "__sub__"):
        raise IncompatibleSketchError(f"a {_kind(other)} only adds; NetDistinctSketch can be subtracted")
    return bytes((total - other if negate else total + other).to_bytes())


def _describe(stored: Stored, args: argparse.Namespace, title: str) -> tuple[Report, bytes | None]:
    if isinstance(stored, dict) and (names := _column_sketches.stored_columns(stored)):
        columns = {name: _column_sketches.opened(stored, name).figures(args.top) for name in names}
        columns = {name: it.with_top(it.top, args.top) for name, it in columns.items()}
        page = None if args.html is None else _html.page(title, columns)
        return _profile_report.report(columns, args.top), page
    if args.html is not None:
        raise ValueError("--html needs the sketches that profile --save stores")
    if isinstance(stored, bytes):
        return _describe_one(sketches.from_bytes(stored), args.top), None
    reports = [(key, _describe_one(sketches.from_bytes(data), args.top)) for key, data in stored.items()]
    reports.sort(key=lambda entry: layout.key(entry[0]))
    data = {"sketches": [{"key": key, **report.data} for key, report in reports]}
    text = "\n\n".join(f"{layout.key(key)}: {report.text}" for key, report in reports)
    return Report(data, text or "No sketches."), None


def _describe_one(sketch: Any, top: int) -> Report:
    figures = _figures(sketch, top)
    lines = [f"{_kind(sketch)}({sketch._plan.listing()})"]
    width = max(map(len, figures), default=0)
    for name, value in figures.items():
        if not (isinstance(value, list) and value):
            lines.append(f"  {name:{width}}  {_spelt(value)}")
        elif isinstance(value[0], KeyCount):
            rows = [(layout.key(key), count) for key, count in value]
            lines += [f"  {line}" for line in layout.table([name, "count"], rows).split("\n")]
        else:
            lines.append(f"  {name:{width}}  {', '.join(map(layout.key, value))}")
    return Report({"kind": _kind(sketch), "parameters": sketch._plan.given(), **figures}, "\n".join(lines))


def _spelt(value: Any) -> str:
    if isinstance(value, Estimate):
        return layout.estimate(value) + (" (exact)" if value.exact else f" at {100 * value.confidence:g}%")
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "unknown" if value is None else "none" if value == [] else layout.key(value)


def _kind(sketch: Any) -> str:
    return type(sketch).__name__


def _figures(sketch: Any, top: int) -> dict[str, Any]:
    if hasattr(sketch, "figures"):
        return dict(sketch.figures())
    if isinstance(sketch, sketches.MomentSketch):
        return {
            **{name: sketch.moment(k) for k, name in enumerate(["distinct", "f1", "f2", "f3"])},
            "entropy": sketch.entropy(),
            "max_count": sketch.max_count(),
            "top": _column_sketches.top_keys(sketch, top),
        }
    if isinstance(sketch, sketches.RecoverySketch):
        table = sketch._table()
        return {"complete": table is not None, "found": None if table is None else sketch._named(table)}
    queries = {"estimate": "estimate", "f2": "second_moment", "sample": "sample"}
    return {name: getattr(sketch, query)() for name, query in queries.items() if hasattr(sketch, query)}

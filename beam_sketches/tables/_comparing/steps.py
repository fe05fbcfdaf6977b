"""The runs of `diff`: one that sketches the tables and, if they differ, one that fetches those rows."""

import argparse
from typing import Any, NamedTuple

import apache_beam as beam
import pyarrow as pa

from ..errors import IncompatibleSketchError
from ..io._dataset import Dataset, Header, fold
from ..io._storage import File, is_sealed
from ..results import Difference
from ..sketches._audit import DifferenceSketch, difference_from
from ..sketches._core import MAGIC
from ..transforms import Diff
from ..transforms._engine import sketch_groups
from ..transforms._passes import look_in_chunks
from . import _diff_report, _saved_tables
from ._running import Job
from ._saved_tables import BY_VALUE, Layout, Saved
from ._terminal import Report
from ._terminal import layout as _tables

# Diff's arguments, which are flags too, and what its sketch calls them.
_PARAMETERS = {name: name for name in ("capacity", "error", "confidence", "seed")} | {
    "key_bytes": "row_bytes"
}


class _Table(NamedTuple):
    data: Dataset
    layout: Layout

    @property
    def spelling(self) -> str:
        return _saved_tables.spelling_of(self.data)

    @property
    def names(self) -> list[str]:
        """In the order of the first file, even if a saved sketch asked for another."""
        places = {fold(name): place for place, name in enumerate(self.data.sources[0].names)}
        return sorted(self.data.columns, key=lambda name: places.get(fold(name), len(places)))

    def read(self, job: Job) -> Any:
        return job.read(
            self.data, columns=list(map(Header("", self.data.columns).require, self.layout.names))
        )


def save(job: Job, args: argparse.Namespace) -> Report:
    files = job.find([args.left])
    if _load(files):
        raise ValueError(f"{args.left} is a saved sketch already")
    table = _open(job, files, args)
    diff, tables = _diff(table.layout, args, None), table.read(job)
    pending = {name: _sketch(job, diff, tables, name, name) for name in (table.spelling, BY_VALUE)}
    job.run()
    sketches = {name: collected.one()[1] for name, collected in pending.items()}
    job.save(_saved_tables.keyed(table.layout, sketches))
    rows = sketches[BY_VALUE]._total()
    text = f"Saved a sketch of {_diff_report.rows(rows)} to {args.save}."
    return Report({"columns": table.data.columns, "rows": rows}, text)


def compare(job: Job, args: argparse.Namespace) -> Report:
    sides = _sides(job, args)
    layout, saved = sides[0].layout, [side for side in sides if isinstance(side, Saved)]
    spelling = sides[0].spelling
    if saved and (spelling == BY_VALUE or spelling != sides[1].spelling):
        spelling = BY_VALUE
        job.notes.append("the formats differ, so cells are compared by value: 1.50 is 1.5, and NA is missing")
    diff = _diff(layout, args, saved[0] if saved else None)
    pending = {
        label: _sketch(job, diff, side.read(job), spelling, label)
        for label, side in zip(("Left", "Right"), sides, strict=True)
        if isinstance(side, _Table)
    }
    if pending:
        job.run()
    left, right = (
        side.sketches[spelling] if isinstance(side, Saved) else pending[label].one()[1]
        for label, side in zip(("Left", "Right"), sides, strict=True)
    )
    difference = _named(job, diff, left - right, sides, spelling)
    shown = next((side.names for side in sides if isinstance(side, _Table)), layout.names)
    labels = ["standard input" if path == "-" else path for path in (args.left, args.right)]
    job.notes += _diff_report.hints(difference, formats_differ=sides[0].spelling != sides[1].spelling)
    return _diff_report.report(difference, layout, shown, labels, left.capacity)


def _sides(job: Job, args: argparse.Namespace) -> list[_Table | Saved]:
    files = [job.find([path]) for path in (args.left, args.right)]
    left, right = map(_load, files)
    if saved := left or right:
        _require_as_saved(args, saved)
        if left and right:
            _require_alike(left, right)
            return [left, right]
        data = job.open(files[1 if left else 0], saved.layout.names)
        if extra := _beyond(data):
            job.notes.append(f"{saved.label} was saved without {extra}, so that is not compared")
        return [left or _Table(data, saved.layout), right or _Table(data, saved.layout)]
    table = _open(job, files[0], args)
    data = job.open(files[1], table.data.columns)
    if not args.columns and (extra := _beyond(data)):
        raise ValueError(f"only {args.right} has {extra}; choose the columns to compare with --column")
    table.data.align(data)
    return [table, _Table(data, table.layout)]


def _load(files: list[File]) -> Saved | None:
    if not is_sealed(files[0]) and files[0].head(len(MAGIC) + 1) != MAGIC + b"\1":
        return None
    if len(files) > 1:
        raise ValueError(f"{files[0].label} is one of {len(files)} saved sketches; merge them first")
    return _saved_tables.load(files[0])


def _open(job: Job, files: list[File], args: argparse.Namespace) -> _Table:
    ids = args.ids or []
    data = job.open(files, args.columns and ids + args.columns)
    return _Table(data, Layout.of(data.columns, list(map(Header(files[0].label, data.columns).require, ids))))


def _beyond(data: Dataset) -> str:
    """The columns that the files have besides those that are read, in words."""
    extra: dict[str, None] = {}
    for source, read in data._named_sources():
        extra |= dict.fromkeys(name for name in source.all_names() if name not in read)
    return f"the column{'s' * (len(extra) > 1)} {', '.join(map(repr, extra))}" if extra else ""


def _require_as_saved(args: argparse.Namespace, saved: Saved) -> None:
    header, (ids, _) = Header(saved.label, saved.layout.names), saved.layout
    if args.ids and set(map(header.find, args.ids)) != set(ids):
        raise IncompatibleSketchError(f"{saved.label} was saved with {_flags_of('--id', ids)}")
    if args.columns and {*ids, *map(header.find, args.columns)} != set(header.names):
        raise IncompatibleSketchError(f"{saved.label} was saved with {_flags_of('--column', header.names)}")
    for name, value in _parameters(saved).items():
        if getattr(args, name) not in (None, value):
            raise IncompatibleSketchError(f"{saved.label} was saved with --{name} {value}")


def _require_alike(*both: Saved) -> None:
    settings = [
        [
            _flags_of("--id", saved.layout.ids),
            _flags_of("--column", saved.layout.names),
            *(
                _flags_of(f"--{name.replace('_', '-')}", [] if value is None else [value])
                for name, value in _parameters(saved).items()
            ),
        ]
        for saved in both
    ]
    for left, right in zip(*settings, strict=True):
        if left != right:
            raise IncompatibleSketchError(
                f"{both[0].label} was saved with {left}, but {both[1].label} with {right}"
            )


def _flags_of(flag: str, values: Any) -> str:
    return " ".join(f"{flag} {value}" for value in values) or f"no {flag}"


def _parameters(saved: Saved) -> dict[str, Any]:
    return {name: getattr(saved.sketches[BY_VALUE], own) for name, own in _PARAMETERS.items()}


def _diff(layout: Layout, args: argparse.Namespace, saved: Saved | None) -> Diff:
    given = {name: getattr(args, name) for name in _PARAMETERS if getattr(args, name) is not None}
    parameters = _parameters(saved) if saved else given
    return Diff(key=layout.names, id=layout.ids or None, input_batched=True, **parameters)


def _chunks(diff: Diff, tables: Any, spelling: str, label: str) -> Any:
    return diff._chunks(
        tables | f"{label}.Spell" >> beam.Map(_spelt, diff._inputs.key, spelling), f"{label}.Chunk"
    )


def _spelt(table: pa.Table, names: list[str], spelling: str) -> pa.Table:
    return pa.table(
        list(map(_saved_tables.by_value, table.columns)) if spelling == BY_VALUE else table.columns, names
    )


def _sketch(job: Job, diff: Diff, tables: Any, spelling: str, label: str) -> Any:
    chunks = _chunks(diff, tables, spelling, label)
    return job.collect(sketch_groups(chunks, diff._chunk_inputs(), diff._prototype, label=label))


def _named(
    job: Job, diff: Diff, sketch: DifferenceSketch, sides: list[_Table | Saved], spelling: str
) -> Difference:
    """Reads again only the tables that have rows to show."""
    ids, draft = sketch.draft()
    wanted = {int(row.count < 0) for row in draft.rows.values() if _tables.is_key_id(row.key)}
    sources = [
        _chunks(diff, side.read(job), spelling, f"Again{number}")
        for number, side in enumerate(sides)
        if number in wanted and isinstance(side, _Table)
    ]
    if not sources:
        return difference_from(draft, {})
    emit = beam.Map(lambda _: (None, (ids, draft))).with_output_types(tuple[None, Any])
    pending = job.pipeline | beam.Impulse() | "Draft" >> emit
    named = job.collect(look_in_chunks(pending, sources, difference_from, Difference))
    job.run()
    difference: Difference = named.one()[1]
    return difference

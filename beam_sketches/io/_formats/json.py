"""JSON records: one on each line, or all in one array.

Arrow's JSON reader is not used: it rounds integers beyond 64 bits, turns strings into timestamps, and
stops at a field that is a number in one row and a string in the next.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..._kernels.json_tokens import Kind, json_item_ends, why_bad
from .._cells import kinds, nodes_as_text
from .._decoding import most_rows
from .._options import MAX_NESTING, MAX_ROW_BYTES, TOO_DEEP, InputError, Options, excerpt
from .._storage import File
from .._text import JsonTree, Nodes
from .lines import LinesSource
from .source import Batch, Piece, Source, Tally, stripes
from .textual import Block, TextSource

_DEPTH = MAX_NESTING + 1  # the record is a level too
_TYPES = {
    pa.bool_(): {Kind.BOOLEAN},
    kinds.ANY_NUMBER: {Kind.INTEGER, Kind.FRACTION, Kind.RARE_NUMBER},
    kinds.ANY_JSON: {Kind.LIST, Kind.OBJECT},
}


class _Records(NamedTuple):
    tree: JsonTree
    starts: Nodes  # of each record in its block
    fields: Nodes  # of all records
    rows: Nodes  # which record each field is of


def open_json(file: File, options: Options) -> Source:
    start = LinesSource(file, options).first_bytes().lstrip()
    if start.splitlines()[:1] == [b"{"]:
        raise InputError(
            f"{file.label}: one JSON object, not an array of records or a record on each line; "
            "pick the records out with jq -c"
        )
    return (JsonArraySource if start.startswith(b"[") else JsonLinesSource)(file, options)


class JsonLinesSource(TextSource):
    format = "jsonl"
    sparse = True

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        self._seen: dict[str, set[int]] = {}  # the kinds of each field's values
        sample = self._sample()
        self._row_bytes = len(sample.text) // max(1, self._survey(self.decode(sample, Tally())))
        self._is_surveyed = (
            self.file.seekable and sample.offset + len(sample.text) == file.size and not self.encoding
        )
        self.names = list(self._seen)

    def _sample(self) -> Block:
        return Block(self.start, self.head())

    def about_rows(self) -> int:
        return self.file.size * (1 if self.file.seekable else 8) // max(1, self._row_bytes)

    def all_names(self) -> list[str]:
        if not self._is_surveyed:
            for block in self.blocks(Piece(self.file.size), Tally()):
                self._survey(block)
            self._is_surveyed = True
        return list(self._seen)

    def _survey(self, block: Block) -> int:
        """Notes the fields of a block's records, and gives the number of those."""
        tree, starts, fields, _ = self._records(block, Tally())
        pairs = np.bincount(tree.name_numbers[fields] * len(Kind) + tree.kinds[fields])
        for pair in np.flatnonzero(pairs).tolist():
            name = tree.names[pair // len(Kind)]
            seen = self._seen.setdefault(name, set())
            seen |= {pair % len(Kind)} - {Kind.NULL}
            self.types[name] = next(
                (kind for kind, own in _TYPES.items() if seen and seen <= own), pa.string()
            )
        return len(starts)

    def read(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[Batch]:
        column_of = {name: index for index, name in enumerate(dict.fromkeys(names))}
        width, step = len(column_of), most_rows(len(column_of))
        for block in self.blocks(piece, tally):
            tree, starts, fields, rows = self._records(block, tally)
            # The fields that are not wanted go to one more column.
            columns = np.array([column_of.get(name, width) for name in tree.names], int)[
                tree.name_numbers[fields]
            ]
            for low in range(0, len(starts), step):
                count, own = min(step, len(starts) - low), slice(*rows.searchsorted([low, low + step]))
                nodes = np.full((width + 1) * count, -1)
                nodes[columns[own] * count + rows[own] - low] = fields[own]
                cells = nodes_as_text(tree, nodes[: width * count])
                # A slice would bring all the columns into a pickle.
                parts = [pa.concat_arrays([cells.slice(column_of[name] * count, count)]) for name in names]
                rare = _with_rare_numbers(tree, nodes.reshape(-1, count))
                place = partial(self._record_place, block, starts[low:])
                yield Batch(
                    [pa.chunked_array([part]) for part in parts],
                    place,
                    [rare[column_of[name]] for name in names],
                )

    def _ends(self, text: bytes) -> Nodes:
        """Of each record."""
        data = np.frombuffer(text, np.uint8)
        breaks = (data == ord("\n")) | (data == ord("\r")) if b"\r" in text else data == ord("\n")
        return np.append(np.flatnonzero(breaks), len(text))

    def _records(self, block: Block, tally: Tally) -> _Records:
        ends = self._ends(block.text)
        starts = np.concatenate([[0], ends + 1])[:-1]
        tree = JsonTree(block.text, starts, ends, _DEPTH)
        found = tree.kinds[tree.roots]
        is_record = found == Kind.OBJECT
        if len(bad := np.flatnonzero(~is_record & (found != Kind.BLANK))):
            text = block.text[starts[bad[0]] : ends[bad[0]]].strip()
            cause = (why_bad(text, _DEPTH) or TOO_DEEP) if found[bad[0]] == Kind.BAD else "not a JSON object"
            place = partial(self._record_place, block, starts, bad[0])
            self.reject(tally, place, f"{cause}, in {excerpt(text.decode())}", len(bad))
        fields = np.flatnonzero(tree.depths == 1)
        sizes = np.diff(fields.searchsorted(tree.roots), append=len(fields))
        if len(bad):
            fields = fields[np.repeat(is_record, sizes)]
        rows = np.repeat(np.arange(is_record.sum()), sizes[is_record])
        return _Records(tree, starts[is_record], fields, rows)

    def _record_place(self, block: Block, starts: Nodes, row: int) -> str:
        return self.place(block, len(block.text) - len(block.text[starts[row] :].lstrip()))


class JsonArraySource(JsonLinesSource):
    def _sample(self) -> Block:
        return next(self._cut(Piece(self.file.size), Tally(), 1 << 17))

    def pieces(self, workers: int) -> list[Piece]:
        return stripes(self.file, workers)

    def _ends(self, text: bytes) -> Nodes:
        return np.frombuffer(json_item_ends(text), np.int64)

    def _cut(self, piece: Piece, tally: Tally, size: int) -> Iterator[Block]:
        """Blocks of whole records, each with the comma or bracket that ends it."""
        offset, rest = self.start + self.first_bytes().index(b"[") + 1, b""
        is_closed = False
        for chunk in self._chunks(offset, None, size, tally):
            rest += chunk
            if not is_closed and len(ends := self._ends(rest)):
                end = int(ends[-1]) + 1
                is_closed = rest[end - 1] == ord("]")
                if rest[end - 1] == ord("}"):
                    break
                yield Block(offset, rest[:end])
                offset, rest = offset + end, rest[end:]
            if is_closed and rest.strip():
                place = self.place(Block(offset, rest), len(rest) - len(rest.lstrip()))
                raise InputError(f"{place}: more follows the end of the JSON array")
            if len(rest) > MAX_ROW_BYTES:
                raise self._too_long(offset)
        if not is_closed:
            raise InputError(f"{self.file.label}: truncated or damaged: the JSON array is never closed")


def _with_rare_numbers(tree: JsonTree, columns: Nodes) -> list[int]:
    """How many of each column's cells hold a number that the first release left as it was written."""
    rare = np.flatnonzero(tree.kinds == Kind.RARE_NUMBER)
    if not len(rare):
        return [0] * len(columns)
    cells = np.flatnonzero(tree.depths <= 1)
    holds_one = np.zeros(len(tree.kinds) + 1, bool)
    holds_one[cells[cells.searchsorted(rare, "right") - 1]] = True
    return list(holds_one[columns].sum(axis=1).tolist())

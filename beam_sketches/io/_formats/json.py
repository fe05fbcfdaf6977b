"""JSON Lines and Avro, whose rows arrive as Python dicts and leave as columns of text.

Arrow's JSON reader is not used: it rounds integers beyond 64 bits, turns strings into timestamps, and
stops at a field that is a number in one row and a string in the next.
"""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, islice
from typing import IO, Any, cast

import fastavro
import pyarrow as pa

from .._cells import spelling
from .._options import MAX_NESTING, TOO_DEEP, InputError, Options, excerpt
from .._storage import File
from .lines import Block, TextSource
from .source import Batch, Piece, Source, Tally

_AVRO_BATCH_BYTES = 1 << 20
_AVRO_BATCH_ROWS = 1 << 15
Record = dict[str, Any]


def _batch(records: list[Record], names: list[str], place: Callable[[int], str]) -> Batch:
    columns = [spelling.values_as_text([record.get(name) for record in records]) for name in names]
    return Batch([pa.chunked_array([column]) for column in columns], place)


def _types(records: list[Record], names: list[str]) -> dict[str, pa.DataType]:
    types = {}
    for name in names:
        values = [record.get(name) for record in records]
        if any(isinstance(value, spelling.Number) for value in values):
            types[name] = pa.float64()
        else:
            with suppress(pa.ArrowException, OverflowError, UnicodeError):
                types[name] = pa.array(values).type
    return types


def _unique_fields(pairs: list[tuple[str, Any]]) -> Record:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise ValueError(f"the field {Counter(name for name, _ in pairs).most_common(1)[0][0]!r} is repeated")
    return record


_decode = json.JSONDecoder(
    object_pairs_hook=_unique_fields, parse_float=spelling.Number.trimmed, parse_constant=spelling.Number
).decode


def _record(line: bytes) -> Record:
    try:
        record = _decode(line.decode())
        if line.count(b"[") + line.count(b"{") > MAX_NESTING or b"\\ud" in line or b"\\uD" in line:
            spelling.nested_as_text(record, depth=-1).encode()
    except RecursionError:
        raise ValueError(TOO_DEEP) from None
    except UnicodeEncodeError:
        raise ValueError("a \\u escape is half of a surrogate pair") from None
    except json.JSONDecodeError as error:
        raise ValueError(f"not JSON ({error.msg}, at character {error.pos + 1})") from None
    if not isinstance(record, dict):
        raise ValueError("not a JSON object")
    return record


class JsonLinesSource(TextSource):
    sparse = True

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        head = self.head()
        if head.lstrip()[:1] == b"[" or head.lstrip().splitlines()[:1] == [b"{"]:
            raise InputError(
                f"{file.label}: one JSON document, not an object on each line; convert it with jq -c '.[]'"
            )
        records = self._records(self.decode(Block(self.start, head), Tally()), Tally())
        self.names = list(dict.fromkeys(chain.from_iterable(records)))
        self.types = _types(records, self.names)

    def all_names(self) -> list[str]:
        names: dict[str, None] = {}
        for block in self.blocks(Piece(self.file.size), Tally()):
            names |= dict.fromkeys(chain.from_iterable(self._records(block, Tally())))
        return list(names)

    def read(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[Batch]:
        for block in self.blocks(piece, tally):
            yield _batch(self._records(block, tally), names, partial(self.row_place, block))

    def _records(self, block: Block, tally: Tally) -> list[Record]:
        records = []
        for row, line in enumerate(filter(bytes.strip, block.text.splitlines())):
            try:
                records.append(_record(line))
            except ValueError as error:
                self.reject(
                    tally, partial(self.row_place, block, row), f"{error}, in {excerpt(line.decode())}"
                )
        return records


class AvroSource(Source):
    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with self._open(Tally()) as blocks:
            schema = blocks.writer_schema
            if not isinstance(schema, dict) or schema["type"] != "record":
                raise InputError(f"{file.label}: the Avro file holds bare values, not records")
            self.names = [field["name"] for field in schema["fields"]]
            self.types = _types(list(islice(chain.from_iterable(blocks), 1000)), self.names)

    @contextmanager
    def _open(self, tally: Tally) -> Iterator[Any]:
        with self.file.open(tally.on_read) as stream:
            try:
                yield fastavro.block_reader(cast("IO[bytes]", _Telling(stream)))
            except InputError:
                raise
            except Exception as error:  # fastavro lets through whatever damaged bytes lead to
                raise InputError(f"{self.file.label}: truncated or damaged Avro file ({error})") from error

    def read(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[Batch]:
        with self._open(tally) as blocks:
            row = 0
            for index, group in enumerate(_groups(blocks)):
                if index % piece.stripes == piece.stripe:
                    records = list(chain.from_iterable(group))
                    try:
                        batch = _batch(records, names, partial(self.numbered_row, row))
                    except ValueError as error:
                        raise InputError(f"{self.numbered_row(row, 0)} or below: {error}") from None
                    yield batch
                row += sum(block.num_records for block in group)


def _groups(blocks: Iterator[Any]) -> Iterator[list[Any]]:
    group, size, rows = [], 0, 0
    for block in blocks:
        group.append(block)
        size, rows = size + block.size, rows + block.num_records
        if size >= _AVRO_BATCH_BYTES or rows >= _AVRO_BATCH_ROWS:
            yield group
            group, size, rows = [], 0, 0
    yield group


class _Telling:
    """fastavro asks where it is, which a decompressing stream cannot say."""

    def __init__(self, stream: Any) -> None:
        self._stream, self._position = stream, 0

    def read(self, size: int) -> bytes:
        if not 0 <= size < 1 << 31:
            raise ValueError(f"a block claims {size:,} bytes")
        data: bytes = self._stream.read(size)
        self._position += len(data)
        return data

    def tell(self) -> int:
        return self._position

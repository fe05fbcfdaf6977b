"""CSV and its relatives, parsed by Arrow with every cell as text."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..._checks import is_delimiter
from .._cells import integers
from .._decoding import most_rows
from .._options import InputError, Options, excerpt
from .._storage import File
from .._text import Quotes, dialect
from .counters import BLANK_ROWS, SKIPPED_ROWS, TOTAL_ROWS
from .source import Batch, Piece, Tally, small_batches
from .textual import Block, TextSource

_SEP_LINE = re.compile(rb'"?sep=([^\r\n])"?[,;\t]*(?:[\r\n]|$)', re.IGNORECASE)
_BLANK_LINE_THEN_WORD = re.compile(rb'(?>\r\n?|\n){2,}"?[A-Za-z]')


class DelimitedSource(TextSource):
    format = "csv"
    empty_is_missing = True
    delimiter: str

    def __init__(self, file: File, options: Options, usual: str | None) -> None:
        super().__init__(file, options)
        if (stated := _SEP_LINE.match(self.head())) and is_delimiter(stated[1].decode("latin-1")):
            options = replace(options, delimiter=options.delimiter or stated[1].decode())
            self.skip_lines(1)
        layout = dialect.detect(self.head(), options, usual, file.label)
        self.delimiter, self.agreement, self._width = layout.delimiter, layout.agreement, layout.width
        self.quoted_by = self.delimiter if options.quotes else None
        self.block_stretch = min(3, 1 + self._width // 100)  # later steps pay for each column of each table
        self._padded = False
        if layout.titles:
            self.notes.append(dialect.title_note(file.label, layout.titles[0].text.decode(errors="replace")))
        if layout.rows:
            self._read_header(layout)

    def _read_header(self, layout: dialect.Layout) -> None:
        first, first_cells = layout.rows[0], layout.first_cells(self.options.quotes)
        self.start += first.offset
        self.names = [f"column_{index + 1}" for index in range(self._width)]
        separator = self.delimiter.encode()
        self._padded = self._width > 1 and all(
            row.text.count(separator + b" ") >= len(row.cells) - 1 and b'"' + separator + b'"' not in row.text
            for row in layout.rows
        )
        if self.options.header:
            block = self._checked(
                Block(self.start, first.text), Quotes(first.text, self.quoted_by).unclosed()
            )
            table = self._parse(self.decode(block, Tally()), list(range(self._width)), Tally())
            cells = [column[0].as_py().strip() if len(column) else "" for column in table.columns]
            self.names = [cell or name for cell, name in zip(cells, self.names, strict=True)]
            self.start += len(first.text)
            # A separator at the end of every row makes no column.
            while not any(any(row.cells[len(self.names) - 1 :]) for row in layout.rows):
                self.names.pop()
            has_gaps = not all(cells[1 : len(self.names)])
            stands_apart = self._width == 1 and _BLANK_LINE_THEN_WORD.match(self.head())
            if (has_gaps or stands_apart) and self.options.skip_lines is None:
                header = excerpt(first.text.decode(errors="replace"))
                self.notes.append(f"{self.file.label}: took {header} for the header; --skip-lines overrides")
            else:
                self.notes += dialect.units_notes(self.file.label, first_cells)
        if self.options.decimal == "," or (self.delimiter == ";" and self.options.decimal is None):
            named = (zip(self.names, row, strict=False) for row in first_cells)
            dotted = (name for name, cell in chain.from_iterable(named) if integers.may_mark_thousands(cell))
            self.dotted_columns = list(dict.fromkeys(dotted))

    def read(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[Batch]:
        wanted = [self.names.index(name) for name in names]
        nameless = list(range(len(self.names), self._width))
        blank = b' \t"' + self.delimiter.encode()
        last_line = b""
        for block in self.blocks(piece, tally):
            last_line = b"".join(block.text[-4096:].rstrip(blank + b"\r\n").splitlines()[-1:]) or last_line
            table = self._parse(block, sorted({*wanted, *nameless}), tally)
            if (empty := _blank_rows(table)) is not None and table.num_columns < self._width:
                empty = _blank_rows(self._parse(block, list(range(self._width)), Tally()))
            if empty is not None:
                tally.counts[BLANK_ROWS] += pc.sum(empty).as_py()
                table = table.filter(pc.invert(empty))
            if self._width == 1:  # where a database writes a null so
                ends_header = self.options.header and block.offset == self.start
                tally.counts[BLANK_ROWS] += Quotes(block.text, self.quoted_by).empty_lines(ends_header)
            place = partial(self.row_place, block, blank=blank)
            for index in nameless:
                fits = _is_blank(table[str(index)])
                if (row := pc.index(fits, False).as_py()) >= 0:
                    cause = f"a value in column {index + 1}, which the header does not name"
                    self.reject(tally, partial(place, row), cause, len(fits) - pc.sum(fits).as_py())
                    table = table.filter(fits)
            columns = [table[str(index)] for index in wanted]
            if self.block_stretch > 1 and len(table) > 2 * most_rows(len(names)):  # empty cells take room too
                yield from small_batches(
                    pa.record_batch([own.combine_chunks() for own in columns], names), place
                )
            else:
                yield Batch(columns, place)
        if piece.stop in (None, self.file.size) and dialect.is_total(last_line):
            tally.counts[TOTAL_ROWS] += 1

    def _parse(self, block: Block, indexes: list[int], tally: Tally) -> pa.Table:
        ragged = []

        def on_ragged(row: pyarrow.csv.InvalidRow) -> str:
            if row.text.strip(' \t\x1a"' + self.delimiter):
                if not self.options.skip_bad_rows:
                    ragged.append(row)
                    return "error"
                tally.counts[SKIPPED_ROWS] += 1
            return "skip"

        names = [str(index) for index in indexes]
        text = b"\n" + block.text + b"\n"  # Arrow would drop a leading U+FEFF, wherever the block began
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text),
                pyarrow.csv.ReadOptions(
                    column_names=[str(index) for index in range(self._width)],
                    block_size=len(text) + 1,
                    use_threads=False,
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.delimiter,
                    quote_char='"' if self.quoted_by else False,
                    newlines_in_values=True,
                    invalid_row_handler=on_ragged,
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), include_columns=names, check_utf8=False
                ),
            )
        except pa.ArrowInvalid as error:
            if not ragged:
                raise InputError(f"{self.place(block, 0)} or below: {error}") from error
            row = ragged[0]
            place = self.row_place(block, row.number - 1, blank=b"")
            raise InputError(
                f"{place}: {row.actual_columns} cell(s) where {self._width} are expected, "
                f"in {excerpt(row.text)}; check --delimiter and --skip-lines, or pass --skip-bad-rows"
            ) from None
        if self._padded:
            table = pa.table(
                {name: table[name] if name == "0" else self._unpad(table[name]) for name in names}
            )
        return table

    def _unpad(self, column: pa.ChunkedArray) -> pa.ChunkedArray:
        if self.quoted_by:
            inner = pc.replace_substring(pc.utf8_slice_codeunits(column, 2, -1), '""', '"')
            is_quoted = pc.match_substring_regex(column, '^ ".*"$')
            return pc.if_else(is_quoted, inner, pc.utf8_ltrim(column, " "))
        return pc.utf8_ltrim(column, " ")


def _is_blank(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.or_(pc.equal(pc.binary_length(column), 0), pc.ascii_is_space(column))


def _blank_rows(table: pa.Table) -> pa.ChunkedArray | None:
    """Which rows have nothing in them, or `None` if all have something."""
    blank = None
    for column in table.columns:
        blank = _is_blank(column) if blank is None else pc.and_(blank, _is_blank(column))
        if not pc.any(blank).as_py():
            return None
    return blank

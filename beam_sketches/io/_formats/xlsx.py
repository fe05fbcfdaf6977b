"""One sheet of an Excel workbook, by the `openpyxl` library. Cells are the values that were last saved."""

import datetime
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache, partial
from itertools import islice
from typing import TYPE_CHECKING

import pyarrow as pa

from ..._extras import from_extra
from .._cells import column_of, values_as_text
from .._decoding import most_rows
from .._options import InputError, Options
from .._storage import File
from .._text import dialect
from .counters import BLANK_ROWS, TOTAL_ROWS
from .source import Batch, Piece, Source, Tally

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell

_SAMPLE_ROWS = 200
_BATCH_BYTES = 4 << 20
_Value = str | float | datetime.date | datetime.time | datetime.timedelta | None
_Row = list[_Value]  # without the empty cells at its end
_Cells = tuple["ReadOnlyCell", ...]


class XlsxSource(Source):
    format = "xlsx"
    empty_is_missing = True

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        with self._open(Tally()) as book:
            self._choose_sheet(book)
            rows = list(islice(self._saved_values(book), (options.skip_lines or 0) + _SAMPLE_ROWS))
        self._first = options.skip_lines or 0  # the index of the first row of data
        self._read_header(rows)
        for index, name in enumerate(self.names, self._margin):
            kind = column_of([row[index] for row in rows[self._first :] if len(row) > index]).type
            if not pa.types.is_null(kind):  # Excel's only number is the double
                self.types[name] = pa.float64() if pa.types.is_integer(kind) else kind

    @contextmanager
    def _open(self, tally: Tally, formulas: bool = False) -> Iterator["Workbook"]:
        library = from_extra("openpyxl", "xlsx", "reading an Excel workbook")
        # It warns of styles and the like, which it would not save.
        warnings.filterwarnings("ignore", module="openpyxl")
        with self.file.open_seekable(tally.on_read) as stream:
            try:
                with closing(library.load_workbook(stream, read_only=True, data_only=not formulas)) as book:
                    yield book
            except InputError:
                raise
            except Exception as error:  # openpyxl lets through whatever damaged XML leads to
                raise InputError(f"{self.file.label}: truncated or damaged workbook ({error})") from error

    def _choose_sheet(self, book: "Workbook") -> None:
        titles = [sheet.title for sheet in book.worksheets]
        if (asked := self.options.sheet) is not None:
            self.sheet = next((title for title in titles if title.casefold() == asked.casefold()), None)
            if self.sheet is None:
                raise InputError(
                    f"{self.file.label}: no sheet {asked!r}; it has {', '.join(map(repr, titles))}"
                )
            return
        shown = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
        filled = [title for title in shown if any(map(_values, self._cells(book, title)))]
        self.sheet = (filled or titles)[0]
        if len(filled) > 1:
            others = ", ".join(map(repr, filled[1:]))
            self.notes.append(
                f"{self.file.label}: read the sheet {self.sheet!r}, not {others}; --sheet chooses"
            )

    def _cells(self, book: "Workbook", title: str | None = None) -> Iterator[_Cells]:
        sheet = book[title or self.sheet]
        sheet.reset_dimensions()  # some programs state too few rows, and the rest would be lost
        return iter(sheet.iter_rows())

    def _saved_values(self, book: "Workbook") -> Iterator[_Row]:
        """Programs that write a formula do not work it out, and it would pass for an empty cell."""
        with ExitStack() as stack:
            formulas = None  # a second reading of the sheet, begun only once a cell is in doubt
            for index, cells in enumerate(self._cells(book)):
                if any(map(_is_written_empty, cells)) and index >= (self.options.skip_lines or 0):
                    formulas = formulas or enumerate(
                        self._cells(stack.enter_context(self._open(Tally(), formulas=True)))
                    )
                    self._require_results(cells, next(row for number, row in formulas if number == index))
                yield _values(cells)

    def _require_results(self, results: _Cells, formulas: _Cells) -> None:
        for result, formula in zip(results, formulas, strict=True):
            if formula.data_type == "f" and _is_written_empty(result):
                raise InputError(
                    f"{self.file.label}, cell {result.coordinate}: a formula with no saved result; "
                    "open the workbook in a spreadsheet program and save it"
                )

    def _read_header(self, rows: list[_Row]) -> None:
        texts = [["" if value is None else str(value).strip() for value in row] for row in rows]
        # The empty columns to the left of the table.
        self._margin = min(
            (list(map(bool, row)).index(True) for row in texts[self._first :] if any(row)), default=0
        )
        texts = [row[self._margin :] for row in texts]
        if self.options.header and self.options.skip_lines is None:
            self._first = dialect.header_among(texts)
            if title := next(filter(None, (cell for row in texts[: self._first] for cell in row)), None):
                self.notes.append(dialect.title_note(self.file.label, title))
        table = [(index, row) for index, row in enumerate(texts) if index >= self._first and any(row)]
        self.names = [
            f"column_{index + 1}" for index in range(max((len(row) for _, row in table), default=0))
        ]
        if self.options.header and table:
            self._first = table[0][0] + 1
            header = values_as_text(rows[self._first - 1][self._margin :]).to_pylist()
            self.names[: len(header)] = [
                (cell or "").strip() or name for cell, name in zip(header, self.names, strict=False)
            ]
            self.notes += dialect.units_notes(self.file.label, [row for _, row in table[1:]])

    def read(self, piece: Piece, names: list[str], tally: Tally) -> Iterator[Batch]:
        indexes = [self._margin + self.names.index(name) for name in names]
        rows: dict[int, _Row] = {}  # by their index in the sheet
        size = 0
        for index, row in self._rows(tally):
            rows[index] = [row[column] if column < len(row) else None for column in indexes]
            size += sum(len(value) if isinstance(value, str) else 32 for value in rows[index])
            if size >= _BATCH_BYTES or len(rows) >= most_rows(len(names)):
                yield self._batch(rows)
                rows, size = {}, 0
        if rows:
            yield self._batch(rows)

    def _rows(self, tally: Tally) -> Iterator[tuple[int, _Row]]:
        expected, last = self._first, []
        with self._open(tally) as book:
            for index, row in islice(enumerate(self._saved_values(book)), self._first, None):
                if not row:
                    continue
                tally.counts[BLANK_ROWS] += index - expected
                expected, last = index + 1, row
                outside = row[: self._margin] + row[self._margin + len(self.names) :]
                if any(value is not None for value in outside):
                    cause = "a value in a column that the header does not name"
                    self.reject(tally, partial(self.numbered_row, 0, index), cause)
                else:
                    yield index, row
        if dialect.is_total(",".join("" if value is None else str(value) for value in last).encode()):
            tally.counts[TOTAL_ROWS] += 1

    def _batch(self, rows: dict[int, _Row]) -> Batch:
        columns = [
            pa.chunked_array([values_as_text(list(cells))]) for cells in zip(*rows.values(), strict=True)
        ]
        indexes = list(rows)
        return Batch(columns, lambda row: self.numbered_row(0, indexes[row]))


def _is_written_empty(cell: "ReadOnlyCell") -> bool:
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")


def _values(cells: _Cells) -> _Row:
    row = [_value(cell) for cell in cells]
    while row and row[-1] is None:
        row.pop()
    return row


def _value(cell: "ReadOnlyCell") -> _Value:
    value: _Value = cell.value
    # Excel has no type for a day, only a format.
    if (
        isinstance(value, datetime.datetime)
        and value.time() == datetime.time()
        and _shows_day(cell.number_format)
    ):
        return value.date()
    return None if value == "" else value


@cache
def _shows_day(number_format: str) -> bool:
    return not {"h", "s"} & set(re.sub(r'"[^"]*"|\[[^]]*]|\\.', "", number_format.lower()))

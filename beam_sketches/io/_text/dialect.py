"""Works out a table's delimiter and where its header is, from its first rows, and which rows are odd."""

import csv
import re
from collections import Counter
from itertools import takewhile, zip_longest
from typing import NamedTuple

from .._options import InputError, Options, excerpt
from .quotes import Quotes

_DELIMITERS = ",\t;|"
_SAMPLE_ROWS = 200
_MOST_TITLE_ROWS = 20
_NUMBER = re.compile(rb"[-+]?[\d.,]+")
_UNITS_SAMPLE_ROWS = 30
_NUMBER_OR_TIME = re.compile(r"[-+]?[.,]?\d[-+\d.,:/' TZ]*([eE][-+]?\d+)?")
_PLACEHOLDER = re.compile(r"|[-?.]+|#?n/?a|nan|nat|null|none|\\n|[-+]?inf(inity)?", re.IGNORECASE)
_TOTAL = re.compile(rb'(?i)\W*(grand |sub)?(totals?|sum|summe|gesamt)\b[ :"]*[^\w ]')


class Row(NamedTuple):
    offset: int
    text: bytes
    cells: list[bytes]  # their shape only: a quoted cell stands as one letter

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


class Layout(NamedTuple):
    delimiter: str
    titles: list[Row]  # the rows above the table that are not blank
    rows: list[Row]  # the header first
    agreement: float  # the share of all rows that are as wide as the header

    @property
    def width(self) -> int:
        return len(self.rows[0].cells) if self.rows else 0

    def first_cells(self, quotes: bool) -> list[list[str]]:
        """The first rows under the header, up to a very long one."""
        rows = takewhile(lambda row: len(row.text) < csv.field_size_limit(), self.rows[1:_UNITS_SAMPLE_ROWS])
        lines = (" ".join(row.text.decode(errors="replace").splitlines()) for row in rows)
        return list(csv.reader(lines, delimiter=self.delimiter, quotechar='"' if quotes else None))


def detect(head: bytes, options: Options, usual: str | None, label: str) -> Layout:
    """`usual` is the delimiter that the file's name promises."""
    if options.delimiter:
        return _layout(head, options.delimiter, options)
    layouts = [_layout(head, delimiter, options) for delimiter in _DELIMITERS]
    plain = layouts[_DELIMITERS.index(usual or ",")]
    tables = sorted((layout for layout in layouts if layout.width > 1), key=_merit, reverse=True)
    if not tables or (usual == "\t" and plain.width > 1):
        return plain
    best = tables[0]
    if len(tables) > 1 and _merit(tables[1]) == _merit(best):
        raise InputError(
            f"{label}: both {best.delimiter!r} and {tables[1].delimiter!r} could separate the columns; "
            "choose with --delimiter"
        )
    if usual and best is not plain and plain.agreement == 1:
        if best.agreement < 0.5 and not best.titles:
            return plain
        if best.titles and re.fullmatch(rb"\w+\r?\n?", head[: best.rows[0].offset]):
            raise InputError(
                f"{label}, line 1: this is either a title above columns separated by {best.delimiter!r}, "
                "or the name of the only column; choose with --delimiter"
            )
    return best


def _merit(layout: Layout) -> tuple[float, int]:
    # With the wrong delimiter, quotes turn up in the middle of cells.
    return layout.agreement, -sum(b'"' in cell for row in layout.rows for cell in row.cells)


def _layout(head: bytes, delimiter: str, options: Options) -> Layout:
    separator = delimiter.encode()
    quoted = re.compile(rb'(?:^|(?<=%s)) ?"(?:[^"]++|"")*+"' % re.escape(separator))
    rows: list[Row] = []
    quotes = Quotes(head, delimiter if options.quotes else None)
    for offset, text in quotes.rows():
        if rows and offset + len(text) == len(head) and quotes.unclosed() is not None:
            break  # the head ends inside this row
        if not text and head[offset - 1 : offset + 1] == b"\r\n":
            continue
        shape = quoted.sub(lambda cell: b"q" * (len(cell[0].strip()) > 2), text) if options.quotes else text
        rows.append(Row(offset, text, [cell.strip() for cell in shape.split(separator)]))
        if len(rows) >= _SAMPLE_ROWS and rows[-1].filled:
            break
    start = _header_index(rows) if options.header and options.skip_lines is None else 0
    titles, table = [row for row in rows[:start] if row.filled], [row for row in rows[start:] if row.filled]
    agreeing = sum(len(row.cells) == len(table[0].cells) for row in table)
    return Layout(delimiter, titles, table, agreeing / max(1, len(titles) + len(table)))


def _header_index(rows: list[Row]) -> int:
    """Skips only what cannot be the header: else a ragged file would lose its header silently."""
    widths = Counter(len(row.cells) for row in reversed(rows) if row.filled)
    width = widths.most_common(1)[0][0] if widths else 0
    above: list[Row] = []
    for index, row in enumerate(rows):
        if not row.filled:
            continue
        if above and len(row.cells) == width and row.filled > max(title.filled for title in above):
            lone_titles = all(title.filled == 1 and title.cells[0] for title in above)
            set_apart = not rows[index - 1].filled or all(title.cells[0][:1] == b"#" for title in above)
            is_names = not any(_NUMBER.fullmatch(cell) for cell in row.cells[:2])
            has_body = any(below.filled for below in rows[index + 1 :])
            if (lone_titles and (is_names or set_apart) and has_body) or (set_apart and is_names):
                return index
            if not is_names:
                break
        above.append(row)
        could_be_header = len(row.cells) == width and (row.filled == width or row.filled > max(2, width / 2))
        if could_be_header or len(above) > _MOST_TITLE_ROWS:
            break
    return 0


def header_among(cells: list[list[str]]) -> int:
    """The index of the header among the first rows of a sheet."""
    width = max(map(len, cells), default=0)
    return _header_index(
        [Row(0, b"", [cell.encode() for cell in row] + [b""] * (width - len(row))) for row in cells]
    )


def title_note(label: str, title: str) -> str:
    return f"{label}: took {excerpt(title)} for a title above the header; --skip-lines overrides"


def units_notes(label: str, rows: list[list[str]]) -> list[str]:
    """A warning if the first of the rows has mostly words where the others have numbers or times."""
    firsts = []
    for column in zip_longest(*rows[:_UNITS_SAMPLE_ROWS], fillvalue=""):
        first, *below = map(str.strip, column)
        values = [cell for cell in below if not _PLACEHOLDER.fullmatch(cell)]
        if values and all(map(_NUMBER_OR_TIME.fullmatch, values)) and not _PLACEHOLDER.fullmatch(first):
            firsts.append(first)
    units = [cell for cell in firsts if not _NUMBER_OR_TIME.fullmatch(cell)]
    if 2 * len(units) <= len(firsts):  # `1` may be a unit too
        return []
    return [
        f"{label}: the row under the header looks like units ({excerpt(', '.join(units))}), and was read as data; "
        "remove it, or skip both with --skip-lines and --no-header"
    ]


def is_total(row: bytes) -> bool:
    return bool(_TOTAL.match(row))

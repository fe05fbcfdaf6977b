"""What is known of one side before its rows are compared."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pyarrow as pa

from ...io import Dataset, Header, kinds

SIDES = ("Left", "Right")
# What a stored sketch calls the formats whose equal tables have equal text.
DELIMITED, TYPED, RECORDS = "delimited", "parquet", "records"
ARROW, JSON = "arrow", "json"


@dataclass
class Shape:
    label: str
    # The types that each column has in the side's files or batches.
    columns: dict[str, list[pa.DataType]] = field(default_factory=dict)
    formats: frozenset[str] = frozenset([TYPED])
    typing: str | None = ARROW  # whose types it has, unless it is only text or of several kinds
    keeps_types: bool = True  # its tables have those types, and not their text
    folder_columns: list[str] = field(default_factory=list)
    zoneless_columns: list[str] = field(default_factory=list)

    @classmethod
    def of_files(cls, data: Dataset) -> "Shape":
        formats = frozenset(
            DELIMITED if source.empty_is_missing else _stored_name(source.format, source.typed)
            for source in data.sources
        )
        typings = {
            JSON if it.sparse else ARROW if it.types and it.sheet is None else None for it in data.sources
        }
        # In the order of the first file, even if they were asked for in another.
        order = {name: place for place, name in enumerate(data.sources[0].names)}
        names = sorted(data.names, key=lambda name: order.get(name, len(order)))
        columns = {name: data.kinds(name) for name in names}
        label, typing = data.sources[0].file.label, typings.pop() if len(typings) == 1 else None
        return cls(
            label, columns, formats, typing, not data.as_text, data.folder_columns, data.zoneless_columns
        )

    def add(self, columns: Iterable[tuple[str, list[pa.DataType]]]) -> None:
        for name, types in columns:
            known = self.columns.setdefault(name, [])
            known += [kind for kind in map(kinds.plain, types) if kind not in known]

    @property
    def header(self) -> Header:
        return Header(self.label, list(self.columns))

    @property
    def spelling(self) -> str:
        return next(iter(self.formats)) if len(self.formats) == 1 else RECORDS

    def chose_type(self, name: str) -> bool:
        """Whether its writer could say if a column is text or bytes, and if it has a time zone."""
        return self.spelling == TYPED and name not in self.folder_columns + self.zoneless_columns

    def stated_type(self, name: str) -> str | None:
        """None if the side does not say."""
        stated = {kinds.described(kind) for kind in self.columns[name] if not pa.types.is_null(kind)}
        known = self.typing and name not in self.folder_columns
        return " or ".join(sorted(stated)) if known and stated else None


def _stored_name(format: str, typed: bool) -> str:
    """Version 1 read Avro as text."""
    return TYPED if typed and format != "avro" else RECORDS

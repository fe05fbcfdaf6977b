"""Users' files as a PCollection of Arrow tables."""

import logging
from collections.abc import Iterable

import apache_beam as beam
import pyarrow as pa

from ._dataset import Dataset
from ._options import InputError, Options, Paths, patterns
from ._read_dataset import METRICS_NAMESPACE, ReadDataset
from ._storage import find


class ReadFiles(beam.PTransform):
    """Reads files, folders and lake tables as `pyarrow.Table`s of a few megabytes.

    Format, compression, encoding, delimiter and header are detected unless given. Cells are text, except that
    Parquet, ORC, Arrow, Delta and Iceberg keep their types unless `as_text`. A folder such as `day=1/` gives
    a column if `columns` names it, or with `partitions`. With `positions`, elements are
    `(index of the first row, table)`, counted from 0 through all the files.
    """

    def __init__(
        self,
        paths: Paths,
        *,
        columns: Iterable[str] | None = None,
        integer_columns: Iterable[str] = (),
        as_text: bool = False,
        positions: bool = False,
        partitions: bool = False,
        format: str | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        header: bool = True,
        skip_lines: int | None = None,
        quotes: bool = True,
        decimal: str | None = None,
        null_values: Iterable[str] = ("",),
        trim: bool = False,
        fold_text: bool = False,
        skip_bad_rows: bool = False,
    ) -> None:
        super().__init__()
        self._options = Options(
            format=format,
            sheet=sheet,
            encoding=encoding,
            delimiter=delimiter,
            header=header,
            skip_lines=skip_lines,
            quotes=quotes,
            decimal=decimal,
            null_values=tuple(_listed(null_values)),
            trim=trim,
            fold_text=fold_text,
            skip_bad_rows=skip_bad_rows,
            partitions=partitions,
            as_stored=as_text,  # all of it is spelt anyway
        )
        self._patterns = patterns(paths)
        self._columns = None if columns is None else _listed(columns)
        self._integer_columns = _listed(integer_columns)
        if self._columns == [] and not self._integer_columns:
            raise ValueError("columns must name at least one column")
        self._as_text, self._positions = as_text, positions
        self.with_output_types(tuple[int, pa.Table] if positions else pa.Table)

    def display_data(self) -> dict[str, str]:
        return {"paths": ", ".join(self._patterns), "columns": ", ".join(self._columns or ["(all)"])}

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        files = [file for pattern in self._patterns for file in find(pattern)]
        dataset = Dataset(files, self._options, self._columns, self._integer_columns, self._as_text)
        if self._options.sheet is not None and not any(source.sheet for source in dataset.sources):
            raise InputError(f"{files[0].label}: not a workbook, so it has no sheet {self._options.sheet!r}")
        for note in dataset.notes:
            logging.getLogger(METRICS_NAMESPACE).warning(note)
        return begin | ReadDataset(dataset, self._positions)


def _listed(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)

"""Users' files as Arrow tables, and sketches to and from files.

The names outside `__all__` serve the floors above, and are not public.
"""

from ._cells import Reading as Reading
from ._cells import as_text as as_text
from ._cells import column_of as column_of
from ._cells import corrected_cells as corrected_cells
from ._cells import decoded as decoded
from ._cells import each_value as each_value
from ._cells import kinds as kinds
from ._cells import respell as respell
from ._cells import values_as_text as values_as_text
from ._cells import where as where
from ._dataset import Dataset as Dataset
from ._dataset import Header as Header
from ._formats import SKIPPED_ROWS as SKIPPED_ROWS
from ._formats import LinesSource as LinesSource
from ._formats import is_packed_table as is_packed_table
from ._formats import warnings_of as warnings_of
from ._keyed_sketches import ReadSketches, WriteSketches
from ._options import InputError
from ._options import Options as Options
from ._read_dataset import METRICS_NAMESPACE as METRICS_NAMESPACE
from ._read_dataset import ReadDataset as ReadDataset
from ._read_dataset import reader_of as reader_of
from ._read_files import ReadFiles
from ._storage import File as File
from ._storage import atomic as atomic
from ._storage import find as find
from ._storage import is_keyed as is_keyed
from ._storage import is_sealed as is_sealed
from ._storage import read_keyed as read_keyed
from ._storage import require_reachable as require_reachable
from ._storage import unpack as unpack
from ._storage import write_keyed as write_keyed
from ._text import declared as declared
from ._text import fold as fold

__all__ = ["InputError", "ReadFiles", "ReadSketches", "WriteSketches"]

"""Whole tables: what is in their columns, and how two of them differ.

The names outside `__all__` serve the command line, and are not public.
"""

from ._columns import ColumnSketches as ColumnSketches
from ._columns import Figures as Figures
from ._saved_sketches import Description as Description
from ._saved_sketches import Stored as Stored
from ._saved_sketches import describe as describe
from ._saved_sketches import holds_sketches as holds_sketches
from ._saved_sketches import load_stored as load_stored
from ._saved_sketches import profile_in as profile_in
from ._saved_sketches import sum_of_files as sum_of_files

__all__: list[str] = []

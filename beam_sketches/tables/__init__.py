"""Whole tables: what is in their columns, and how two of them differ.

The names outside `__all__` serve the command line, and are not public.
"""

from ._columns import Bar as Bar
from ._columns import Figures as Figures
from ._columns import Spread as Spread
from ._compare import Compare
from ._comparing import CompareSaved as CompareSaved
from ._comparing import Request as Request
from ._comparing import SavedTable as SavedTable
from ._comparing import SaveTable as SaveTable
from ._comparing import TableDifference as TableDifference
from ._comparing import left_out as left_out
from ._drift import ColumnDrift as ColumnDrift
from ._drift import Drift
from ._profile import Profile
from ._profile import ProfileFindings as ProfileFindings
from ._saved_sketches import Description as Description
from ._saved_sketches import Stored as Stored
from ._saved_sketches import StoredProfile as StoredProfile
from ._saved_sketches import describe as describe
from ._saved_sketches import holds_sketches as holds_sketches
from ._saved_sketches import load_stored as load_stored
from ._saved_sketches import respelling_warning as respelling_warning
from ._saved_sketches import sum_of_files as sum_of_files
from ._shared_keys import FileKeys as FileKeys
from ._shared_keys import Glance as Glance
from ._shared_keys import Keys as Keys
from ._shared_keys import Matches as Matches
from ._shared_keys import StoredKeys as StoredKeys
from ._shared_keys import matched as matched
from ._shared_keys import matched_in_pipeline as matched_in_pipeline

__all__ = ["Compare", "Drift", "Profile"]

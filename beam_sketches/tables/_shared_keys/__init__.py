"""Which keys of one table another has too: the steps of the `overlap` command."""

from .matching import Matches, matched, matched_in_pipeline
from .sides import FileKeys, Glance, Keys, StoredKeys

__all__ = ["FileKeys", "Glance", "Keys", "Matches", "StoredKeys", "matched", "matched_in_pipeline"]

"""The state behind diffs, duplicates and odd items. Users meet it only through transforms."""

from .difference import DifferenceSketch, difference_from
from .id_range import IdRange, RangeSketch, duplicates_of
from .narrowing import Narrowing, Suspects, merged_tallies, odd_blocks, uneven_blocks
from .ordering import rank
from .parity import ParitySketch, odd_items_from
from .seen_twice import Candidates, SeenTwice, merged_runs

__all__ = [
    "Candidates",
    "DifferenceSketch",
    "IdRange",
    "Narrowing",
    "ParitySketch",
    "RangeSketch",
    "SeenTwice",
    "Suspects",
    "difference_from",
    "duplicates_of",
    "merged_runs",
    "merged_tallies",
    "odd_blocks",
    "odd_items_from",
    "rank",
    "uneven_blocks",
]

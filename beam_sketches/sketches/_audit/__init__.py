"""The state behind diffs, duplicates and odd items. Users meet it only through transforms."""

from .difference import DifferenceSketch, Draft, difference_from
from .id_range import IdRange
from .narrowing import Narrowing, Suspects, merged_tallies, odd_blocks, uneven_blocks
from .ordered_rows import Survey, Surveyor
from .ordering import rank
from .parity import OddDraft, ParitySketch, odd_items_from
from .range_sketch import RangeCheck, RangeSketch, duplicates_of
from .seen_twice import Candidates, SeenTwice, merged_runs

__all__ = [
    "Candidates",
    "DifferenceSketch",
    "Draft",
    "IdRange",
    "Narrowing",
    "OddDraft",
    "ParitySketch",
    "RangeCheck",
    "RangeSketch",
    "SeenTwice",
    "Survey",
    "Surveyor",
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

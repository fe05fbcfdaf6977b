"""The one way from elements to an answer: inputs, groups, partial sketches, merging and coders."""

from . import coders
from .aggregation import Aggregation
from .coders import SketchCoder
from .combine import MergeFn, SketchCombineFn, blank_like
from .dead_letters import Check, screen, tagged
from .inputs import InputOptions, Inputs, Selector, pair, pick
from .merge_bytes import MergeBytesFn
from .metrics import ELEMENTS, REJECTS, STATE_BYTES
from .partials import group_type, may_preaggregate, merge_partials, sketch_groups
from .plumbing import combine_groups, flatten, group_of, in_same_windows, itself, keyed
from .ticks import TickByTick
from .two_sides import sketch_difference, sketch_pairs
from .windows import at_end_of

__all__ = [
    "ELEMENTS",
    "REJECTS",
    "STATE_BYTES",
    "Aggregation",
    "Check",
    "InputOptions",
    "Inputs",
    "MergeBytesFn",
    "MergeFn",
    "Selector",
    "SketchCoder",
    "SketchCombineFn",
    "TickByTick",
    "at_end_of",
    "blank_like",
    "coders",
    "combine_groups",
    "flatten",
    "group_of",
    "group_type",
    "in_same_windows",
    "itself",
    "keyed",
    "may_preaggregate",
    "merge_partials",
    "pair",
    "pick",
    "screen",
    "sketch_difference",
    "sketch_groups",
    "sketch_pairs",
    "tagged",
]

"""The one way from elements to an answer: inputs, groups, partial sketches, merging and coders."""

from . import coders
from .aggregation import Aggregation, Query, WithRejects, checked_sides
from .coders import SketchCoder
from .combine import Ask, MergeFn, Shown, blank_like, describe
from .dead_letters import Check, screen, tagged
from .dealing import Weights
from .fields import Record, Selector, pair, pick
from .groups import Group, combine_groups, combine_keys, gather_groups, group_id, local_id
from .inputs import InputOptions, Inputs, ItemOptions, is_weighted, require_known
from .merge_bytes import MergeBytesFn
from .metrics import ELEMENTS, REJECTS, STATE_BYTES
from .partials import group_type, merge_partials, sketch_groups
from .plumbing import Hint, flatten, group_of, in_same_windows, itself, keyed, once, or_blank, value_of
from .ticks import TickByTick
from .two_levels import merge_parts
from .two_sides import sketch_difference, sketch_pairs
from .windows import answers_once, at_end_of, has_one_pane, may_preaggregate

__all__ = [
    "ELEMENTS",
    "REJECTS",
    "STATE_BYTES",
    "Aggregation",
    "Ask",
    "Check",
    "Group",
    "Hint",
    "InputOptions",
    "Inputs",
    "ItemOptions",
    "MergeBytesFn",
    "MergeFn",
    "Query",
    "Record",
    "Selector",
    "Shown",
    "SketchCoder",
    "TickByTick",
    "Weights",
    "WithRejects",
    "answers_once",
    "at_end_of",
    "blank_like",
    "checked_sides",
    "coders",
    "combine_groups",
    "combine_keys",
    "describe",
    "flatten",
    "gather_groups",
    "group_id",
    "group_of",
    "group_type",
    "has_one_pane",
    "in_same_windows",
    "is_weighted",
    "itself",
    "keyed",
    "local_id",
    "may_preaggregate",
    "merge_partials",
    "merge_parts",
    "once",
    "or_blank",
    "pair",
    "pick",
    "require_known",
    "screen",
    "sketch_difference",
    "sketch_groups",
    "sketch_pairs",
    "tagged",
    "value_of",
]


def __getattr__(name: str) -> type:
    if name != "SketchCombineFn":
        raise AttributeError(name)
    import importlib

    return importlib.import_module(".._combine_fn", __name__).SketchCombineFn

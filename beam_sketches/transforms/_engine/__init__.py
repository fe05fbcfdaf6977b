"""The one way from elements to an answer: inputs, groups, partial sketches, merging and coders."""

from . import coders
from .aggregation import Aggregation, Query, WithRejects, checked_sides
from .coders import SketchCoder
from .combine import Ask, MergeEachFn, MergeFn, Shown, blank_like, describe
from .dead_letters import Check, Halve, Outputs, WithDeadLetters, check_items, halve_batch
from .fields import Selector, is_several, pair, pick, require_selector
from .groups import Group, combine_groups, combine_keys, gather_groups, group_id, local_id
from .inputs import InputOptions, Inputs, ItemOptions, is_weighted, require_known
from .many_sketches import ManySketches
from .merge_bytes import MergeBytesFn
from .metrics import ELEMENTS, REJECTS, STATE_BYTES
from .partials import OneSketch, group_type, merge_partials, partial_parts, sketch_groups
from .plumbing import Hint, flatten, group_of, in_same_windows, itself, keyed, once, or_blank
from .schema_rows import Field, answer_field, as_field, column_field, row_type_of, type_of_field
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
    "Field",
    "Group",
    "Halve",
    "Hint",
    "InputOptions",
    "Inputs",
    "ItemOptions",
    "ManySketches",
    "MergeBytesFn",
    "MergeEachFn",
    "MergeFn",
    "OneSketch",
    "Outputs",
    "Query",
    "Selector",
    "Shown",
    "SketchCoder",
    "TickByTick",
    "WithDeadLetters",
    "WithRejects",
    "answer_field",
    "answers_once",
    "as_field",
    "at_end_of",
    "blank_like",
    "check_items",
    "checked_sides",
    "coders",
    "column_field",
    "combine_groups",
    "combine_keys",
    "describe",
    "flatten",
    "gather_groups",
    "group_id",
    "group_of",
    "group_type",
    "halve_batch",
    "has_one_pane",
    "in_same_windows",
    "is_several",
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
    "partial_parts",
    "pick",
    "require_known",
    "require_selector",
    "row_type_of",
    "sketch_difference",
    "sketch_groups",
    "sketch_pairs",
    "type_of_field",
]

"""All that reads an input twice: hashing it once, carrying a pass's result to the next, and naming keys."""

from .carry_forward import is_streaming, look_up, or_if_empty, sealed
from .footprints import snapshot
from .gates import side_inputs
from .hash_once import ChunkedAggregation, absorb, chunked
from .name_keys import Finish, Found, look_at_each_side, look_in_chunks, second_look
from .narrowing_search import check_unused_seed, search
from .repeat_filter import ids_in_group, likely_repeats
from .rereading import Rereadable, as_part_of_reading, can_read_again, read_again
from .steps import each_pair, each_pair_of
from .stored_chunk import Chunk, hashed, hashed_on_demand, offsets_in
from .whole_range import WholeRange, add_offsets, against_range
from .windows import require_distinct_windows, require_second_look

__all__ = [
    "Chunk",
    "ChunkedAggregation",
    "Finish",
    "Found",
    "Rereadable",
    "WholeRange",
    "absorb",
    "add_offsets",
    "against_range",
    "as_part_of_reading",
    "can_read_again",
    "check_unused_seed",
    "chunked",
    "each_pair",
    "each_pair_of",
    "hashed",
    "hashed_on_demand",
    "ids_in_group",
    "is_streaming",
    "likely_repeats",
    "look_at_each_side",
    "look_in_chunks",
    "look_up",
    "offsets_in",
    "or_if_empty",
    "read_again",
    "require_distinct_windows",
    "require_second_look",
    "sealed",
    "search",
    "second_look",
    "side_inputs",
    "snapshot",
]

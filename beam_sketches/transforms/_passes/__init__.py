"""All that reads an input twice: hashing it once, carrying a pass's result to the next, and naming keys."""

from .carry_forward import is_streaming, look_up, sealed
from .gates import side_inputs
from .hash_once import ChunkedAggregation, absorb, check_chunks, hashed
from .name_keys import Finish, Found, look_in_chunks, require_second_look, second_look
from .narrowing_search import offsets_in, search
from .rereading import Rereadable, as_part_of_reading, can_read_again, read_again
from .stored_chunk import Chunk

__all__ = [
    "Chunk",
    "ChunkedAggregation",
    "Finish",
    "Found",
    "Rereadable",
    "absorb",
    "as_part_of_reading",
    "can_read_again",
    "check_chunks",
    "hashed",
    "is_streaming",
    "look_in_chunks",
    "look_up",
    "offsets_in",
    "read_again",
    "require_second_look",
    "sealed",
    "search",
    "second_look",
    "side_inputs",
]

"""Scatters records into cells over GF(2)."""

import numpy as np

from .dispatch import Words, kernel
from .mixing import bucket_of, draw


@kernel
def flip_cells(cells: Words, records: Words) -> None:
    """XORs each record whose count is odd into one cell of each row, with a checksum in place of the count.

    Row r draws from stream r, and the checksum from the stream after the last row's.
    """
    odd = records[records[:, 1] & 1 == 1]
    odd[:, 1] = draw(odd[:, 0], len(cells))
    for row, lanes in enumerate(cells):
        np.bitwise_xor.at(lanes, bucket_of(draw(odd[:, 0], row), len(lanes)), odd)

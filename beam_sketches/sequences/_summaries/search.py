"""Searches, periods and substrings within symbols that are all in memory."""

from collections.abc import Iterator

import numpy as np

from ..._kernels.fingerprints import Codes, match_lengths
from .._polynomials import Point
from .pieces import Piece

_SLICE = 2**16


def borders_of(pattern: Codes) -> np.ndarray:
    """For each prefix, the length of the longest shorter prefix that is also its suffix."""
    borders = np.zeros(len(pattern), np.uint32)
    if len(pattern) > 1:
        match_lengths(pattern, borders, pattern[1:], borders[1:])
    return borders


def smallest_period(codes: Codes) -> int:
    return len(codes) - int(borders_of(codes)[-1]) if len(codes) else 0


def starts_of(pattern: Codes, borders: np.ndarray, text: Codes) -> np.ndarray:
    lengths = np.empty(len(text), np.uint32)
    match_lengths(pattern, borders, text, lengths)
    return np.flatnonzero(lengths == len(pattern)) - (len(pattern) - 1)


def substring_ids(point: Point, span: int, run: Piece) -> Iterator[np.ndarray]:
    """64 bits of the fingerprint of each substring of `span` symbols."""
    running = point.running(run.codes)
    for start in range(0, len(running) - span, _SLICE):
        later = running[start + span : start + span + _SLICE]
        yield point.between(running[start : start + len(later)], later, span)[:, 0].view(np.int64)

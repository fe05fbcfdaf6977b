"""Exact search and periods within symbols that are all in memory."""

import numpy as np

from .._kernels.fingerprints import Codes, match_lengths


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

"""Counts equal integers: directly where their range is small, and otherwise in a hash table."""

import numpy as np

from .dispatch import kernel


def repeats(values: np.ndarray, weights: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The row in which each distinct value first comes, ascending, and the sum of its weights."""
    firsts, counts = np.empty(len(values), np.int64), np.empty(len(values), np.int64)
    distinct = count_repeats(_plain(values), None if weights is None else _plain(weights), firsts, counts)
    return firsts[:distinct], counts[:distinct].copy()


def _plain(array: np.ndarray) -> np.ndarray:
    return np.require(array, requirements=["C", "A"])


@kernel
def count_repeats(
    values: np.ndarray, weights: np.ndarray | None, firsts: np.ndarray, counts: np.ndarray
) -> int:
    """Fills the start of `firsts` and `counts` from int32 or int64 values, and returns how far. Sums wrap."""
    _, rows, position = np.unique(values, return_index=True, return_inverse=True)
    sums, order = np.zeros(len(rows), np.int64), np.argsort(rows)
    np.add.at(sums, position, 1 if weights is None else weights)
    firsts[: len(rows)], counts[: len(rows)] = rows[order], sums[order]
    return len(rows)

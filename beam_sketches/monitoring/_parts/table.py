"""Records kept sorted by id in one NumPy array."""

import numpy as np


def rows_for(table: np.ndarray, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For sorted distinct ids: the table with a zeroed row for each new id, their rows, and which are new."""
    places = np.searchsorted(table["id"], ids)
    new = places == len(table)
    new[~new] = table["id"][places[~new]] != ids[~new]
    if not new.any():
        return table, places, new
    fresh = np.zeros(np.count_nonzero(new), table.dtype)
    fresh["id"] = ids[new]
    # Rows copy much faster as plain bytes than field by field.
    raw = np.dtype((np.void, table.itemsize))
    table = np.insert(table.view(raw), places[new], fresh.view(raw)).view(table.dtype)
    return table, places + np.cumsum(new) - new, new


def uniform(words: np.ndarray) -> np.ndarray:
    """A number in (0, 1] for each hash."""
    return ((words >> np.uint64(11)) + 1.0) / 2.0**53

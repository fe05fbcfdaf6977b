"""What a weight is: a whole number of either sign, small enough for the counters."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import SketchOverflowError
from .batches import Columns, as_batch, as_list

# Counts stay below half of the prime 2^61 - 1, so that a residue tells a count and its sign.
COUNT_LIMIT = 2**60


def as_weight(weight: Any) -> int:
    if type(weight) is not int:
        if not isinstance(weight, Real | Decimal | np.bool_) or isinstance(weight, np.timedelta64):
            raise TypeError(f"a weight must be a whole number, not {weight!r:.80} ({type(weight).__name__})")
        if weight != weight or abs(weight) == np.inf or weight != int(weight):  # type: ignore[arg-type]
            raise ValueError(
                f"a weight must be a whole number, not {weight}. Scale fractions first, as to cents"
            )
        weight = int(weight)  # type: ignore[arg-type]
    if not -COUNT_LIMIT < weight < COUNT_LIMIT:
        raise SketchOverflowError(
            f"the weight {weight} is too large: counts must stay below 2^60 in magnitude"
        )
    return weight


def as_weights(weights: Any, length: int) -> np.ndarray:
    """One int64 for each of `length` keys."""
    batch = as_batch(weights)
    if len(batch) != length:
        raise ValueError(f"there are {length} keys but {len(batch)} weights")
    values = None
    if isinstance(batch, list):
        if set(map(type, batch)) <= {int}:
            values = np.array(batch)
    elif not isinstance(batch, Columns) and not batch.null_count and _is_number(batch.type):
        values = batch.to_numpy(zero_copy_only=False)
    if values is not None and length and values.dtype.kind in "iuf":
        in_range = values.min().item() > -COUNT_LIMIT and values.max().item() < COUNT_LIMIT
        if in_range and (values.dtype.kind != "f" or (values == np.floor(values)).all()):
            return values.astype(np.int64, copy=False)
    # Rare types, and the search for the weight to name in an error.
    return np.array([as_weight(weight) for weight in as_list(batch)], np.int64)


def mass_of(weights: np.ndarray) -> int:
    """The sum of magnitudes, which may not fit 64 bits."""
    sizes = np.abs(weights)
    if int(sizes.max(initial=0)) * len(sizes) < 2**63:
        return int(sizes.sum())
    return (int((sizes >> 30).sum()) << 30) + int((sizes & (2**30 - 1)).sum())


def _is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind)

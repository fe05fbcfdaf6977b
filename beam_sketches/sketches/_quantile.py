"""Quantiles from counts in fixed buckets: DDSketch, except that buckets never collapse, so it is linear."""

import datetime as dt
import math
import struct
from collections.abc import Iterable
from decimal import Decimal
from itertools import pairwise
from typing import Self

import numpy as np

from .. import _checks
from .._kernels.records import net_records, record_mass
from .._keys import COUNT_LIMIT, Amount, Batch, Key, amount_of, amounts_of, as_weight, mass_of, tallied
from ..errors import SketchOverflowError
from ..results import Estimate
from ._buckets import Bin, Distribution, Scale, scale_for
from ._core import Cursor, Subtractable, negated, require
from ._tallies import pack_column, unpack_column

_DEFAULT_ERROR = 0.01
_LEAST_ERROR = 1e-9
_LEAST_STEP, _LARGEST_STEP = 1e-30, 1e30
# The log may grow to twice this before the excess is noticed. That is 64 MiB, which Dataflow can carry.
_MOST_BUCKETS = 2**21
_RECORD = struct.Struct("<qq")
_FIRST_LOG_BYTES = 2048
# Up to this many values are quicker to place one by one.
_SHORT_BATCH = 16
_TYPICAL_OCTAVES = 64


class QuantileSketch(Subtractable, kind=14):
    """Quantiles, ranks and histograms of numbers or times, with deletes and with bounds that always hold.

    A quantile is within the relative `error` of the true one, or with `step` within half of that.
    Times count as seconds. Nulls and NaNs are left out.
    """

    # The log has a record of a bucket's index and a count for each change, and is netted when it passes
    # `_limit` bytes. `_load` is at least the sum of its counts' magnitudes.
    __slots__ = ("_limit", "_load", "_log")
    _log: bytearray
    error: float
    step: float | None

    def __init__(self, error: float = _DEFAULT_ERROR, step: float | dt.timedelta | None = None) -> None:
        error = _checks.real("error", _checks.fraction("error", error), _LEAST_ERROR, 1)
        if step is not None and error != _DEFAULT_ERROR:
            raise ValueError(
                "give error= or step=, not both: with step=, an answer errs by half a step at most"
            )
        super().__init__(error=error, step=None if step is None else _checked_step(step))

    # Queries.

    def quantile(self, q: float) -> Estimate:
        """The least value that a share `q` of the values do not exceed, as SQL's PERCENTILE_DISC."""
        return self._distribution().quantile(_checks.real("q", q, 0, 1))

    def rank(self, value: Key) -> Estimate:
        """The share of the values that do not exceed `value`."""
        return self._distribution().rank(_asked(value))

    def histogram(self, bins: int | Iterable[Key] = 10) -> list[Bin]:
        """`(lower, upper, count)` for each bin between ascending edges. The last also holds its upper edge.

        A number gives at most that many bins of about one width, whose counts are exact, and one more for
        each infinity.
        """
        if not isinstance(bins, Iterable):
            return self._distribution().even_histogram(_checks.integer("bins", bins, 1, _MOST_BUCKETS))
        edges = list(map(_asked, bins))
        if len(edges) < 2 or any(lower >= upper for lower, upper in pairwise(edges)):
            raise ValueError("bins must be a number of bins, or two or more edges that ascend")
        return self._distribution().histogram(edges)

    def _distribution(self) -> Distribution:
        return Distribution(self._scale(), *self._table())

    def _scale(self) -> Scale:
        return scale_for(self.error, self.step)

    def _table(self) -> np.ndarray:
        """A row of ascending indexes, and a row of their counts."""
        self._log = net_records(self._log, 2)
        records = np.frombuffer(bytes(self._log), np.int64).reshape(-1, 2)
        # Netting orders them as if unsigned.
        negatives = len(records) - np.count_nonzero(records[:, 0] < 0)
        return np.concatenate([records[negatives:], records[:negatives]]).T

    # Changes.

    def add(self, key: Key, weight: int = 1) -> None:
        """Counts a value `weight` times. After an error the sketch is as it was."""
        weight, amount = as_weight(weight), amount_of(key)
        if amount is not None:
            self._take(_RECORD.pack(self._scale().index(amount), weight), abs(weight))

    def _start(self) -> None:
        self._log, self._limit, self._load = bytearray(), _FIRST_LOG_BYTES, 0

    def _update(self, batch: Batch, counts: np.ndarray | None) -> None:
        scale = self._scale()
        if isinstance(batch, list) and len(batch) <= _SHORT_BATCH:
            weights = [1] * len(batch) if counts is None else counts.tolist()
            pairs = zip(map(amount_of, batch), weights, strict=True)
            log = [
                _RECORD.pack(scale.index(amount), weight) for amount, weight in pairs if amount is not None
            ]
            return self._take(b"".join(log), sum(map(abs, weights)))
        if counts is None:
            batch, counts = tallied(batch) or (batch, None)
        elif mass_of(counts) >= 4 * COUNT_LIMIT:
            raise _too_heavy()
        part = self._blank()
        for records in scale.records(amounts_of(batch, counts), len(batch)):
            part._take(records.tobytes(), mass_of(records[:, 1]))  # noqa: SLF001
        self._fold(part, False)

    def _fold(self, other: Self, negate: bool) -> None:
        if negate:
            return self._take(
                negated(np.frombuffer(bytes(other._log), np.int64).reshape(-1, 2)).tobytes(), other._load
            )
        self._take(other._log, other._load)

    def _take(self, records: bytes | bytearray, mass: int) -> None:
        """Takes records whose counts sum to at most `mass` in magnitude."""
        if len(self._log) + len(records) <= self._limit and self._load + mass < COUNT_LIMIT:
            self._log += records
            self._load += mass
            return
        if mass >= 4 * COUNT_LIMIT:  # their sums might not fit 64 bits
            raise _too_heavy()
        log = net_records(self._log + records, 2)
        if (load := record_mass(log, 2)) >= COUNT_LIMIT:
            raise _too_heavy()
        if len(log) > max(_MOST_BUCKETS * _RECORD.size, len(self._log)):
            raise SketchOverflowError(
                f"the values fall in more than {_MOST_BUCKETS:,} buckets. "
                f"Use a larger {'error' if self.step is None else 'step'}="
            )
        self._log, self._load = log, load
        self._limit = max(_FIRST_LOG_BYTES, 2 * min(len(log), _MOST_BUCKETS * _RECORD.size))

    def copy(self) -> Self:
        """An equal sketch that shares no state with this one."""
        twin: Self = self._blank()
        twin._log, twin._limit, twin._load = self._log[:], self._limit, self._load
        return twin

    # Bytes.

    def _body(self, canonical: bool) -> bytes:
        indexes, counts = self._table()
        gaps = indexes.copy()
        gaps[1:] -= indexes[:-1]
        return pack_column([len(counts)]) + pack_column(counts.tolist()) + pack_column(gaps.tolist())

    def _restore(self, body: Cursor) -> None:
        (length,) = unpack_column(body, 1)
        require(0 <= length <= 2 * _MOST_BUCKETS, "it has too many buckets")
        counts = unpack_column(body, length)
        require(all(counts) and (load := sum(map(abs, counts))) < COUNT_LIMIT, "a count is out of range")
        records = np.empty((length, 2), np.int64)
        records[:, 0], records[:, 1] = unpack_column(body, length), counts
        indexes = records[:, 0] = records[:, 0].cumsum()
        require(
            (indexes[1:] > indexes[:-1]).all() and self._scale().holds(indexes), "a bucket is out of range"
        )
        self._log, self._load = bytearray(records.tobytes()), load

    def _nbytes(self) -> int:
        return len(self._log)

    def _full_bytes(self) -> int:
        return _RECORD.size * min(math.ceil(_TYPICAL_OCTAVES / self.error), _MOST_BUCKETS)

    def _summary_of_state(self) -> str:
        counts = self._table()[1]
        return f"buckets={len(counts)}, total={counts.sum()}"


def distribution_of(sketch: QuantileSketch) -> Distribution:
    """For the transforms. As in `access`, it is a function because a method would be public."""
    return sketch._distribution()  # noqa: SLF001


def _checked_step(step: float | dt.timedelta) -> float:
    if isinstance(step, dt.timedelta | np.timedelta64 | Decimal):
        step = float(_asked(step))
    return _checks.real("step", step, _LEAST_STEP, _LARGEST_STEP)


def _asked(value: Key) -> Amount:
    if (amount := amount_of(value)) is None:
        raise ValueError(f"{value} has no place among the values")
    return amount


def _too_heavy() -> SketchOverflowError:
    return SketchOverflowError("the total weight is too large: it must stay below 2^60 in magnitude")

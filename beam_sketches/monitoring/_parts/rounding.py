"""A site's half of the protocol for p >= 1: counts leave rounded at random, with no bias.

When a share x of a step has passed, the step has been opened with probability x and closed with
probability x^2. So the steps opened estimate the count, and those left open estimate the variance of
that estimate, x(1 - x). Both hold at every moment, so a step can be abandoned at any moment, provided
that the choice does not look at the draws which open and close it.
"""

import numpy as np

from ..._kernels.mixing import draw, mix, mix_one
from . import wire
from .plan import Plan
from .table import rows_for, uniform

_ENTRY = np.dtype(
    [("id", "<u8"), ("nonce", "<u8"), ("total", "<i8"), ("progress", "<i8"), ("exponent", "i1")]
)
MOST_ENTRIES = 2**16
_FEWEST_TO_PRUNE = 2**10
# An item is expected to win a lasting entry within this share of its first step.
_HOLD_WITHIN = 0.25
_OPEN_DRAW, _CLOSE_DRAW, _HOLD_DRAW = range(3)


class Rounder:
    def __init__(self, plan: Plan, site_id: int) -> None:
        self._plan = plan
        self._nonce = site_id
        self._table = np.empty(0, _ENTRY)
        self._prune_at = _FEWEST_TO_PRUNE
        # The sum of total^p over all entries, past and present: never more than this site's own F_p.
        self._moment = 0.0

    @property
    def nbytes(self) -> int:
        return self._table.nbytes

    def count(self, ids: np.ndarray, counts: np.ndarray) -> bytes:
        """The message for more events. `ids` are sorted and distinct."""
        self._nonce = mix_one(self._nonce + 1)
        self._table, rows, new = rows_for(self._table, ids)
        table, p = self._table, self._plan.p
        table["nonce"][rows[new]] = mix(ids[new] ^ np.uint64(self._nonce))

        before = table["total"][rows]
        after = table["total"][rows] = before + counts
        self._moment += float(np.sum(after.astype(float) ** p - before.astype(float) ** p))

        exponents = self._exponents(ids)
        start = np.where(exponents == table["exponent"][rows], table["progress"][rows], 0)
        table["exponent"][rows], table["progress"][rows] = exponents, start + counts
        message = _message(ids, table["nonce"][rows], exponents, start, start + counts)
        if len(table) > self._prune_at:
            self._prune()
        return message

    def _exponents(self, ids: np.ndarray) -> np.ndarray:
        exponents = np.frexp(self._plan.steps(ids, self._moment))[1] - 1
        return np.clip(exponents, 0, wire.LARGEST_EXPONENT).astype(np.int64)

    def _prune(self) -> None:
        """Keep a priority sample of the entries, so that an item that keeps coming is soon held for good."""
        table = self._table
        steps_seen = np.ldexp(table["total"].astype(float), -self._exponents(table["id"]))
        priority = steps_seen / uniform(draw(table["nonce"], _HOLD_DRAW))
        least = _HOLD_WITHIN
        if len(table) > MOST_ENTRIES // 2:
            least = max(least, np.partition(priority, -MOST_ENTRIES // 2)[-MOST_ENTRIES // 2])
        self._table = table[priority >= least]
        self._prune_at = max(_FEWEST_TO_PRUNE, 2 * len(self._table))


def _message(
    ids: np.ndarray, nonces: np.ndarray, exponents: np.ndarray, start: np.ndarray, end: np.ndarray
) -> bytes:
    salted = mix(nonces + exponents.astype(np.uint64))
    opens_at = uniform(draw(salted, _OPEN_DRAW))
    closes_at = np.maximum(opens_at, uniform(draw(salted, _CLOSE_DRAW)))

    def passed(moment: np.ndarray) -> np.ndarray:
        offset = (1 << exponents) - np.ceil(np.ldexp(moment, exponents)).astype(np.int64)
        return ((end + offset) >> exponents) - ((start + offset) >> exponents)

    opened, closed = passed(opens_at), passed(closes_at)
    odd = opened != closed
    parts = [wire.encode(ids[odd], exponents[odd], np.where(opened > closed, wire.OPENS, wire.CLOSES)[odd])]
    # Whole steps carry no variance, so any number of them can go as powers of two.
    whole = np.minimum(opened, closed)
    while (left := whole > 0).any():
        ids, exponents, whole = ids[left], exponents[left], whole[left]
        bit = whole & 1 == 1
        parts.append(wire.encode(ids[bit], exponents[bit], wire.WHOLE))
        exponents, whole = exponents + 1, whole >> 1
    return b"".join(parts)

"""The coordinator's half of the protocol for p >= 1: rounded counts in, F_p out."""

import math
from typing import ClassVar

import numpy as np

from ..._kernels.mixing import mix, mix_one
from . import wire
from .plan import Measured, Plan
from .table import rows_for, uniform

MOST_ENTRIES = 2**18


class Tally:
    """Each item's rounded count, and an estimate of that count's variance."""

    entry: ClassVar[np.dtype] = np.dtype([("id", "<u8"), ("count", "<f8"), ("variance", "<f8")])

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._nonce = plan.seed
        self._table = np.empty(0, self.entry)

    @property
    def nbytes(self) -> int:
        return self._table.nbytes

    def receive(self, tokens: wire.Tokens) -> None:
        ids, which = np.unique(tokens.ids, return_inverse=True)
        steps = np.ldexp(1.0, tokens.exponents)
        opens, closes = tokens.flags & wire.OPENS, tokens.flags >> 1
        self._table, rows, _ = rows_for(self._table, ids)
        self._table["count"][rows] += np.bincount(which, steps * opens)
        self._table["variance"][rows] += np.bincount(which, steps**2 * (opens - closes))
        if len(self._table) > MOST_ENTRIES:
            self._thin(MOST_ENTRIES // 2)

    def estimate(self) -> Measured:
        raise NotImplementedError

    def _thin(self, room: int) -> None:
        """Drops entries at random until about `room` are left, in a way that `estimate` can undo."""
        raise NotImplementedError

    def _draws(self) -> np.ndarray:
        """A new number in (0, 1] for each entry."""
        self._nonce = mix_one(self._nonce + 1)
        return uniform(mix(self._table["id"] ^ np.uint64(self._nonce)))


class Events(Tally):
    """F_1. All events are one item, and its rounding is within `error` whatever the draws."""

    def estimate(self) -> Measured:
        return Measured(float(self._table["count"].sum()), 0.0, 0.0)


class Squares(Tally):
    """F_2. A count's square less its variance has no bias."""

    def estimate(self) -> Measured:
        variances = np.abs(self._table["variance"])
        squares = self._table["count"] ** 2 - self._table["variance"]
        noise = np.sum(np.abs(squares) * (4 * variances - 3 * np.minimum(variances, squares)))
        margin = self._plan.z * math.sqrt(noise)
        return Measured(max(0.0, float(squares.sum())), margin, margin)

    def _thin(self, room: int) -> None:
        """Keeps a priority sample, scaled so that counts and squares stay unbiased."""
        table = self._table
        sizes = np.maximum(table["count"], np.sqrt(np.abs(table["variance"])))
        priority = sizes / self._draws()
        bar = np.partition(priority, -room)[-room]
        kept = priority > bar
        table, chance = table[kept], np.minimum(1, sizes[kept] / bar)
        table["variance"] = (table["variance"] + table["count"] ** 2 * (1 / chance - 1)) / chance
        table["count"] /= chance
        self._table = table

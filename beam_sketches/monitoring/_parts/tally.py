"""The coordinator's half of the protocol for p >= 1: rounded counts in, F_p out."""

import math

import numpy as np

from ..._kernels.mixing import mix, mix_one
from . import wire
from .plan import Plan
from .table import rows_for, uniform

_ENTRY = np.dtype([("id", "<u8"), ("count", "<f8"), ("variance", "<f8")])
MOST_ENTRIES = 2**18


class Tally:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._nonce = plan.seed
        self._table = np.empty(0, _ENTRY)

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
            self._thin()

    def estimate(self) -> tuple[float, float]:
        """The value and its standard deviation."""
        counts, variances = self._table["count"], self._table["variance"]
        if self._plan.p == 1:
            return float(counts.sum()), 0.0  # rounding is within `error` whatever the draws
        if self._plan.p == 2:
            squares = counts**2 - variances
            noise = np.sum(
                np.abs(squares) * (4 * np.abs(variances) - 3 * np.minimum(np.abs(variances), squares))
            )
            return max(0.0, float(squares.sum())), math.sqrt(noise)
        return self._from_sample()

    def _from_sample(self) -> tuple[float, float]:
        """Each item whose power passes `bar` times its rank stands for at least `bar`."""
        plan, p = self._plan, self._plan.p
        table = self._table[self._table["count"] > 0]
        powers = table["count"] ** p
        priorities = powers / plan.ranks(table["id"])
        blur = np.maximum(table["variance"], 0) / table["count"] ** 2

        # Sites count finely enough only for a bar near F_p / sample_size or above, so come down to it.
        lowest = max(1.0, (plan.threshold or 0) / plan.sample_size)
        bar = max(lowest, float(powers.sum()))
        while True:
            sampled = priorities >= bar
            light = powers[sampled] < bar
            # Noise inflates a power, and lifts more items over the bar than it drops below.
            shares = np.maximum(powers[sampled], bar) * np.exp(
                -p * np.where(light, p + 1, p - 1) / 2 * blur[sampled]
            )
            value = float(shares.sum())
            lower_bar = max(lowest, value / plan.sample_size, bar / 4)
            if lower_bar > 0.9 * bar:
                break
            bar = lower_bar
        parts = shares / (value or 1)
        noise = np.where(light, 1 - powers[sampled] / bar, p * p * blur[sampled])
        return value, value * math.sqrt(np.sum(parts**2 * noise))

    def _thin(self) -> None:
        """Keep a priority sample of half the entries, scaled so that counts and squares stay unbiased."""
        self._nonce = mix_one(self._nonce + 1)
        table = self._table
        sizes = np.maximum(table["count"], np.sqrt(np.abs(table["variance"])))
        if self._plan.subsamples:
            sizes /= self._plan.ranks(table["id"]) ** (1 / self._plan.p)
        priority = sizes / uniform(mix(table["id"] ^ np.uint64(self._nonce)))
        bar = np.partition(priority, -MOST_ENTRIES // 2)[-MOST_ENTRIES // 2]
        kept = priority > bar
        table, chance = table[kept], np.minimum(1, sizes[kept] / bar)
        table["variance"] = (table["variance"] + table["count"] ** 2 * (1 / chance - 1)) / chance
        table["count"] /= chance
        self._table = table

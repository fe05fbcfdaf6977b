"""The inputs of a sweep."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from tests.support.skews import spiked, zipf

KEYS = tuple(round(10 ** (step / 2)) for step in range(2, 15))
# As a weight, it takes counters past 32 bits, and it is one of NetDistinctSketch's moduli.
PRIME = 2**31 - 1
SKEWS = {
    "flat": lambda keys: zipf(keys, 0),
    "Zipf 0.5": lambda keys: zipf(keys, 0.5),
    "Zipf 1": lambda keys: zipf(keys, 1),
    # The hard case for F_3: one key is half of it.
    "needle": lambda keys: spiked(keys, keys ** (1 / 3)),
}


class Cell(NamedTuple):
    """The keys 0 to `keys` - 1, and the `error` asked for. `case` is for any other axis that a family has."""

    keys: int
    skew: str
    signed: bool
    scale: int
    error: float
    case: str = ""

    @property
    def counts(self) -> np.ndarray:
        return _counts(self.keys, self.skew, self.signed, self.scale)

    def fed(self, sketch):
        plain = self.skew == "flat" and not self.signed and self.scale == 1
        sketch.update(np.arange(self.keys), None if plain else self.counts)
        return sketch

    def labels(self) -> dict[str, str]:
        return {
            "keys": f"{self.keys:,} keys",
            "skew": self.skew,
            "signed": "both signs" if self.signed else "positive",
            "scale": f"weights × {self.scale:,}",  # noqa: RUF001
            "error": f"error {self.error:g}",
            "case": self.case,
        }

    def __str__(self) -> str:
        usual = {"signed": not self.signed, "scale": self.scale == 1}
        return ", ".join(label for axis, label in self.labels().items() if label and not usual.get(axis))


def grid(
    errors: Iterable[float],
    keys: Iterable[int] = KEYS,
    skews: Iterable[str] = tuple(SKEWS),
    signed: Iterable[bool] = (False, True),
    scales: Iterable[int] = (1, PRIME),
    cases: Iterable[str] = ("",),
) -> list[Cell]:
    return [Cell(*axes) for axes in product(keys, skews, signed, scales, errors, cases)]


@lru_cache(maxsize=1)
def _counts(keys: int, skew: str, signed: bool, scale: int) -> np.ndarray:
    counts = SKEWS[skew](keys) * scale
    return counts * np.random.default_rng(keys).choice([-1, 1], keys) if signed else counts

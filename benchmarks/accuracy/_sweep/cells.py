"""The inputs of a sweep."""

import math
from collections.abc import Callable, Iterable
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
RARER_SKEWS = {
    # A sample often holds none of the larger counts, and then looks flat.
    "one key in 500 tripled": lambda keys: spiked(keys, 3, keys // 500),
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

    def summed(self, function: Callable[[np.ndarray], np.ndarray]) -> float:
        """The sum of `function` over the magnitudes of the counts."""
        sizes, repeats = _histogram(self.keys, self.skew, self.scale)
        return math.fsum(function(sizes) * repeats)

    def moment(self, k: float) -> float:
        return self.summed(lambda sizes: sizes**k)

    def entropy(self) -> float:
        mass = self.moment(1)
        return self.summed(lambda sizes: sizes / mass * np.log2(mass / sizes))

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
def _histogram(keys: int, skew: str, scale: int) -> tuple[np.ndarray, np.ndarray]:
    sizes, repeats = np.unique(_shaped(keys, skew), return_counts=True)
    return sizes * float(scale), repeats


@lru_cache(maxsize=1)
def _shaped(keys: int, skew: str) -> np.ndarray:
    return (SKEWS | RARER_SKEWS)[skew](keys)


@lru_cache(maxsize=1)
def _counts(keys: int, skew: str, signed: bool, scale: int) -> np.ndarray:
    counts = _shaped(keys, skew) * scale
    return counts * np.random.default_rng(keys).choice([-1, 1], keys) if signed else counts

"""What is known of one quantile so far, and what a look adds to that."""

import math
from bisect import bisect_left
from decimal import Context
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

from ..._keys import Amount
from ...results import Estimate, exactly
from ...sketches import QuantileSketch, distribution_of
from ...sketches._buckets import below_zero, between
from .census import Census
from .stretch import CELL_BITS, Stretch

NO_VALUE = Estimate(math.nan, math.nan, math.nan, 1.0, False)


class Search(NamedTuple):
    """Unless it is over, the value is the one at `place`, from 1, among the `size` values in `stretch`."""

    estimate: Estimate
    stretch: Stretch | None = None
    place: int = 0
    size: int = 0


def start_searches(ranks: list[float], sketch: QuantileSketch) -> list[Search]:
    distribution, searches = distribution_of(sketch), []
    if not distribution.total:
        return [Search(NO_VALUE)] * len(ranks)
    for rank in ranks:
        estimate, (bucket, place, size) = distribution.quantile(rank), distribution.place_of(rank)
        lower, upper = distribution.scale.edges(bucket)
        stretch = None if estimate.exact else Stretch(Fraction(lower), Fraction(upper))
        searches.append(Search(estimate, stretch, place, size))
    return searches


def advanced(search: Search, census: Census | None) -> Search:
    """The search after a look at its stretch."""
    # If the input is not what the last look saw, as when an element came just late, its bounds are the answer.
    if census is None or census.size != search.size:
        return Search(search.estimate)
    return _among_values(search, census) if census.cells is None else _among_cells(search, census)


def _among_values(search: Search, census: Census) -> Search:
    values, counts = zip(*sorted(census.values.items()), strict=True)
    if (least := min(counts)) < 0:
        value = values[counts.index(least)]
        raise below_zero(value, value, least)
    return Search(exactly(_plainest(values[bisect_left(list(accumulate(counts)), search.place)])))


def _among_cells(search: Search, census: Census) -> Search:
    try:
        cell, place, size = distribution_of(census.by_cell()).locate(search.place)
    except ValueError:
        raise below_zero(*census.stretch) from None
    past_greatest = census.greatest + (census.greatest - census.least) / 2**CELL_BITS
    lower, upper = stretch = census.stretch.cell(cell).within(census.least, past_greatest)
    return Search(between(lower, (lower + upper) / 2, upper), stretch, place, size)


def _plainest(value: Amount) -> float:
    """An int or a float where one is equal to the value, and otherwise a Decimal."""
    numerator, denominator = value.as_integer_ratio()
    if denominator == 1:
        return value if isinstance(value, float) and abs(value) >= 2**64 else numerator
    if abs(numerator) < 2**53 and float(value) == value:
        return float(value)
    # Every value is a finite decimal, so with enough digits the division is exact.
    digits = numerator.bit_length() + denominator.bit_length()
    return Context(prec=digits).divide(numerator, denominator)  # type: ignore[return-value]

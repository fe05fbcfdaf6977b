"""Writes numbers and times as text.

Cell i becomes `text[ends[i]:ends[i + 1]]`, as in an Arrow array of strings.
"""

import re
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, ROUND_HALF_UP, Context, Decimal
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .dispatch import kernel

# The parts of a time. Ticks with none of them are a plain number.
DATE, CLOCK, ZONE = 1, 2, 4
# The room that `text` must have for each cell.
TICK_BYTES, NUMBER_BYTES = 64, 128
# A number that would be padded with more zeros gets an exponent. No decimal type has so many.
MOST_ZEROS = 76
ALL_PLACES = 2**60

_NUMBER = re.compile(rb"(?i)[-+]?(nan|inf|infinity|(?!0\d)(\d+\.?\d*|\.\d+)(e[-+]?\d{1,15})?)")
_EXACT = Context(MAX_PREC, ROUND_HALF_UP, MIN_EMIN, MAX_EMAX)
_ERA_DAYS = 146_097

Bytes = NDArray[np.uint8]
Offsets = NDArray[np.int32]


@kernel
def spell_ticks(ticks: NDArray[np.int64], places: int, parts: int, text: Bytes, ends: Offsets) -> None:
    """Each tick is 10^-places: of one, or of a second if there is a CLOCK. A DATE alone counts days."""
    unit, sizes = 10**places, np.abs(ticks).view(np.uint64)
    if not parts:
        fields = [_letter("-", ticks < 0), _whole(sizes // unit, 1), _fraction(sizes % unit, places)]
    elif not parts & CLOCK:
        fields = _date(ticks)
    elif not parts & DATE:
        fields = [_letter("-", ticks < 0), *_clock(sizes // unit), _fraction(sizes % unit, places)]
    else:
        days, seconds = np.divmod(ticks // unit, 86_400)
        fields = [*_date(days), _letter("T", seconds >= 0), *_clock(seconds), _fraction(ticks % unit, places)]
        fields.append(_letter("Z", np.full(len(ticks), bool(parts & ZONE))))
    letters = np.hstack(fields)
    ends[0], ends[1:] = 0, np.count_nonzero(letters, axis=1).cumsum()
    text[: ends[-1]] = letters[letters != 0]


@kernel
def spell_numbers(data: Bytes, offsets: Offsets, places: int, text: Bytes, ends: Offsets) -> None:
    """Each `data[offsets[i]:offsets[i + 1]]` in its one spelling, or empty if it is no number or is like `007`.

    It is rounded to `places` after the point, and a half goes away from zero.
    """
    tokens = data.tobytes()
    cells = [_number(tokens[start:stop], places) for start, stop in pairwise(offsets.tolist())]
    ends[:] = np.cumsum([0, *map(len, cells)])
    text[: ends[-1]] = np.frombuffer("".join(cells).encode(), np.uint8)


def _number(token: bytes, places: int) -> str:
    if not _NUMBER.fullmatch(token):
        return ""
    number = Decimal(token.decode())
    if not number.is_finite():
        return repr(float(number))
    if int(number.as_tuple().exponent) < -places:
        number = number.quantize(Decimal(f"1e{-places}"), context=_EXACT)
    number = _EXACT.normalize(number) or Decimal(0)
    zeros = max(int(number.as_tuple().exponent), -1 - number.adjusted())
    return format(number, "e" if zeros > MOST_ZEROS else "f")


# A field has a row of letters for each cell, with zeros in place of those that the cell leaves out.


def _letter(letter: str, present: NDArray[np.bool_]) -> Bytes:
    return (present * np.uint8(ord(letter)))[:, None]


def _whole(values: np.ndarray, least: int) -> Bytes:
    powers = 10 ** np.arange(max(least, len(str(values.max(initial=0)))), dtype=np.uint64)[::-1]
    leading = values.astype(np.uint64)[:, None] // powers
    return ((leading % 10 + ord("0")) * ((leading > 0) | (powers < 10**least))).astype(np.uint8)


def _fraction(values: np.ndarray, places: int) -> Bytes:
    digits = _whole(values, places)
    significant = np.logical_or.accumulate(digits[:, ::-1] > ord("0"), axis=1)[:, ::-1]
    return np.hstack([_letter(".", values > 0), digits * significant])


def _pair(before: str, values: np.ndarray) -> Bytes:
    return np.hstack([_letter(before, values >= 0), _whole(values, 2)])


def _clock(seconds: np.ndarray) -> list[Bytes]:
    return [_whole(seconds // 3600, 2), _pair(":", seconds // 60 % 60), _pair(":", seconds % 60)]


def _date(days: np.ndarray) -> list[Bytes]:
    dates = (days % _ERA_DAYS).astype("M8[D]")  # the calendar repeats every 400 years
    months = dates.astype("M8[M]")
    years, month = np.divmod(months.astype(np.int64), 12)
    years += 1970 + 400 * (days // _ERA_DAYS)
    day = (dates - months).astype(np.int64)
    return [_letter("-", years < 0), _whole(np.abs(years), 4), _pair("-", month + 1), _pair("-", day + 1)]

"""Numbers, keys and aligned tables for a terminal."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import ROUND_UP, Context, Decimal
from typing import TYPE_CHECKING, TypeGuard

from ...results import Estimate

if TYPE_CHECKING:
    from ...sketches import KeyId

_BIDI_CONTROLS = frozenset("\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
# These make different keys look the same: odd or empty spaces, and accents stored apart from their letters.
_UNSEEN = re.compile("[\xa0\xad\u200b\u202f\u2060\ufeff]")
_ACCENTS = re.compile("[\u0300-\u036f]")


def safe(text: str) -> str:
    """Control codes, line breaks and direction overrides as visible escapes."""
    if text.isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1]
        if letter in _BIDI_CONTROLS or unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp")
        else letter
        for letter in text
    )


def key(value: object, limit: int | None = None) -> str:
    """A user's key. It is quoted where it would be invisible or could be misread."""
    if isinstance(value, tuple | list):
        text = "(" + ", ".join(key(part) for part in value) + ")"
    elif isinstance(value, str):
        text = f'"{value}"' if value != value.strip() or value in ("", "(missing)") else value
        text = _UNSEEN.sub(_escaped, text)
        if not unicodedata.is_normalized("NFC", text):
            text = _ACCENTS.sub(_escaped, text)
    elif is_key_id(value):
        text = f"<id {value.id:016x}>"
    else:
        text = "(missing)" if value is None else str(value)
    text = safe(text)
    return text if limit is None or len(text) <= limit else text[: limit - 3] + "..."


def _escaped(letter: re.Match[str]) -> str:
    return ascii(letter[0])[1:-1]


def is_key_id(value: object) -> "TypeGuard[KeyId]":
    return type(value).__name__ == "KeyId"  # importing the class would load NumPy


def number(value: float, digits: int = 4) -> str:
    """Whole numbers in full with separators, unless huge; others to a few digits."""
    if abs(value) >= (10**21 if isinstance(value, int) else 10**12):
        return f"{Decimal(value):.{digits - 1}e}".replace("e+", "e") if value != math.inf else "inf"
    if value == int(value) or abs(value) >= 10 ** (digits - 1):
        return f"{round(value):,}"
    return f"{value:.{digits}g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def estimate(answer: Estimate) -> str:
    """`4,051 [3,970 to 4,132]`, or the bare number when it is exact."""
    if answer.exact:
        return number(answer.value)
    return f"{number(answer.value)} [{number(answer.lower)} to {number(answer.upper)}]"


def plus_minus(value: float, margin: float, sign: str = "") -> str:
    """`20.078 ±0.016`: the value has as many digits as its margin, which is rounded up."""
    last = Decimal(1).scaleb(Decimal(margin).adjusted() - 1)
    style = ",f" if -12 <= last.adjusted() <= 12 and abs(value) < 1e21 else "e"
    rounded = Decimal(value).quantize(last, context=Context(prec=1000))
    return f"{rounded:{sign}{style}} ±{Decimal(f'{margin:.6g}').quantize(last, ROUND_UP):{style}}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]], right: Iterable[int] = ()) -> str:
    """Strings are printed as they are. Columns of numbers, and those in `right`, are aligned right."""
    body = [list(row) for row in rows]
    flush_right = {
        *right,
        *(at for row in body for at, cell in enumerate(row) if isinstance(cell, int | float)),
    }
    cells = [list(map(safe, header)), *([_cell(cell) for cell in row] for row in body)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    cells.insert(
        1,
        [
            "-" * min(width, max(len(name), 40)) if name else ""
            for width, name in zip(widths, header, strict=True)
        ],
    )
    lines = []
    for row in cells:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [gaps[at] + cell if at in flush_right else cell + gaps[at] for at, cell in enumerate(row)]
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)


def _cell(value: object) -> str:
    if isinstance(value, Estimate):
        return estimate(value)
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return (
        number(value) if isinstance(value, float) else safe(value) if isinstance(value, str) else key(value)
    )


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    visible = [letter for letter in text if unicodedata.category(letter) not in ("Mn", "Me", "Cf")]
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in visible)

"""Loops over sequences, and arithmetic mod 2^127 - 1.

A residue crosses into C as its low and high 64 bits: a tuple, or a row of an array with two columns.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .dispatch import Words, kernel

MODULUS = 2**127 - 1

Codes = NDArray[Any]  # uint8 or uint64
Halves = tuple[int, int]


def halves(value: int) -> Halves:
    return value & (2**64 - 1), value >> 64


def whole(pair: Sequence[int] | Words) -> int:
    return int(pair[0]) | int(pair[1]) << 64


@kernel
def power_sum(codes: Codes, limbs: NDArray[np.uint32], stride: Halves) -> Halves:
    """The sum of codes[i] * base^i. Column i of `limbs` is base^i; `stride` is the first power beyond them."""
    span, total = limbs.shape[1], 0
    for start in reversed(range(0, len(codes), span)):
        digits = codes[start : start + span].view(np.uint8).reshape(-1, codes.itemsize)
        sums = (limbs[:, : len(digits)].astype(np.uint64) @ digits).tolist()
        part = sum(value << 32 * k + 8 * j for k, row in enumerate(sums) for j, value in enumerate(row))
        total = (total * whole(stride) + part) % MODULUS
    return halves(total)


@kernel
def scattered_power_sum(codes: Codes, positions: Words, base: Halves) -> Halves:
    """The sum of codes[i] * base^positions[i]. Ascending positions are the quickest."""
    terms = zip(codes.tolist(), positions.tolist(), strict=True)
    return halves(sum(code * pow(whole(base), position, MODULUS) for code, position in terms) % MODULUS)


@kernel
def roll(codes: Codes, factor: Halves, term: Halves, out: Words) -> None:
    """out[i + 1] = out[i] * factor + term + codes[i]."""
    value, multiplier, addend = whole(out[0]), whole(factor), whole(term)
    out[1:] = _pairs([value := (value * multiplier + addend + code) % MODULUS for code in codes.tolist()])


@kernel
def subtract_multiples(a: Words, b: Words, factor: Halves, out: Words) -> None:
    """out = a - b * factor."""
    out[:] = _pairs((_integers(a) - _integers(b) * whole(factor)) % MODULUS)


@kernel
def last_agreement(
    front: Codes, back: Codes, prefix: Halves, suffix: Halves, power: Halves, base: Halves
) -> int:
    """Grows a prefix by `front` and a suffix, leftwards, by `back`: the last step after which they are equal.

    `prefix` and `suffix` are their power sums, and `power` is base to their length. 0 means never.
    """
    left, right, weight, factor, last = whole(prefix), whole(suffix), whole(power), whole(base), 0
    for step, (ahead, behind) in enumerate(zip(front.tolist(), back[::-1].tolist(), strict=True), 1):
        left, right = (left + ahead * weight) % MODULUS, (right * factor + behind) % MODULUS
        weight = weight * factor % MODULUS
        if left == right:
            last = step
    return last


@kernel
def match_lengths(pattern: Codes, borders: NDArray[np.uint32], text: Codes, out: NDArray[np.uint32]) -> None:
    """Knuth-Morris-Pratt: out[i] is the length of the longest prefix of `pattern` that ends at text[i].

    borders[i] is the longest border of pattern[:i + 1]. `out` may be borders[1:], which it then fills.
    """
    wanted, shorter, found, matched = [*pattern.tolist(), None], borders.data, out.data, 0
    for i, code in enumerate(text.tolist()):
        while matched and wanted[matched] != code:
            matched = shorter[matched - 1]
        matched += wanted[matched] == code
        found[i] = matched


def _integers(pairs: Words) -> np.ndarray:
    return pairs[:, 0].astype(object) + (pairs[:, 1].astype(object) << 64)


def _pairs(values: Any) -> Words:
    return np.frombuffer(b"".join(value.to_bytes(16, "little") for value in values), np.uint64).reshape(-1, 2)

"""Modular arithmetic on arrays. Inputs are already reduced."""

import numpy as np
from numpy.typing import NDArray

from .dispatch import Words, kernel

PRIME = 2**61 - 1


@kernel
def field_multiply(a: Words, b: Words, out: Words) -> None:
    """out = a * b mod PRIME."""
    a_high, a_low, b_high, b_low = a >> 31, a & (2**31 - 1), b >> 31, b & (2**31 - 1)
    middle = a_high * b_low + a_low * b_high
    # 2^61 is 1 in this field, so the bits of each partial product above that wrap round.
    total = (a_high * b_high << 1) + (middle >> 30) + ((middle & (2**30 - 1)) << 31) + a_low * b_low
    out[:] = total % np.uint64(PRIME)


@kernel
def field_invert(values: Words, out: Words) -> None:
    """out = 1 / values mod PRIME, and 0 for 0."""
    distinct, position = np.unique(values, return_inverse=True)
    inverses = [pow(value, -1, PRIME) if value else 0 for value in distinct.tolist()]
    out[:] = np.array(inverses, np.uint64)[position]


@kernel
def add_residues(into: np.ndarray, other: np.ndarray, moduli: np.ndarray, negate: bool) -> None:
    """into += other (or -=), each column under its own modulus. All are uint32, or all uint64."""
    into += moduli - other if negate else other
    np.minimum(into, into - moduli, out=into)


def product(a: Words, b: Words) -> Words:
    out = np.empty(len(a), np.uint64)
    field_multiply(np.ascontiguousarray(a), np.ascontiguousarray(b), out)
    return out


def inverse(values: Words) -> Words:
    out = np.empty(len(values), np.uint64)
    field_invert(np.ascontiguousarray(values), out)
    return out


def from_signed(values: NDArray[np.signedinteger]) -> Words:
    return (values.astype(np.int64) % PRIME).view(np.uint64)

"""Writes Apache DataSketches' HLL format (serial version 1, 8 bits a register)."""

import struct

import numpy as np

from ..._kernels.dispatch import Words
from ..._kernels.mixing import leading_zeros

_MAX_LG_K = 21
_LIST, _SET, _HLL = range(3)
_EMPTY, _COMPACT, _OUT_OF_ORDER = 4, 8, 16
_HLL_8 = 2 << 2


def hll_bytes(bitmaps: Words, coupons: Words | None) -> bytes:
    """`coupons` are all the keys, when there are few. DataSketches then counts them almost exactly too."""
    lg_k = min(len(bitmaps).bit_length() - 1, _MAX_LG_K)
    if coupons is not None:
        theirs = np.unique((np.minimum(coupons & 63, 62) + 1) << 26 | coupons >> 6 & 2**26 - 1).astype("<u4")
        if len(theirs) < 8:
            flags = _COMPACT | (0 if len(theirs) else _EMPTY)
            return _preamble(2, lg_k, 3, flags, len(theirs), _LIST) + theirs.tobytes()
        lg_slots = max(5, (4 * len(theirs) // 3).bit_length())
        if lg_slots <= lg_k - 3:
            return (
                _preamble(3, lg_k, lg_slots, _COMPACT, 0, _SET)
                + struct.pack("<I", len(theirs))
                + theirs.tobytes()
            )
    folded = np.bitwise_or.reduce(bitmaps.reshape(-1, 1 << lg_k))
    registers = np.minimum(64 - leading_zeros(folded), 63)
    powers = np.bincount(registers, minlength=64) * 2.0 ** -np.arange(64)
    # Out of order, since there is no history of updates for their HIP estimator to use.
    return (
        _preamble(10, lg_k, 0, _COMPACT | _OUT_OF_ORDER, 0, _HLL)
        + struct.pack(
            "<dddII", 0.0, powers[:32].sum(), powers[32:].sum(), np.count_nonzero(registers == 0), 0
        )
        + registers.astype(np.uint8).tobytes()
    )


def _preamble(ints: int, lg_k: int, lg_slots: int, flags: int, count: int, mode: int) -> bytes:
    serial_version, family = 1, 7
    return bytes([ints, serial_version, family, lg_k, lg_slots, flags, count, _HLL_8 | mode])

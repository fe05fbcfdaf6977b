"""The state of Apache DataSketches' HLL sketch, and its format (serial version 1)."""

import math
import struct
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ..._kernels.dispatch import Words
from ..._kernels.hashing import hash_spans
from ..._kernels.mixing import leading_zeros
from ...errors import CorruptSketchError
from ...results import Estimate
from .._core import require
from .payloads import Payloads
from .registers import estimate_from_registers, estimate_from_slots

# A coupon of theirs is a rank above an address of this many bits. The address's low bits pick the register.
_ADDRESS_BITS = 26

_PREAMBLE, _SUMS = struct.Struct("8B"), struct.Struct("<dddII")
_SEED, _SERIAL_VERSION, _FAMILY = 9001, 1, 7
_LIST, _SET, _HLL = range(3)
_PREAMBLE_INTS = {_LIST: 2, _SET: 3, _HLL: 10}
_FOUR_BITS, _SIX_BITS, _EIGHT_BITS = range(3)
_BIG_ENDIAN, _EMPTY, _COMPACT, _OUT_OF_ORDER = 1, 4, 8, 16


@dataclass(slots=True)
class Hll:
    """While keys are few it has `coupons`, and then `registers`."""

    PRECISIONS: ClassVar = 4, 21

    precision: int
    coupons: NDArray[np.uint32] = field(default_factory=lambda: np.empty(0, np.uint32))
    registers: NDArray[np.uint8] | None = None

    @classmethod
    def empty(cls, precision: int) -> "Hll":
        return cls(precision)

    def nbytes(self) -> int:
        return self.coupons.nbytes if self.registers is None else self.registers.nbytes

    def estimate(self, confidence: float) -> Estimate:
        if self.registers is not None:
            return estimate_from_registers(self.registers, confidence)
        # Two keys have the same rank one time in three.
        return estimate_from_slots(len(self.coupons), 3 << _ADDRESS_BITS, confidence)

    def admit(self, integers: set[bool], weight: int) -> None:
        """It takes any mix of types, and keeps no total."""

    def add_keys(self, keys: Payloads) -> None:
        coupons = np.empty(len(keys.offsets) - 1, np.uint64)
        hash_spans(keys.data, keys.offsets, _SEED, True, coupons)
        self.add(_their_coupons(coupons[np.diff(keys.offsets) > 0]))

    def copy(self) -> "Hll":
        return replace(self, registers=None if self.registers is None else self.registers.copy())

    def add(self, coupons: NDArray[np.uint32]) -> None:
        if self.registers is None:
            both = np.sort(np.concatenate([self.coupons, coupons]))
            self.coupons = both[np.diff(both, prepend=0) != 0]
            if not _fit_unfolded(len(self.coupons), self.precision):
                self.dense()
        else:
            places = (coupons & len(self.registers) - 1).astype(np.intp)
            np.maximum.at(self.registers, places, (coupons >> _ADDRESS_BITS).astype(np.uint8))

    def merged(self, other: "Hll") -> "Hll":
        total = Hll(min(self.precision, other.precision))
        for part in (self, other):
            if part.registers is None:
                total.add(part.coupons)
            else:
                registers = total.dense()
                np.maximum(registers, part.registers.reshape(-1, len(registers)).max(axis=0), out=registers)
        return total

    def dense(self) -> NDArray[np.uint8]:
        if self.registers is None:
            coupons, self.coupons = self.coupons, self.coupons[:0]
            self.registers = np.zeros(1 << self.precision, np.uint8)
            self.add(coupons)
        return self.registers

    def to_bytes(self) -> bytes:
        count, coupons = len(self.coupons), self.coupons.astype("<u4").tobytes()
        if self.registers is not None:
            powers, zeros = _powers(self.registers), np.count_nonzero(self.registers == 0)
            sums = _SUMS.pack(0.0, powers[:32].sum(), powers[32:].sum(), zeros, 0)
            # Out of order, since there is no history of updates for their HIP estimator to use.
            return self._preamble(_HLL, 0, _OUT_OF_ORDER, 0) + sums + self.registers.tobytes()
        if count < 8:
            return self._preamble(_LIST, 3, 0 if count else _EMPTY, count) + coupons
        return self._preamble(_SET, _lg_slots(count), 0, 0) + struct.pack("<I", count) + coupons

    def _preamble(self, mode: int, lg_slots: int, flags: int, count: int) -> bytes:
        head = _PREAMBLE_INTS[mode], _SERIAL_VERSION, _FAMILY, self.precision
        return _PREAMBLE.pack(*head, lg_slots, flags | _COMPACT, count, _EIGHT_BITS << 2 | mode)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Hll":
        """Compact or updatable, with 4, 6 or 8 bits a register."""
        if len(data) < _PREAMBLE.size or data[1:3] != bytes([_SERIAL_VERSION, _FAMILY]):
            raise CorruptSketchError("this is not an HLL sketch of DataSketches, in serial version 1")
        ints, _, _, lg_k, _, flags, count, kind = _PREAMBLE.unpack_from(data)
        mode, width = kind & 3, kind >> 2
        require(min(cls.PRECISIONS) <= lg_k <= max(cls.PRECISIONS), f"its lg_k is {lg_k}")
        is_known = ints == _PREAMBLE_INTS.get(mode) and width <= _EIGHT_BITS and not flags & _BIG_ENDIAN
        require(is_known, "its mode is unknown")
        require(len(data) >= 4 * ints, "it is cut short")
        if mode == _HLL:
            return cls(lg_k, registers=_read_registers(data, 1 << lg_k, width, least=count))
        state = cls(lg_k)
        state.add(
            _read_coupons(data[4 * ints :], count if mode == _LIST else int.from_bytes(data[8:12], "little"))
        )
        return state


def _their_coupons(coupons: Words) -> NDArray[np.uint32]:
    """From ours, which hold more of the same hash."""
    ranks = np.minimum(coupons & 63, 62) + 1
    return (ranks << _ADDRESS_BITS | coupons >> 6 & 2**_ADDRESS_BITS - 1).astype(np.uint32)


def hll_bytes(bitmaps: Words, coupons: Words | None) -> bytes:
    """A DistinctSketch's state. `coupons` are all its keys, when there are few: DataSketches then keeps them too."""
    state = Hll(min(len(bitmaps).bit_length() - 1, max(Hll.PRECISIONS)))
    if coupons is not None:
        state.add(_their_coupons(coupons))
    else:
        folded = np.bitwise_or.reduce(bitmaps.reshape(-1, 1 << state.precision))
        state.registers = np.minimum(64 - leading_zeros(folded), 63).astype(np.uint8)
    return state.to_bytes()


def _lg_slots(coupons: int) -> int:
    return max(5, (4 * coupons // 3).bit_length())


def _fit_unfolded(coupons: int, lg_k: int) -> bool:
    return coupons < 8 or _lg_slots(coupons) <= lg_k - 3


def _powers(registers: NDArray[np.uint8]) -> NDArray[np.float64]:
    return np.bincount(registers, minlength=64) * 2.0 ** -np.arange(64)


def _read_coupons(data: bytes, count: int) -> NDArray[np.uint32]:
    """The updatable form has vacant slots among them."""
    slots = np.frombuffer(data, "<u4", len(data) // 4)
    coupons = slots[slots != 0]
    require(len(data) % 4 == 0 and len(coupons) == count, "it has another number of entries than it says")
    require(bool((coupons >> _ADDRESS_BITS).all()), "an entry has no rank")
    return coupons


def _read_registers(data: bytes, size: int, width: int, least: int) -> NDArray[np.uint8]:
    _, low_sum, high_sum, _, exception_count = _SUMS.unpack_from(data, _PREAMBLE.size)
    body, length = data[_PREAMBLE.size + _SUMS.size :], [size // 2, 3 * size // 4 + 1, size][width]
    require(len(body) >= length, "it is cut short")
    packed, exceptions = np.frombuffer(body, np.uint8, length), _read_coupons(body[length:], exception_count)
    if width == _EIGHT_BITS:
        registers = packed.astype(np.int64)
    else:
        bits = 4 if width == _FOUR_BITS else 6
        registers = np.unpackbits(packed, count=bits * size, bitorder="little").reshape(size, bits) @ (
            1 << np.arange(bits)
        )
    if width == _FOUR_BITS:  # each is counted from the least, and 15 stands for an exception
        places = exceptions & size - 1
        require(
            np.array_equal(np.sort(places), np.flatnonzero(registers == 15)), "its exceptions are misplaced"
        )
        registers += least
        registers[places] = exceptions >> _ADDRESS_BITS
    require(registers.max() < 64, "a register is out of range")
    # The format has no checksum, but this sum shows most damage.
    narrow = registers.astype(np.uint8)
    require(
        math.isclose(_powers(narrow).sum(), low_sum + high_sum, rel_tol=1e-9),
        "its registers do not add up",
    )
    return narrow

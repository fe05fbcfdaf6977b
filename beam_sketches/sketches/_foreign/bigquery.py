"""The HLL++ state of BigQuery's HLL_COUNT functions, and the protobuf that holds it.

Whatever a state knows of a key can be written as a witness: a hash that has the same effect as the key's at this
precision, and at every lower one. So one way of adding hashes also merges, and lowers the precision.
"""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..._kernels.bigquery import fingerprint_spans, raise_registers
from ..._kernels.dispatch import Words
from ..._kernels.mixing import leading_zeros
from ...errors import CorruptSketchError, IncompatibleSketchError, SketchOverflowError
from ...results import Estimate
from .._core import require
from .payloads import Payloads
from .registers import estimate_from_registers, estimate_from_slots

if TYPE_CHECKING:
    from google.protobuf.message import Message

_MOST_SPARSE_PRECISION = 25
# The numbers that the format gives to types of values.
_UNKNOWN, _SIGNED_INTEGERS, _INTEGERS, _TEXT = 0, 4, 8, 11
_TYPE_NAMES = {7: "32-bit integers", _INTEGERS: "integers", _TEXT: "strings or bytes"}
_HLL_PLUS, _ENCODING_VERSION = 112, 2
_RANK_BITS = 6


@dataclass(slots=True)
class HllPlus:
    """While keys are few it has `entries`, at `sparse_precision`. Then, or if that is 0, it has `registers`."""

    PRECISIONS: ClassVar = 10, 24

    precision: int
    sparse_precision: int
    value_type: int = _UNKNOWN
    values: int = 0
    entries: Words = field(default_factory=lambda: np.empty(0, np.uint64))
    registers: NDArray[np.uint8] | None = None

    @classmethod
    def empty(cls, precision: int) -> "HllPlus":
        return cls(precision, min(precision + 5, _MOST_SPARSE_PRECISION))

    def copy(self) -> "HllPlus":
        return replace(self, registers=None if self.registers is None else self.registers.copy())

    def nbytes(self) -> int:
        return self.entries.nbytes if self.registers is None else self.registers.nbytes

    def estimate(self, confidence: float) -> Estimate:
        if self.registers is not None:
            return estimate_from_registers(self.registers, confidence)
        return estimate_from_slots(len(self.entries), 1 << self.sparse_precision, confidence)

    def admit(self, integers: set[bool], weight: int) -> None:
        if len(integers) > 1:
            raise TypeError("a BigQuery sketch takes integers, or strings and bytes, but not both")
        if integers:
            self._count(_INTEGERS if any(integers) else _TEXT, weight)

    def add_keys(self, keys: Payloads) -> None:
        hashes = np.empty(len(keys.offsets) - 1, np.uint64)
        fingerprint_spans(keys.data, keys.offsets, hashes)
        self.add(hashes)

    def _count(self, value_type: int, values: int) -> None:
        if value_type and self.value_type not in (_UNKNOWN, value_type):
            names = (
                _TYPE_NAMES.get(kind, f"values of type {kind}") for kind in (self.value_type, value_type)
            )
            raise IncompatibleSketchError("a BigQuery sketch of {} cannot take {}".format(*names))
        if self.values + values >= 2**63:
            raise SketchOverflowError("the total weight is too large: BigQuery counts values in 63 bits")
        self.value_type, self.values = self.value_type or value_type, self.values + values

    def add(self, hashes: Words) -> None:
        if self.registers is not None:
            return raise_registers(self.registers, hashes)
        if not len(hashes):
            return None
        if self.sparse_precision:
            entries = np.sort(np.concatenate([self.entries, self.entries_of(hashes)]))
            # Of the ranks that one register has, only the last and highest is kept.
            places = np.where(entries >= self._flag, entries | 63, entries)
            self.entries = entries[np.append(places[:-1] != places[1:], True)]
            if 4 * _varint_bytes(self._gaps()) <= 3 << self.precision:
                return None
        self.become_dense()
        return self.add(hashes)

    def merged(self, other: "HllPlus") -> "HllPlus":
        """At the lower of each precision. This state may be changed, and returned."""
        self._count(other.value_type, other.values)
        precision = min(self.precision, other.precision)
        sparse_precision = min(self.sparse_precision, other.sparse_precision)
        if (precision, sparse_precision) == (self.precision, self.sparse_precision):
            total, parts = self, [other]
        else:
            total, parts = HllPlus(precision, sparse_precision, self.value_type, self.values), [self, other]
        for part in parts:
            if part.registers is not None and total.registers is None:
                total.become_dense()
            if part.registers is not None and total.registers is not None and part.precision == precision:
                np.maximum(total.registers, part.registers, out=total.registers)
            else:
                total.add(part.witnesses())
        return total

    def become_dense(self) -> None:
        witnesses = self.witnesses()
        self.entries, self.registers = self.entries[:0], np.zeros(1 << self.precision, np.uint8)
        raise_registers(self.registers, witnesses)

    @property
    def _flag(self) -> int:
        return 1 << max(self.sparse_precision, self.precision + _RANK_BITS)

    def entries_of(self, hashes: Words) -> Words:
        """An entry is the hash's top bits. Where those do not tell the rank, it is a flag, a register and a rank."""
        finer = self.sparse_precision - self.precision
        slots = hashes >> (64 - self.sparse_precision)
        ranks = np.minimum(leading_zeros(hashes << self.sparse_precision), 64 - self.sparse_precision) + 1
        flagged = self._flag | slots >> finer << _RANK_BITS | ranks.astype(np.uint64)
        return np.where(slots & (1 << finer) - 1, slots, flagged)

    def witnesses(self) -> Words:
        if self.registers is not None:
            used = np.flatnonzero(self.registers)
            return _with_rank(used.astype(np.uint64), self.precision, self.registers[used].astype(np.uint64))
        if not len(self.entries):
            return self.entries
        flagged, finer = self.entries >= self._flag, self.sparse_precision - self.precision
        slots = np.where(flagged, (self.entries ^ self._flag) >> _RANK_BITS << finer, self.entries)
        return _with_rank(slots, self.sparse_precision, np.where(flagged, self.entries & 63, 1))

    def _gaps(self) -> Words:
        return np.diff(self.entries, prepend=np.uint64(0))

    def to_bytes(self) -> bytes:
        # A field that is None is left out, as ZetaSketch leaves it.
        state = {
            "sparse_size": len(self.entries) or None,
            "precision": self.precision,
            "sparse_precision": self.sparse_precision or None,
            "registers": None if self.registers is None else self.registers.tobytes(),
            "gaps": self._gaps().tolist(),
        }
        message = _message_class()(
            type=_HLL_PLUS,
            values=self.values,
            version=_ENCODING_VERSION,
            value_type=self.value_type or None,
            state=state,
        )
        return message.SerializeToString()

    @classmethod
    def from_bytes(cls, data: bytes) -> "HllPlus":
        from google.protobuf.message import DecodeError

        try:
            message = _message_class().FromString(data)
        except DecodeError:
            message = None
        if message is None or message.type != _HLL_PLUS or not message.HasField("state"):
            raise CorruptSketchError("this is not a whole HLL++ sketch, as BigQuery's HLL_COUNT.INIT makes")
        require(message.version == _ENCODING_VERSION, f"its encoding version is {message.version}, not 2")
        stored = message.state
        precision, sparse_precision = stored.precision, stored.sparse_precision
        require(min(cls.PRECISIONS) <= precision <= max(cls.PRECISIONS), f"its precision is {precision}")
        is_valid = precision <= sparse_precision <= _MOST_SPARSE_PRECISION or not (
            sparse_precision or stored.gaps
        )
        require(is_valid, f"its sparse precision is {sparse_precision}")
        require(min(message.values, message.value_type) >= 0, "its count or type of values is negative")
        value_type = _INTEGERS if message.value_type == _SIGNED_INTEGERS else message.value_type
        state = cls(precision, sparse_precision, value_type, message.values)
        if stored.registers:
            state.registers = np.frombuffer(stored.registers, np.uint8).copy()
            require(len(state.registers) == 1 << precision, "its registers do not match its precision")
            require(state.registers.max() <= 65 - precision, "a register is out of range")
        if stored.gaps:
            gaps = np.array(stored.gaps, np.uint64)
            sparse = cls(precision, sparse_precision, entries=np.cumsum(gaps))
            witnesses = sparse.witnesses()
            is_possible = gaps.max() < 2**31 and np.array_equal(sparse.entries_of(witnesses), sparse.entries)
            require(is_possible, "a sparse entry is out of range")
            state.add(witnesses)
        is_whole = bool(stored.registers) or stored.sparse_size == len(stored.gaps)
        require(is_whole, "it has another number of sparse entries than it says")
        return state


def _with_rank(indexes: Words, bits: int, ranks: Words) -> Words:
    """Hashes that start with these indexes, and whose next 1 is at these ranks."""
    one = np.uint64(1 << (64 - bits))
    return indexes * one | (one >> ranks.astype(np.uint64)) % one


def _varint_bytes(numbers: Words) -> int:
    return len(numbers) + sum(int(np.count_nonzero(numbers >> bits)) for bits in (7, 14, 21, 28))


@cache
def _message_class() -> "type[Message]":
    """The fields that we use. The format's bytes of sparse data are varints, so they read as a packed field."""
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="hll_plus.proto")
    state, aggregator = file.message_type.add(name="State"), file.message_type.add(name="Aggregator")
    for number, name in enumerate(["sparse_size", "precision", "sparse_precision"], 2):
        state.field.add(name=name, number=number, type=kinds.TYPE_INT64)
    state.field.add(name="registers", number=5, type=kinds.TYPE_BYTES)
    state.field.add(
        name="gaps", number=6, type=kinds.TYPE_UINT64, label=kinds.LABEL_REPEATED, options={"packed": True}
    )
    for number, name in enumerate(["type", "values", "version", "value_type"], 1):
        aggregator.field.add(name=name, number=number, type=kinds.TYPE_INT64)
    aggregator.field.add(name="state", number=_HLL_PLUS, type=kinds.TYPE_MESSAGE, type_name=".State")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Aggregator"))

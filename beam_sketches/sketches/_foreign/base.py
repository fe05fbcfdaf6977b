"""The base of the sketches whose hash and state are another system's."""

from typing import ClassVar, Generic, Protocol, Self, TypeVar

import numpy as np

from ... import _checks
from ..._keys import Batch, Key, as_weight, mass_of, take
from ...results import Estimate
from .._core import Cursor, Sketch, pack_bytes, require, unpack_bytes
from .payloads import Payloads, payload_of, payloads_of

_WAITING = 1024


class State(Protocol):
    precision: int

    @classmethod
    def empty(cls, precision: int) -> Self: ...

    @classmethod
    def from_bytes(cls, data: bytes) -> Self: ...

    def to_bytes(self) -> bytes: ...

    def copy(self) -> Self: ...

    def admit(self, integers: set[bool], weight: int) -> None:
        """Notes keys that are about to be added, by whether they are integers, or refuses them."""

    def add_keys(self, keys: Payloads) -> None: ...

    def merged(self, other: Self) -> Self:
        """At the lower precision. This state may be changed, and returned."""

    def estimate(self, confidence: float) -> Estimate: ...

    def nbytes(self) -> int: ...


S = TypeVar("S", bound=State)


class ForeignSketch(Generic[S], Sketch):
    """Its one parameter is its precision. Sketches of two precisions merge, as they do in the other system."""

    __slots__ = ("_state", "_waiting")
    _states: ClassVar[type[State]]
    _state: S

    def _start(self) -> None:
        [precision] = self._plan.given(seed=False).values()
        self._state = self._states.empty(int(precision))  # type: ignore[assignment]
        # Single keys wait to be hashed together, by whether they are integers.
        self._waiting: dict[bool, list[bytes]] = {}

    @classmethod
    def _of(cls, state: S) -> Self:
        sketch = cls(state.precision)  # type: ignore[call-arg]
        sketch._state = state
        return sketch

    @classmethod
    def _from_foreign(cls, data: bytes | bytearray | memoryview) -> Self:
        if not isinstance(data, bytes | bytearray | memoryview):
            advice = ". If it is base64, decode it first" if isinstance(data, str) else ""
            raise TypeError(f"expected the bytes of a sketch, not {type(data).__name__}{advice}")
        return cls._of(cls._states.from_bytes(bytes(data)))  # type: ignore[arg-type]

    def _settled(self) -> S:
        while self._waiting:
            self._state.add_keys(Payloads.of(*self._waiting.popitem()))
        return self._state

    def add(self, key: Key, weight: int = 1) -> None:
        """Counts `key`, unless it is None. After an error the sketch is as it was."""
        if (weight := as_weight(weight)) <= 0 or (found := payload_of(key)) is None:
            return self.update([key], [weight])
        integers, payload = found
        self._state.admit({integers}, weight)
        waiting = self._waiting.setdefault(integers, [])
        waiting.append(payload)
        if len(waiting) >= _WAITING:
            self._settled()

    def _update(self, batch: Batch, counts: np.ndarray | None) -> None:
        if counts is not None and not counts.all():
            batch, counts = take(batch, np.flatnonzero(counts)), counts[counts != 0]
        parts, present = payloads_of(batch)
        weight = int(np.count_nonzero(present)) if counts is None else mass_of(counts[present])
        self._state.admit({part.integers for part in parts}, weight)
        for part in parts:
            self._state.add_keys(part)

    def estimate(self, confidence: float = _checks.DEFAULT_CONFIDENCE) -> Estimate:
        """The number of distinct keys."""
        return self._settled().estimate(_checks.confidence(confidence))

    def _require_like(self, other: Self) -> None:
        if type(other) is not type(self):
            super()._require_like(other)

    def _fold(self, other: Self, negate: bool) -> None:
        self._state = self._settled().merged(other._settled())
        self._plan = self._of(self._state)._plan  # noqa: SLF001

    def copy(self) -> Self:
        return self._of(self._settled().copy())

    def _body(self, canonical: bool) -> bytes:
        data = self._settled().to_bytes()
        return len(data).to_bytes(4, "little") + pack_bytes(np.frombuffer(data, np.uint8))

    def _restore(self, cursor: Cursor) -> None:
        length = int.from_bytes(cursor.take(4), "little")
        require(length <= self._full_bytes(), "it is longer than its precision allows")
        state = self._states.from_bytes(unpack_bytes(cursor, length, np.uint8).tobytes())
        require(state.precision == self._state.precision, "its state has another precision than its header")
        self._state = state  # type: ignore[assignment]

    def _nbytes(self) -> int:
        return self._settled().nbytes()

    def _full_bytes(self) -> int:
        # A byte a register, and room for either format's preamble.
        return (1 << self._state.precision) + 64

    def _summary_of_state(self) -> str:
        return f"about {self.estimate().value:.0f} keys"

"""What every sketch does, whatever its state: take keys, add up, compare, and go to bytes and back."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import Any, ClassVar, Self

import numpy as np

from ..._keys import Batch, Key, as_batch, as_weights
from ...errors import CorruptSketchError, IncompatibleSketchError
from . import stored_form
from .compression import Cursor, require
from .plan import Parameters, Plan
from .stored_form import Parameter

_KINDS: dict[int, type["Sketch"]] = {}
_PLANS: dict[bytes, Plan] = {}
_ITERATOR_BATCH = 65_536


class Sketch:
    """The base of all sketches. Use it in type hints and `isinstance`; subclassing is not public."""

    __slots__ = ("_plan",)

    seed: int
    _kind: ClassVar[int]
    _parameter_names: ClassVar[list[str]]
    # Whether weights may be negative.
    _signed: ClassVar[bool] = False

    def __init_subclass__(cls, kind: int | None = None) -> None:
        if kind is not None:
            if _KINDS.setdefault(kind, cls).__name__ != cls.__name__:
                raise TypeError(f"kind {kind} belongs to {_KINDS[kind].__name__}")
            cls._kind = kind
            names = inspect.signature(cls).parameters
            cls._parameter_names = [name for name in names if name != "seed"]
            for name in names:
                setattr(cls, name, property(lambda self, name=name: self._plan.parameters[name]))  # type: ignore[misc]

    def __init__(self, **parameters: Parameter) -> None:
        header = stored_form.pack_header(
            self._kind, parameters.get("seed", 0), map(parameters.get, self._parameter_names)
        )
        if (plan := _PLANS.get(header)) is None:
            plan = self._new_plan(header, parameters)
            if len(_PLANS) >= 256:
                _PLANS.clear()
            _PLANS[header] = plan
        self._plan = plan
        self._start()

    # What a subclass supplies.

    def _new_plan(self, header: bytes, parameters: Parameters) -> Plan:
        return Plan(header, parameters)

    def _start(self) -> None:
        """Makes the state empty."""
        raise NotImplementedError

    def _update(self, batch: Batch, counts: np.ndarray | None) -> None:
        """Counts a batch with checked weights: all of it, or after an error none."""
        raise NotImplementedError

    def _fold(self, other: Self, negate: bool) -> None:
        """Adds or subtracts a sketch of the same plan, in place. `other` is only read."""
        raise NotImplementedError

    def copy(self) -> Self:
        """An equal sketch that shares no state with this one."""
        raise NotImplementedError

    def _body(self, canonical: bool) -> bytes:
        """What lies between the header and the checksum. If `canonical`, equal sketches give equal bytes."""
        raise NotImplementedError

    def _restore(self, body: Cursor) -> None:
        """Reads a body into an empty sketch, and refuses one that this kind could not have written."""
        raise NotImplementedError

    def _resume(self, body: Cursor, check: bool) -> None:
        """Reads a body in the working form, which a kind has if its `_pack` writes it."""
        require(False, "its kind has no working form")

    def _same(self, other: Self) -> bool:
        return self._body(True) == other._body(True)

    def _nbytes(self) -> int:
        """The memory that the state takes now."""
        raise NotImplementedError

    def _full_bytes(self) -> int:
        """About how much memory the state takes on a large input."""
        raise NotImplementedError

    def _summary_of_state(self) -> str:
        raise NotImplementedError

    # Taking keys.

    def add(self, key: Key, weight: int = 1) -> None:
        """Counts `key` `weight` times. After an error the sketch is as it was."""
        self.update([key], [weight])

    def update(self, keys: "Iterable[Key] | Batch", weights: Iterable[int] | None = None) -> None:
        """Counts a list, an iterator, or a NumPy, pandas or Arrow batch. After an error the sketch is as it was."""
        if isinstance(keys, Iterator) and not hasattr(keys, "__arrow_c_stream__"):
            return self._merge(self._of_iterator(keys, weights))
        batch = as_batch(keys)
        self._update(batch, None if weights is None else self._weights(weights, len(batch)))

    def _weights(self, weights: Iterable[int], length: int) -> np.ndarray:
        counts = as_weights(weights, length)
        if not self._signed and counts.min(initial=0) < 0:
            raise ValueError(
                f"{type(self).__name__} only adds, so it cannot take the weight {counts.min()}. "
                "NetDistinctSketch and the other linear sketches take deletes"
            )
        return counts

    def _of_iterator(self, keys: Iterator[Key], weights: Iterable[int] | None) -> Self:
        part, counts = self._blank(), None if weights is None else iter(weights)
        while batch := list(islice(keys, _ITERATOR_BATCH)):
            part.update(batch, counts and list(islice(counts, len(batch))))
        if counts and list(islice(counts, 1)):
            raise ValueError("there are more weights than keys")
        return part

    # Algebra.

    def _blank(self) -> Self:
        blank = object.__new__(type(self))
        blank._plan = self._plan
        blank._start()
        return blank

    def __copy__(self) -> Self:
        return self.copy()

    def _require_like(self, other: Self) -> None:
        if not isinstance(other, Sketch):
            raise TypeError(f"expected a sketch, not {type(other).__name__}")
        if other._plan.header == self._plan.header:
            return
        if other._kind != self._kind:
            raise IncompatibleSketchError(
                f"sketches differ in kind: {type(self).__name__} and {type(other).__name__}"
            )
        ours, theirs = self._plan.parameters, other._plan.parameters
        differences = [
            f"{name}: {ours[name]} and {theirs[name]}" for name in ours if ours[name] != theirs[name]
        ]
        raise IncompatibleSketchError(f"sketches differ in {'; '.join(differences)}")

    def _merge(self, other: Self, negate: bool = False) -> None:
        """Adds or subtracts in place. `other` is only read."""
        if getattr(other, "_plan", None) is not self._plan:
            self._require_like(other)
        self._fold(other, negate)

    def __add__(self, other: Self) -> Self:
        if not isinstance(other, Sketch):
            return NotImplemented
        total = self.copy()
        total._merge(other)
        return total

    def __radd__(self, start: int) -> Self:
        """Lets `sum(sketches)` start from 0."""
        return self.copy() if type(start) is int and start == 0 else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sketch):
            return NotImplemented
        return isinstance(other, type(self)) and other._plan.header == self._plan.header and self._same(other)

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}({self._plan.listing()}): {self._summary_of_state()}>"

    # Bytes.

    def to_bytes(self) -> bytes:
        """The stored form. Equal sketches give equal bytes; `from_bytes` opens them."""
        return stored_form.sealed(self._plan.header, self._body(True))

    def _pack(self) -> bytes:
        """The bytes that are quickest to write and read, for accumulators and pickles."""
        return stored_form.sealed(self._plan.header, self._body(False))

    def __reduce__(self) -> tuple[Callable[[bytes], "Sketch"], tuple[bytes]]:
        return self._unpack, (self._pack(),)

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Self:
        """Opens a stored sketch of this class."""
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(f"expected the bytes of a sketch, not {type(data).__name__}")
        return cls._unpack(bytes(data), check=True)

    @classmethod
    def _unpack(cls, data: bytes, check: bool = False) -> Self:
        """Without `check`, the checksum alone vouches for the working form. Stored pickles call this by name."""
        header, body, working = stored_form.opened(data)
        sketch: Self = cls._blank_for(header)
        if working:
            sketch._resume(body, check)
        else:
            sketch._restore(body)
        require(body.done, "it has bytes left over")
        return sketch

    @classmethod
    def _blank_for(cls, header: bytes) -> Self:
        blank = _blank_maker(header)()
        if not isinstance(blank, cls):
            raise IncompatibleSketchError(
                f"sketches differ in kind: {cls.__name__} and {type(blank).__name__}"
            )
        return blank


class Subtractable(Sketch):
    """A sketch that takes deletes."""

    __slots__ = ()
    _signed = True

    def __sub__(self, other: Self) -> Self:
        if not isinstance(other, Sketch):
            return NotImplemented
        difference = self.copy()
        difference._merge(other, negate=True)
        return difference

    def __neg__(self) -> Self:
        return self._blank() - self


def from_bytes(data: bytes | bytearray | memoryview) -> Any:
    """Opens a stored sketch of any kind."""
    return Sketch.from_bytes(data)


@lru_cache(maxsize=256)
def _blank_maker(header: bytes) -> Callable[[], Sketch]:
    kind, seed, values = stored_form.unpack_header(header)
    if kind not in _KINDS:
        raise CorruptSketchError(
            f"the sketch is of kind {kind}, unknown to this release: upgrade beam-sketches"
        )
    cls = _KINDS[kind]
    try:
        parameters = dict(zip(cls._parameter_names, values, strict=True))
        sketch = cls(**parameters, **({"seed": seed} if hasattr(cls, "seed") else {}))
    except (TypeError, ValueError, ArithmeticError) as error:
        raise CorruptSketchError(f"the sketch is damaged: {error}") from None
    require(sketch._plan.header == header, "its header is not as this kind writes it")
    return sketch._blank

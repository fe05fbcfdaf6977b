"""One coder for every sketch, and one for every result record."""

import datetime as dt
import io
import pickle
from collections.abc import Iterator
from numbers import Number
from typing import Any

import apache_beam as beam

from ... import results
from ..._keys import framed, parse_framed
from ...sketches import Sketch
from ...sketches._core import access
from .groups import group_id


class SketchCoder(beam.coders.Coder):
    """Writes the stored format. `canonical` costs more, and gives equal sketches equal bytes."""

    def __init__(self, canonical: bool = False) -> None:
        self._canonical = canonical

    def encode(self, sketch: Sketch | None) -> bytes:
        if sketch is None:  # a merge that has met no sketch yet
            return b""
        return sketch.to_bytes() if self._canonical else access.packed(sketch)

    def decode(self, encoded: bytes) -> Sketch | None:
        return access.unpacked(encoded) if encoded else None

    def estimate_size(self, sketch: Sketch | None) -> int:
        # Beam samples sizes for its metrics, and would otherwise encode to find out.
        return 0 if sketch is None else access.held_bytes(sketch)

    def is_deterministic(self) -> bool:
        return self._canonical

    def as_deterministic_coder(self, step_label: str, *_: object, **__: object) -> "SketchCoder":
        return SketchCoder(canonical=True)

    def to_type_hint(self) -> type:
        return Sketch


class RecordCoder(beam.coders.Coder):
    """Records hold users' keys, of types that Beam's deterministic coder refuses.

    Like that coder, it sorts a dict's entries. For a shuffle's key, it also writes equal numbers and times alike.
    """

    def __init__(self, kind: type, as_key: bool = False) -> None:
        self._kind, self._as_key = kind, as_key

    @classmethod
    def from_type_hint(cls, kind: type, _: object) -> "RecordCoder":
        return cls(kind)

    def to_type_hint(self) -> type:
        return self._kind

    def encode(self, record: tuple[object, ...]) -> bytes:
        stream = io.BytesIO()
        pickler = pickle.Pickler(stream, protocol=5)
        pickler.fast = True  # no memo, so the bytes do not depend on which equal objects are identical
        pickler.dump(self._one_form(record))
        return stream.getvalue()

    def _one_form(self, value: Any) -> object:
        kind: Any = type(value)
        if kind is dict:
            names = sorted(value, key=group_id)
            return {self._one_form(name): self._one_form(value[name]) for name in names}
        if kind is list or kind is tuple:
            return kind(map(self._one_form, value))
        if kind in RECORDS:
            fields = zip(kind.__annotations__.values(), value, strict=True)
            return kind(*[field if hint is bool else self._one_form(field) for hint, field in fields])
        if self._as_key and isinstance(value, Number | dt.datetime):
            return parse_framed(framed(value), 0)[0]  # type: ignore[arg-type]
        return value

    def decode(self, encoded: bytes) -> tuple[object, ...]:
        return pickle.loads(encoded)

    def is_deterministic(self) -> bool:
        return True

    def as_deterministic_coder(self, step_label: str, *_: object, **__: object) -> "RecordCoder":
        return RecordCoder(self._kind, as_key=True)


def _family(kind: type[Sketch]) -> Iterator[type[Sketch]]:
    yield kind
    for child in kind.__subclasses__():
        yield from _family(child)


RECORDS = {kind for kind in vars(results).values() if isinstance(kind, type) and issubclass(kind, tuple)}
for _kind in _family(Sketch):
    beam.coders.registry.register_coder(_kind, SketchCoder)
for _record in RECORDS:
    beam.coders.registry.register_coder(_record, RecordCoder)

"""One coder for every sketch, and one for every result record."""

import io
import pickle
from typing import Any

import apache_beam as beam

from ... import results
from ...sketches import Sketch
from ...sketches._core import access


class SketchCoder(beam.coders.Coder):
    """Writes the stored format. `canonical` costs more, and gives equal sketches equal bytes."""

    def __init__(self, canonical: bool = False) -> None:
        self._canonical = canonical

    def encode(self, sketch: Sketch | None) -> bytes:
        if sketch is None:  # a merge that has met no sketch yet
            return b""
        return sketch.to_bytes() if self._canonical else access.packed(sketch)

    def decode(self, encoded: bytes) -> Sketch | None:
        return Sketch.from_bytes(encoded) if encoded else None

    def estimate_size(self, sketch: Sketch | None) -> int:
        # Beam samples sizes for its metrics, and would otherwise encode to find out.
        return 0 if sketch is None else access.held_bytes(sketch)

    def is_deterministic(self) -> bool:
        return self._canonical

    def as_deterministic_coder(self, step_label: str, *_: Any, **__: Any) -> "SketchCoder":
        return SketchCoder(canonical=True)

    def to_type_hint(self) -> type:
        return Sketch


class RecordCoder(beam.coders.Coder):
    """Records hold users' keys, of types that Beam's deterministic coder refuses."""

    def __init__(self, kind: type) -> None:
        self._kind = kind

    @classmethod
    def from_type_hint(cls, kind: type, _: Any) -> "RecordCoder":
        return cls(kind)

    def to_type_hint(self) -> type:
        return self._kind

    def encode(self, record: Any) -> bytes:
        stream = io.BytesIO()
        pickler = pickle.Pickler(stream, protocol=5)
        pickler.fast = True  # no memo, so the bytes do not depend on which equal objects are identical
        pickler.dump(record)
        return stream.getvalue()

    def decode(self, encoded: bytes) -> Any:
        return pickle.loads(encoded)

    def is_deterministic(self) -> bool:
        return True


def _family(kind: Any) -> list[Any]:
    return [kind, *(member for child in kind.__subclasses__() for member in _family(child))]


for _kind in _family(Sketch):
    beam.coders.registry.register_coder(_kind, SketchCoder)
for _kind in vars(results).values():
    if isinstance(_kind, type) and issubclass(_kind, tuple):
        beam.coders.registry.register_coder(_kind, RecordCoder)

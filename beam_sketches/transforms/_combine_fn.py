"""The plain CombineFn, for Beam's own combiners and for combining state."""

from typing import Any, Unpack

from ..sketches import Sketch
from ..sketches._core import access
from ._engine import Inputs, ItemOptions, MergeFn, Shown, blank_like, describe, require_known


class SketchCombineFn(MergeFn):
    """Builds a sketch with the kind and parameters of `prototype`. What the prototype has counted is ignored."""

    _prototype: Sketch

    def __init__(self, prototype: Sketch, **options: Unpack[ItemOptions]) -> None:
        super().__init__(blank_like(prototype))
        require_known(options, ItemOptions, "SketchCombineFn")
        self._inputs = Inputs.of(False, options)
        self._plain = self._inputs.plain
        self.with_input_types(Any).with_output_types(type(prototype))

    def create_accumulator(self) -> Sketch:
        return access.blank(self._prototype)

    def add_input(self, total: Sketch, element: Any) -> Sketch:  # type: ignore[override]
        if self._plain:
            total.add(element)
        else:
            self._inputs.feed(total, element)
        return total

    def display_data(self) -> Shown:
        return describe(self._prototype)

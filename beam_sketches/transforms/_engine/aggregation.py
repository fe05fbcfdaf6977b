"""The base of the transforms: `.Globally` and `.PerKey`, input options, dead letters, labels and display data."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, Self, Unpack

import apache_beam as beam

from ...sketches import Sketch
from .combine import describe
from .dead_letters import Check, Halve, check_items, halve_batch, screen, tagged
from .inputs import InputOptions, Inputs
from .partials import sketch_groups
from .plumbing import flatten


class Aggregation(beam.PTransform):
    """A subclass works on `(group, x)` pairs throughout. A global transform has the one group None."""

    Globally: ClassVar[type[Self]]
    PerKey: ClassVar[type[Self]]
    _per_key: ClassVar[bool] = False
    # 2 for `(a, b) | transform`.
    _sides: ClassVar[int] = 1

    def __init_subclass__(cls, per_key: bool | None = None) -> None:
        if per_key is not None:
            cls._per_key = per_key
            return
        for name in ("Globally", "PerKey"):
            namespace = {
                "__module__": cls.__module__,
                "__qualname__": f"{cls.__qualname__}.{name}",
                "__doc__": cls.__doc__,
            }
            setattr(cls, name, type(name, (cls,), namespace, per_key=name == "PerKey"))

    def __init__(
        self, prototype: Sketch | None, question: dict[str, Any], **options: Unpack[InputOptions]
    ) -> None:
        """`question` holds the arguments that say what is asked, such as k. They go into the label."""
        super().__init__()
        for name in options.keys() - InputOptions.__annotations__.keys():
            raise TypeError(f"{type(self).__qualname__}() got an unexpected keyword argument {name!r}")
        self._prototype: Any = prototype
        self._question = question
        self._inputs = Inputs(self._per_key, **options)
        self._dead_letters: dict[str, Any] | None = None

    def _aggregate(self, pcoll: Any) -> Any:
        """The transform itself, on good elements. `pcoll` is a pair if there are two sides."""
        raise NotImplementedError

    def _checker(self) -> Check:
        """A picklable function that raises on an element that `_aggregate` could not take."""
        return partial(check_items, self._inputs, self._prototype)

    def _halver(self) -> Halve | None:
        return partial(halve_batch, self._inputs) if self._inputs.input_batched else None

    def _answer(self, pcoll: Any, answer: Callable[[Any], Any] | None, answer_type: Any) -> Any:
        """The whole of `_aggregate` for a transform that asks one sketch one question."""
        return self._ungroup(sketch_groups(pcoll, self._inputs, self._prototype, answer, answer_type))

    def _ungroup(self, pcoll: Any, label: str = "Ungroup") -> Any:
        return pcoll if self._per_key else pcoll | label >> beam.Values()

    def with_exception_handling(
        self, main_tag: str = "good", dead_letter_tag: str = "bad", **options: Any
    ) -> Self:
        """Gives `(results, bad)`, where `bad` holds `(element, error)` for what could not be counted.

        The options are those of `ParDo.with_exception_handling`.
        """
        beam.Map(id).with_exception_handling(**options)  # refuses unknown options now
        handled = copy.copy(self)
        handled._dead_letters, handled._tags = options, (main_tag, dead_letter_tag)
        return handled

    def expand(self, pcolls: Any) -> Any:
        sides, rejected = self._sides_of(pcolls), []
        if self._dead_letters is not None:
            for i, label in enumerate(["Screen"] if self._sides == 1 else ["ScreenLeft", "ScreenRight"]):
                sides[i], bad = screen(sides[i], self._checker(), self._halver(), self._dead_letters, label)
                rejected += [] if bad is None else [bad]
        results = self._aggregate(sides[0] if self._sides == 1 else tuple(sides))
        if not rejected:
            return results
        return tagged(
            results, rejected[0] if len(rejected) == 1 else flatten(rejected, "Rejects"), *self._tags
        )

    def _sides_of(self, pcolls: Any) -> list[Any]:
        sides = list(pcolls) if isinstance(pcolls, tuple | list) else [pcolls]
        name = type(self).__qualname__
        if len(sides) != self._sides or not all(isinstance(side, beam.PCollection) for side in sides):
            usage = "one PCollection" if self._sides == 1 else f"two PCollections: (a, b) | {name}(...)"
            raise TypeError(f"{name} takes {usage}")
        if sides[0].windowing != sides[-1].windowing:
            raise ValueError(
                f"{name} needs both inputs in the same windows, with the same trigger and lateness"
            )
        return sides

    def default_label(self) -> str:
        arguments = ", ".join(f"{name}={value}" for name, value in self._question.items())
        return type(self).__qualname__ + (f"({arguments})" if arguments else "")

    def display_data(self) -> dict[str, Any]:
        options = {name: value for name, value in vars(self._inputs).items() if value and name != "per_key"}
        shown = {
            **(describe(self._prototype) if self._prototype is not None else {}),
            **self._question,
            **options,
        }
        return {name: _displayable(value) for name, value in shown.items() if value is not None}


def _displayable(value: Any) -> Any:
    if isinstance(value, bool | float | str) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    return getattr(value, "__name__", type(value).__name__) if callable(value) else str(value)

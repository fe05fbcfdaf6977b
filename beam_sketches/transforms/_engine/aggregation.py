"""The base of the transforms: `.Globally` and `.PerKey`, input options, dead letters, labels and display data."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self, Unpack

import apache_beam as beam

from ...sketches import Sketch
from .combine import Ask, Shown, describe
from .dead_letters import Check, Halve, Outputs, WithDeadLetters, check_items, halve_batch
from .groups import Group, V
from .inputs import InputOptions, Inputs, require_known
from .partials import sketch_groups
from .plumbing import Hint, value_of, with_windowing
from .windows import windowed_alike


class Query(NamedTuple):
    """What a transform asks of its sketch. With no `ask`, the answer is the sketch."""

    ask: Ask | None
    answer_type: Hint


class WithRejects(NamedTuple):
    """What `_aggregate` gives if its own steps make dead letters. They are used only if the user asked for them."""

    results: beam.PCollection
    rejects: beam.PCollection


class Aggregation(WithDeadLetters):
    """A subclass works on `(group, x)` pairs throughout. A global transform has the one group None.

    It defines `_query` if it asks one sketch one question, and otherwise `_aggregate`.
    """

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
            setattr(cls, name, _Variant(type(name, (cls,), namespace, per_key=name == "PerKey")))

    def __new__(cls, /, *args: object, **kwargs: object) -> Self:
        transform = super().__new__(cls)
        transform.__dict__["_arguments"] = args, kwargs
        return transform

    def __init__(
        self, prototype: Sketch | None, question: Mapping[str, object], **options: Unpack[InputOptions]
    ) -> None:
        """`question` holds the arguments that say what is asked, such as k. They go into the label."""
        super().__init__()
        require_known(options, InputOptions, type(self).__qualname__)
        self._prototype: Any = prototype
        self._question = question
        self._inputs = Inputs.of(self._per_key, options)

    def _query(self) -> Query:
        """Raises ValueError, with the reason, if one pass into one sketch does not give the answer."""
        raise ValueError("it does not answer from one sketch of one input")

    def as_metric(self, options: Mapping[str, object]) -> tuple[Inputs, Sketch, Query]:
        """For Summarize: what it reads, builds and asks, given these options too. Raises if it does more."""
        if self._sides != 1:
            raise ValueError("it takes two inputs")
        query = self._query()
        if self._per_key:
            raise ValueError("it has groups of its own. Leave out .PerKey, and give group_by= to Summarize")
        if self._dead_letters is not None:
            raise ValueError("it has dead letters of its own. Call with_exception_handling on Summarize")
        if self._inputs.weights_beside:
            raise ValueError("a row is no (item, weight) pair. Name the weights' column with weight=")
        if options:
            return self.Globally(**options).as_metric({})  # type: ignore[arg-type]
        return self._inputs, self._prototype, query

    def _aggregate(self, pcoll: beam.PCollection) -> beam.PCollection:
        """The transform itself, on good elements. `pcoll` is a pair if there are two sides."""
        return self._answer(pcoll, *self._query())

    def _checker(self) -> Check:
        """A picklable function that raises on an element that `_aggregate` could not take."""
        return partial(check_items, self._inputs, self._prototype)

    def _halver(self) -> Halve | None:
        return partial(halve_batch, self._inputs) if self._inputs.input_batched else None

    def _answer(self, pcoll: beam.PCollection, answer: Ask | None, answer_type: Hint) -> beam.PCollection:
        return self._ungroup(sketch_groups(pcoll, self._inputs, self._prototype, answer, answer_type))

    def _ungroup(self, pairs: beam.PCollection, label: str = "Ungroup") -> beam.PCollection:
        if self._per_key:
            return pairs
        return pairs | label >> beam.Map(_answer_of).with_output_types(value_of(pairs))

    def expand(self, pcolls: beam.PCollection | Sequence[beam.PCollection]) -> Outputs:
        sides, rejected = (
            checked_sides(pcolls, self._sides, type(self).__qualname__),
            list[beam.PCollection](),
        )
        if self._dead_letters is not None:
            for i, label in enumerate(["Screen"] if self._sides == 1 else ["ScreenLeft", "ScreenRight"]):
                sides[i] = self._screen(sides[i], self._checker(), self._halver(), label, rejected)
        results = self._aggregate(sides[0] if self._sides == 1 else tuple(sides))
        if isinstance(results, WithRejects):
            results, own = results
            rejected.append(own)
        return self._with_rejects(results, rejected)

    def default_label(self) -> str:
        arguments = ", ".join(f"{name}={value}" for name, value in self._question.items())
        return type(self).__qualname__ + (f"({arguments})" if arguments else "")

    def display_data(self) -> Shown:
        options = {name: value for name, value in vars(self._inputs).items() if value and name != "per_key"}
        shown = {
            **(describe(self._prototype) if self._prototype is not None else {}),
            **self._question,
            **options,
        }
        return {name: _displayable(value) for name, value in shown.items() if value is not None}


class _Variant:
    """`X.PerKey` is a class. `X(...).PerKey(...)` makes one with the arguments of both calls."""

    def __init__(self, kind: type[Aggregation]) -> None:
        self._kind = kind

    def __get__(self, transform: Aggregation | None, owner: type) -> Callable[..., Aggregation]:
        return self._kind if transform is None else partial(self._remade, transform)

    def _remade(self, transform: Aggregation, /, *args: object, **kwargs: object) -> Aggregation:
        earlier, later = self._by_name(*vars(transform)["_arguments"]), self._by_name(args, kwargs)
        for name in earlier.keys() & later.keys():
            if earlier[name] is not later[name] and earlier[name] != later[name]:
                raise TypeError(f"{self._kind.__qualname__}() got {name!r} twice, with different values")
        remade = self._kind(**{**earlier, **later})  # type: ignore[arg-type]
        for name, value in vars(transform).items():  # such as dead letters and resource hints
            remade.__dict__.setdefault(name, value)
        return remade

    def _by_name(self, args: tuple[object, ...], kwargs: dict[str, object]) -> dict[str, object]:
        positional = inspect.signature(self._kind.__init__).bind_partial(None, *args).arguments
        return dict(list(positional.items())[1:], **kwargs)


def _answer_of(pair: tuple[Group, V]) -> V:
    return pair[1]


def checked_sides(
    pcolls: beam.PCollection | Sequence[beam.PCollection], count: int, name: str
) -> list[beam.PCollection]:
    """The one or two inputs of the transform `name`, under one windowing."""
    sides: list[beam.PCollection] = list(pcolls) if isinstance(pcolls, tuple | list) else [pcolls]
    if len(sides) != count or not all(isinstance(side, beam.PCollection) for side in sides):
        usage = "one PCollection" if count == 1 else f"two PCollections: (a, b) | {name}(...)"
        raise TypeError(f"{name} takes {usage}")
    if not windowed_alike(sides[0].windowing, sides[-1].windowing):
        raise ValueError(f"{name} needs both inputs in the same windows, with the same trigger and lateness")
    if sides[-1].windowing != sides[0].windowing:  # alike, but Beam cannot tell
        sides[-1] = with_windowing(sides[-1], "Alike", sides[0].windowing)
    return sides


def _displayable(value: object) -> bool | int | float | str:
    if isinstance(value, bool | float | str) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    return getattr(value, "__name__", type(value).__name__) if callable(value) else str(value)

"""Fills several sketches from one reading of each record."""

from collections.abc import Callable, Sequence
from functools import partial

from ..._keys import Key, is_table
from ...sketches import Sketch
from .combine import MergeEachFn
from .dealing import Weights, rows_by_group
from .fields import Getter, Record, Selector, is_several, pick, pick_all, without_field
from .groups import Group
from .inputs import Inputs
from .partials import OneSketch
from .plumbing import itself

Sketches = tuple[Sketch, ...]


class ManySketches:
    """The `Filler` of a tuple of sketches. Its item is the tuple of the values that any of them needs.

    An element is a record or a table of them. If it is `input_batched`, it is any batch.
    """

    def __init__(self, fillers: Sequence[OneSketch], group_by: Selector, input_batched: bool) -> None:
        self._fillers, self._needed = fillers, list[Getter | str]()
        # For each sketch, where its key and its weight are among the needed values.
        self._places = [(self._key_places(each.inputs), self._place(each.inputs.weight)) for each in fillers]
        self.inputs = Inputs(group_by is not None, self._selector(), False, input_batched, group_by)
        self.merger = MergeEachFn([each.prototype for each in fillers], _as_tuple)

    def _key_places(self, inputs: Inputs) -> int | list[int]:
        if is_several(inputs.key):
            return list(map(self._needs, inputs.key))
        whole = (
            itself if inputs.weight_to_drop is None else partial(without_field, name=inputs.weight_to_drop)
        )
        return self._needs(inputs.key or whole)  # type: ignore[arg-type]

    def _place(self, selector: Getter | str | None) -> int | None:
        return None if selector is None else self._needs(selector)

    def _needs(self, selector: Getter | str) -> int:
        if selector not in self._needed:
            self._needed.append(selector)
        return self._needed.index(selector)

    def _selector(self) -> Selector:
        """A single value is not put in a tuple, and names stay names: both are quicker to pick."""
        if len(self._needed) == 1:
            return self._needed[0]
        names = [selector for selector in self._needed if isinstance(selector, str)]
        return names if len(names) == len(self._needed) else partial(_pick_each, self._needed)

    def blank(self) -> Sketches:
        return self.merger.create_accumulator()

    def add(self, sketches: Sketches, item: Record, weight: int) -> int:
        values = [item] if len(self._needed) == 1 else item
        for filler, sketch, (key, weighing) in zip(self._fillers, sketches, self._places, strict=True):
            picked = values[key] if isinstance(key, int) else tuple([values[place] for place in key])
            filler.add(sketch, picked, 1 if weighing is None else values[weighing])
        return 1

    def update(self, sketches: Sketches, items: list[Key], weights: Weights) -> int:
        columns: list[Record] = (
            [items] if len(self._needed) == 1 else list(map(list, zip(*items, strict=True)))
        )
        for filler, sketch, (key, weighing) in zip(self._fillers, sketches, self._places, strict=True):
            picked = (
                columns[key]
                if isinstance(key, int)
                else list(zip(*map(columns.__getitem__, key), strict=True))
            )
            filler.update(sketch, picked, None if weighing is None else columns[weighing])
        return len(items)

    def take(self, element: Record, sketches_of: Callable[[Group], Sketches]) -> int:
        if not (self.inputs.input_batched or is_table(element)):
            group, record = self.inputs.split(element)
            return self.add(sketches_of(group), *self.inputs.item(record))
        if self.inputs.group_by is None:
            return max(
                filler.update(sketch, *filler.inputs.all_of(element))
                for filler, sketch in zip(self._fillers, sketches_of(None), strict=True)
            )
        groups = rows_by_group(pick_all(self.inputs.group_by, element))
        targets = [sketches_of(group) for group, _ in groups]
        numbered = [(number, rows) for number, (_, rows) in enumerate(groups)]
        for place, filler in enumerate(self._fillers):
            sketches = [target[place] for target in targets]
            filler.inputs.deal(element, numbered).feed(filler.prototype, sketches.__getitem__)
        return sum(len(rows) for _, rows in groups)


def _pick_each(selectors: list[Getter | str], record: Record) -> tuple[Key, ...]:
    return tuple([pick(selector, record) for selector in selectors])


def _as_tuple(*sketches: Sketch) -> Sketches:
    return sketches

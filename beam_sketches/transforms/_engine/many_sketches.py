"""Fills several sketches from one reading of each record."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from ..._keys import Key, as_batch, is_table
from ...sketches import Sketch
from .combine import MergeEachFn, Sketches
from .dealing import Weights, rows_by_group
from .fields import Getter, Selector, is_several, pick, pick_all, without_field
from .groups import Group
from .inputs import Inputs
from .partials import OneSketch
from .plumbing import itself

# Arrow's name for the number of rows in a group.
_REPEATS = "count_all"
_LONG_TABLE = 4096
# After a table with few repeats, this many go by before another is tallied.
_PAUSE_TABLES = 16


class ManySketches:
    """The `Filler` of a tuple of sketches. Its item is the tuple of the values that any of them needs.

    An element is a record or a table of them. If it is `input_batched`, it is any batch.
    """

    takes_tuples = False

    def __init__(self, fillers: Sequence[OneSketch], group_by: Selector, input_batched: bool) -> None:
        self._fillers, self._needed = fillers, list[Getter | str]()
        # For each sketch, where its key and its weight are among the needed values.
        self._places = [(self._key_places(each.inputs), self._place(each.inputs.weight)) for each in fillers]
        self.inputs = Inputs(group_by is not None, self._selector(), False, input_batched, group_by)
        self.merger = MergeEachFn([each.prototype for each in fillers], _as_tuple)
        self._tallied, self._pause = self._columns_to_tally(group_by), 0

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

    def add(self, sketches: Sketches, item: Any, weight: int) -> int:
        values = [item] if len(self._needed) == 1 else item
        for filler, sketch, (key, weighing) in zip(self._fillers, sketches, self._places, strict=True):
            picked = values[key] if isinstance(key, int) else tuple([values[place] for place in key])
            filler.add(sketch, picked, 1 if weighing is None else values[weighing])
        return 1

    def update(self, sketches: Sketches, items: list[Key], weights: Weights) -> int:
        columns: list[Any] = [items] if len(self._needed) == 1 else list(map(list, zip(*items, strict=True)))
        for filler, sketch, (key, weighing) in zip(self._fillers, sketches, self._places, strict=True):
            picked = (
                columns[key]
                if isinstance(key, int)
                else list(zip(*map(columns.__getitem__, key), strict=True))
            )
            filler.update(sketch, picked, None if weighing is None else columns[weighing])
        return len(items)

    def take(self, element: Any, sketches_of: Callable[[Group], Sketches]) -> int:
        if not (self.inputs.input_batched or is_table(element)):
            group, record = self.inputs.split(element)
            return self.add(sketches_of(group), *self.inputs.item(record))
        rows = element if is_table(element) else as_batch(element)
        tally = self._tally(rows)
        if tally is None:
            self._feed(rows, [each.inputs for each in self._fillers], sketches_of)
        else:
            self._feed(tally, [replace(each.inputs, weight=_REPEATS) for each in self._fillers], sketches_of)
        return len(rows)

    def _feed(self, rows: Any, readers: list[Inputs], sketches_of: Callable[[Group], Sketches]) -> None:
        if self.inputs.group_by is None:
            for inputs, sketch in zip(readers, sketches_of(None), strict=True):
                sketch.update(*inputs.batch(rows))
            return
        groups = rows_by_group(pick_all(self.inputs.group_by, rows))
        for place, (inputs, filler) in enumerate(zip(readers, self._fillers, strict=True)):
            inputs.deal(rows, groups).feed(filler.prototype, partial(_sketch_at, place, sketches_of))

    def _tally(self, table: Any) -> pa.Table | None:
        """The distinct rows of the needed columns and their repeats, where all the sketches gain by that."""
        if not (self._tallied and isinstance(table, pa.Table | pa.RecordBatch) and len(table) >= _LONG_TABLE):
            return None
        self._pause -= 1
        if self._pause > 0 or not set(self._tallied) <= set(table.schema.names):
            return None
        try:
            columns = pa.table(table.select(self._tallied))
            tally = columns.group_by(self._tallied, use_threads=False).aggregate([([], _REPEATS)])
        except pa.ArrowException:  # a type that Arrow cannot group by
            return None
        if 2 * len(tally) > len(table):
            self._pause = _PAUSE_TABLES
        return tally

    def _columns_to_tally(self, group_by: Selector) -> list[str]:
        """No columns if there are weights already, or a function needs the whole record."""
        needed = [*self._needed, *(group_by if is_several(group_by) else [group_by] if group_by else [])]
        names = [name for name in needed if isinstance(name, str) and name != _REPEATS]
        is_worth_it = len(self._fillers) >= len(self._needed) + 2
        weighted = any(each.inputs.weighted for each in self._fillers)
        return list(dict.fromkeys(names)) if is_worth_it and not weighted and names == needed else []


def _sketch_at(place: int, sketches_of: Callable[[Group], Sketches], group: Group) -> Sketch:
    return sketches_of(group)[place]


def _pick_each(selectors: list[Getter | str], record: Any) -> tuple[Key, ...]:
    return tuple([pick(selector, record) for selector in selectors])


def _as_tuple(*sketches: Sketch) -> Sketches:
    return sketches

"""How items, weights and groups are read from a PCollection's elements."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Number
from typing import Any, Self, TypedDict

import numpy as np

from ..._keys import Batch, Key, as_batch
from ...sketches import Sketch
from .dealing import Deal, Weights, is_null, present_rows, rows_by_group, take_both
from .fields import (
    Getter,
    Selector,
    batch_advice,
    is_several,
    pair,
    pick,
    pick_all,
    require_selector,
    without_column,
    without_field,
)
from .groups import Group


class ItemOptions(TypedDict, total=False):
    key: Selector
    weighted: bool
    weight: Getter | str | None
    skip_nulls: bool
    input_batched: bool


class InputOptions(ItemOptions, total=False):
    group_by: Selector


def is_weighted(options: ItemOptions) -> bool:
    """Whether items have weights, in either way. Once there are `Inputs`, their `weighted` says the same."""
    return bool(options.get("weighted")) or options.get("weight") is not None


def require_known(options: Mapping[str, object], known: type, owner: str) -> None:
    """`known` is a TypedDict of options."""
    for name in options.keys() - known.__annotations__.keys():
        raise TypeError(f"{owner}() got an unexpected keyword argument {name!r}")


@dataclass(frozen=True)
class Inputs:
    """An element is a value, or `(group, value)` if `per_key` and there is no `group_by`.

    A value is a record or a batch of them. Their weights are in the field `weight`, or else beside them.
    """

    per_key: bool = False
    key: Selector = None
    weighted: bool = False
    input_batched: bool = False
    group_by: Selector = None
    weight: Getter | str | None = None
    skip_nulls: bool = False

    @classmethod
    def of(cls, per_key: bool, options: InputOptions | ItemOptions) -> Self:
        if options.get("weight") is not None and "weighted" in options:
            raise ValueError(
                "weight= names a field, and weighted= is for (item, weight) pairs: give only one"
            )
        return cls(per_key, **options)

    def __post_init__(self) -> None:
        require_selector("key", self.key)
        require_selector("group_by", self.group_by)
        if not (self.weight is None or isinstance(self.weight, str) or callable(self.weight)):
            raise TypeError(f"weight must be a function or a column name, not {self.weight!r}")
        for name in ("weighted", "input_batched", "skip_nulls"):
            if not isinstance(getattr(self, name), bool):
                raise TypeError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if self.group_by is not None and not self.per_key:
            raise ValueError("group_by= goes with .PerKey")
        if self.weight is not None:
            object.__setattr__(self, "weighted", True)

    @property
    def plain(self) -> bool:
        """Whether a value is simply the item."""
        return self.key is None and not (self.weighted or self.input_batched or self.skip_nulls)

    @property
    def paired(self) -> bool:
        """Whether elements are `(group, value)`."""
        return self.per_key and self.group_by is None

    @property
    def weights_beside(self) -> bool:
        """Whether values are `(record, weight)` or `(records, weights)`."""
        return self.weighted and self.weight is None

    @property
    def mixed(self) -> bool:
        """Whether one element holds the rows of many groups."""
        return self.input_batched and self.group_by is not None

    @property
    def weight_to_drop(self) -> str | None:
        """A whole record is the item without its weight, or else a delete would not cancel its insert."""
        return self.weight if self.key is None and isinstance(self.weight, str) else None

    def split(self, element: Any) -> tuple[Group, Any]:
        """The group and the value of an element that is not mixed. The group of a global transform is None."""
        if not self.per_key:
            return None, element
        if self.group_by is not None:
            return pick(self.group_by, self.unweigh(element)[0]), element
        if self.input_batched and _is_two_pairs(element) and type(element[0]) is type(element[1]):
            raise TypeError(f"PerKey takes a tuple (key, batch), not a batch of pairs like {element!r:.80}")
        return pair(element, "PerKey takes (key, value) pairs", self.input_batched)

    def unweigh(self, value: Any) -> tuple[Any, Any]:
        """The record or records of a value, and the weight or weights beside them if there are any."""
        if not self.weights_beside:
            return value, None
        if not self.input_batched:
            record, weight = pair(value, "weighted=True takes (item, weight) pairs")
            is_number = type(weight) is int or isinstance(weight, Number | np.generic)
            if not is_number and (advice := batch_advice(value) or batch_advice(weight)):
                raise TypeError(f"a weight must be a whole number, not {weight!r:.80}{advice}")
            return record, weight
        expectation = "with input_batched=True, weighted=True takes a tuple (items, weights)"
        if _is_two_pairs(value) and isinstance(value[0][1], Number):
            raise TypeError(f"{expectation}, not a batch of pairs like {value!r:.80}")
        records, weights = pair(value, expectation, batched=True)
        if weights is None:
            raise TypeError("weighted=True takes (items, weights), but the weights are None")
        return records, weights

    # Single values.

    def item(self, value: Any) -> tuple[Key, Any]:
        """The item and the unchecked weight of a single value. See `skips` before counting it."""
        record, weight = self.unweigh(value) if self.weights_beside else (value, 1)
        if self.weight is not None:
            weight = pick(self.weight, record)
        if self.key is not None:
            return pick(self.key, record), weight
        return record if (name := self.weight_to_drop) is None else without_field(record, name), weight

    def skips(self, item: Key) -> bool:
        """As in SQL, an item of several columns is skipped if any is null."""
        return self.skip_nulls and is_null(item, is_several(self.key))

    # Batches.

    def batch(self, value: Any) -> tuple[Batch, Weights]:
        """The items that count in a batched value, and their weights."""
        return self.counted(*self.all_of(value))

    def counted(self, items: Batch, weights: Weights) -> tuple[Batch, Weights]:
        rows = self._counted_rows(items)
        return (items, weights) if rows is None else take_both(items, weights, rows)

    def _counted_rows(self, items: Batch) -> np.ndarray | None:
        return present_rows(items, is_several(self.key)) if self.skip_nulls else None

    def all_of(self, value: Any) -> tuple[Batch, Weights]:
        """As `batch`, with the nulls still there."""
        (records, weights), name = self.unweigh(value), self.weight_to_drop
        if self.weight is not None:
            weights = pick_all(self.weight, records)
        items = pick_all(self.key, records) if name is None else without_column(records, name)
        if weights is not None and len(weights := as_batch(weights)) != len(items):
            raise ValueError(f"there are {len(items)} keys but {len(weights)} weights")
        return items, weights

    def deal(self, element: Any, groups: list[tuple[Group, np.ndarray]] | None = None) -> Deal:
        """The items of a mixed element, and whose they are. `groups` saves working that out again."""
        items, weights = self.all_of(element)
        if groups is None:
            groups = rows_by_group(pick_all(self.group_by, self.unweigh(element)[0]))
        return Deal(items, weights, groups).only(self._counted_rows(items))

    # Any element.

    def batches(self, element: Any) -> Iterator[tuple[Group, Batch, Weights]]:
        """`(group, items, weights)`, where a group of nulls alone may have no items. Slow for single elements."""
        if self.mixed:
            yield from self.deal(element).batches()
            return
        group, value = self.split(element)
        if self.input_batched:
            yield group, *self.batch(value)
        else:
            item, weight = self.item(value)
            yield group, *self.counted([item], [weight] if self.weighted else None)

    def feed(self, sketch: Sketch, value: Any) -> int:
        """Adds a value to a sketch. Returns how many items that was."""
        if self.input_batched:
            items, weights = self.batch(value)
            sketch.update(items, weights)
            return len(items)
        item, weight = self.item(value)
        if self.skips(item):
            return 0
        sketch.add(item, weight)
        return 1

    def feed_mixed(self, sketch_of: Callable[[Group], Sketch], prototype: Sketch, element: Any) -> int:
        deal = self.deal(element)
        deal.feed(prototype, sketch_of)
        return len(deal.items)


def _is_two_pairs(value: Any) -> bool:
    """BatchElements makes this of two pairs. It would pass for one pair of batches, and be miscounted."""
    if type(value) is not list or len(value) != 2:
        return False
    return all(isinstance(part, tuple | list) and len(part) == 2 for part in value)

"""How items, weights and groups are read from a PCollection's elements."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import pyarrow as pa

from ..._checks import DEFAULT_SEED
from ..._keys import Batch, as_batch, as_list, identify, is_table, mass_of, select, take
from ...sketches import Sketch
from ...sketches._core import access

# A function of a record, or the name of one of its fields, or several names.
Selector = Callable[[Any], Any] | str | Sequence[str] | None


class ItemOptions(TypedDict, total=False):
    key: Selector
    weighted: bool
    input_batched: bool


class InputOptions(ItemOptions, total=False):
    group_by: Selector


@dataclass(frozen=True)
class Inputs:
    """An element is a value, or `(group, value)` if `per_key` and there is no `group_by`.

    A value is a record or a batch of them, paired with its weight or weights if `weighted`.
    """

    per_key: bool = False
    key: Selector = None
    weighted: bool = False
    input_batched: bool = False
    group_by: Selector = None

    def __post_init__(self) -> None:
        for name in ("key", "group_by"):
            selector = getattr(self, name)
            names = (
                isinstance(selector, list | tuple) and selector and all(isinstance(n, str) for n in selector)
            )
            if not (selector is None or callable(selector) or isinstance(selector, str) or names):
                raise TypeError(
                    f"{name} must be a function, a column name or a list of names, not {selector!r}"
                )
        for name in ("weighted", "input_batched"):
            if not isinstance(getattr(self, name), bool):
                raise TypeError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if self.group_by is not None and not self.per_key:
            raise ValueError("group_by= goes with .PerKey")

    @property
    def plain(self) -> bool:
        """Whether a value is simply the item."""
        return self.key is None and not self.weighted and not self.input_batched

    @property
    def paired(self) -> bool:
        """Whether elements are `(group, value)`."""
        return self.per_key and self.group_by is None

    @property
    def mixed(self) -> bool:
        """Whether one element holds the rows of many groups."""
        return self.input_batched and self.group_by is not None

    def split(self, element: Any) -> tuple[Any, Any]:
        """The group and the value of an element that is not mixed. The group of a global transform is None."""
        if not self.per_key:
            return None, element
        if self.group_by is None:
            return pair(element, "PerKey takes (key, value) pairs")
        return pick(self.group_by, self.unweigh(element, 1)[0]), element

    def item(self, value: Any) -> tuple[Any, Any]:
        """The item and the weight of a single value."""
        record, weight = self.unweigh(value, 1)
        return record if self.key is None else pick(self.key, record), weight

    def batch(self, value: Any) -> tuple[Batch, Any]:
        """The items and the weights (None for all ones) of a batched value."""
        records, weights = self.unweigh(value, None)
        if self.weighted and weights is None:
            raise TypeError("weighted=True takes (items, weights), but the weights are None")
        return _pick_all(self.key, records), weights

    def feed(self, sketch: Sketch, value: Any) -> None:
        if self.input_batched:
            sketch.update(*self.batch(value))
        else:
            sketch.add(*self.item(value))

    def feed_mixed(self, sketch_of: Callable[[Any], Sketch], prototype: Sketch, element: Any) -> int:
        """Hashes a mixed element once and deals out its records. Returns how many there are."""
        items, weights = self.batch(element)
        counts = None if weights is None else access.checked_weights(prototype, weights, len(items))
        if not len(items):
            return 0
        records = np.concatenate(list(access.plan_of(prototype).records(items, counts)))
        for group, rows in self.groups(element):
            if counts is not None:
                rows = rows[counts[rows] != 0]
            mass = len(rows) if counts is None else mass_of(counts[rows])
            access.absorb(sketch_of(group), [records.take(rows, axis=0)], mass)
        return len(items)

    def groups(self, element: Any) -> Iterator[tuple[Any, np.ndarray]]:
        """Each group of a mixed element, with the numbers of its rows."""
        labels = _pick_all(self.group_by, self.unweigh(element, None)[0])
        encoded = pa.array(identify(labels, DEFAULT_SEED)).dictionary_encode()
        codes = encoded.indices.to_numpy()
        # NumPy sorts narrow integers by radix.
        order = np.argsort(codes.astype(np.min_scalar_type(len(encoded.dictionary))), kind="stable")
        edges = np.concatenate([[0], np.cumsum(np.bincount(codes))])
        names = as_list(take(labels, order[edges[:-1]]))
        return zip(names, map(order.__getitem__, map(slice, edges.tolist(), edges[1:].tolist())), strict=True)

    def batches(self, element: Any) -> Iterator[tuple[Any, Batch, Any]]:
        """Any element as `(group, items, weights)`. Slow for single elements."""
        if self.mixed:
            items, weights = self.batch(element)
            weights = None if weights is None else as_batch(weights)
            for group, rows in self.groups(element):
                yield group, take(items, rows), None if weights is None else take(weights, rows)
            return
        group, value = self.split(element)
        if self.input_batched:
            yield group, *self.batch(value)
        else:
            item, weight = self.item(value)
            yield group, [item], [weight] if self.weighted else None

    def unweigh(self, value: Any, default: Any) -> tuple[Any, Any]:
        return pair(value, "weighted=True takes (item, weight) pairs") if self.weighted else (value, default)


def pair(element: Any, expectation: str) -> Any:
    # Unpacking alone would take the string "ab", or a dict of two fields, for a pair.
    if not isinstance(element, (tuple, list)) or len(element) != 2:
        raise TypeError(f"{expectation}, not {element!r:.80}")
    return element


def pick(selector: Any, record: Any) -> Any:
    if isinstance(selector, str):
        return _field(record, selector)
    return selector(record) if callable(selector) else tuple([_field(record, name) for name in selector])


def _field(record: Any, name: str) -> Any:
    if type(record) is dict or isinstance(record, Mapping):
        if name in record:
            return record[name]
    elif hasattr(record, name) and not callable(value := getattr(record, name)):
        return value
    raise ValueError(f"the record {record!r:.80} has no field {name!r}")


def _pick_all(selector: Any, records: Any) -> Batch:
    if selector is None:
        return as_batch(records)
    if is_table(records) and not callable(selector):
        return select(records, selector)
    return [pick(selector, record) for record in as_list(as_batch(records))]

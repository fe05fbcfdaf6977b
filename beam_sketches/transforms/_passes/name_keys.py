"""Turns the few ids in an answer back into the user's keys, with exact counts, by reading the input again."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

import apache_beam as beam
import numpy as np

from ..._kernels.dispatch import Words
from ..._kernels.mixing import GOLDEN
from ...results import KeyCount
from .._engine import Group, Hint, Inputs, combine_groups, flatten, group_of, keyed
from .carry_forward import look_up
from .hash_once import chunked
from .rereading import read_again
from .steps import each_pair
from .stored_chunk import Chunk, hashed

State = TypeVar("State")
Answer = TypeVar("Answer")
# The key and the net count of each id that was asked for and occurs.
Found = dict[int, KeyCount]
Finish = Callable[[State, Found], Answer]
_Ids = Words | Sequence[int]
# The state, in a list that is empty until it has come, and what each side has been found to hold.
_Gathered = tuple[list[State], dict[int, Found]]


def second_look(
    pending: beam.PCollection,
    sources: Sequence[beam.PCollection],
    inputs: Inputs,
    seed: int,
    finish: Finish[State, Answer],
    answer_type: Hint,
    label: str = "Name",
) -> beam.PCollection:
    """From `(group, (ids, state))` to `(group, finish(state, found))`. A second source counts negatively."""
    make = partial(hashed, seed)
    wanted = _wanted_in(pending, label)
    chunks = [
        chunked(read_again(source, f"{label}.Read{side}", wanted), inputs, make, f"{label}.Chunk{side}")
        for side, source in enumerate(sources)
    ]
    return _gathered(pending, wanted, chunks, partial(_finish_net, finish), answer_type, label)


def look_in_chunks(
    pending: beam.PCollection,
    sources: Sequence[beam.PCollection],
    finish: Finish[State, Answer],
    answer_type: Hint,
    label: str = "Name",
) -> beam.PCollection:
    """`second_look` at input that is in chunks already."""
    return look_at_each_side(pending, sources, partial(_finish_net, finish), answer_type, label)


def look_at_each_side(
    pending: beam.PCollection,
    sources: Sequence[beam.PCollection],
    finish: Callable[[State, list[Found]], Answer],
    answer_type: Hint,
    label: str = "Name",
) -> beam.PCollection:
    """`look_in_chunks`, where `finish` is told what each source holds."""
    wanted = _wanted_in(pending, label)
    chunks = [read_again(source, f"{label}.Read{side}", wanted) for side, source in enumerate(sources)]
    return _gathered(pending, wanted, chunks, finish, answer_type, label)


def _wanted_in(pending: beam.PCollection, label: str) -> beam.PCollection:
    return each_pair(pending, f"{label}.Ids", _wanted, keyed(group_of(pending), _Wanted))


def _gathered(
    pending: beam.PCollection,
    wanted: beam.PCollection,
    chunks: Sequence[beam.PCollection],
    finish: Callable[[State, list[Found]], Answer],
    answer_type: Hint,
    label: str,
) -> beam.PCollection:
    element_type = keyed(group_of(pending), Any)
    parts = [each_pair(pending, f"{label}.State", _state, element_type)]
    for side, source in enumerate(chunks):
        parts.append(look_up(source, wanted, partial(_find, side), element_type, f"{label}.Find{side}"))
    gather = _GatherFn(finish, len(chunks))
    return combine_groups(flatten(parts, f"{label}.All"), gather, answer_type, f"{label}.Gather")


class _Wanted:
    def __init__(self, ids: _Ids) -> None:
        self._ids = np.sort(np.array(ids if isinstance(ids, np.ndarray) else list(map(int, ids)), np.uint64))
        self._shift = 64 - len(self._ids).bit_length() - 4

    def rows_among(self, ids: Words) -> np.ndarray:
        rows = np.flatnonzero(self._taken_slots.take(self._slots(ids)))
        return rows[self._ids.take(np.searchsorted(self._ids, ids[rows]), mode="clip") == ids[rows]]

    @cached_property
    def _taken_slots(self) -> np.ndarray:
        """Turns away most ids at a tenth of the cost of a search."""
        taken = np.zeros(2 ** (64 - self._shift), bool)
        taken[self._slots(self._ids)] = True
        return taken

    def _slots(self, ids: Words) -> np.ndarray:
        # Mixed first, since offsets differ only in their low bits.
        return (ids * np.uint64(GOLDEN) >> self._shift).view(np.int64)


def _wanted(group: Group, pending: tuple[_Ids, State]) -> Iterator[tuple[Group, _Wanted]]:
    if len(pending[0]):
        yield group, _Wanted(pending[0])


def _state(group: Group, pending: tuple[_Ids, State]) -> Iterator[tuple[Group, _Gathered[State]]]:
    yield group, ([pending[1]], {})


def _find(
    side: int, group: Group, chunk: Chunk, wanted: _Wanted | None
) -> Iterator[tuple[Group, _Gathered[State]]]:
    if wanted is None or not len(rows := wanted.rows_among(chunk.ids)):
        return
    _, firsts, position = np.unique(chunk.ids[rows], return_index=True, return_inverse=True)
    counts = np.zeros(len(rows), np.int64)
    np.add.at(counts, firsts[position], chunk.counts(rows))
    firsts.sort()
    hits = map(KeyCount, chunk.take(rows[firsts]), counts[firsts].tolist())
    yield group, ([], {side: dict(zip(chunk.ids[rows[firsts]].tolist(), hits, strict=True))})


def _add(found: Found, more: Found, sign: int = 1) -> None:
    for key_id, (key, count) in more.items():
        known, before = found.get(key_id, (key, 0))
        found[key_id] = KeyCount(known, before + sign * count)


def _finish_net(finish: Finish[State, Answer], state: State, sides: list[Found]) -> Answer:
    net: Found = {}
    for side, found in enumerate(sides):
        _add(net, found, -1 if side else 1)
    return finish(state, net)


class _GatherFn(beam.CombineFn, Generic[State, Answer]):
    def __init__(self, finish: Callable[[State, list[Found]], Answer], sides: int) -> None:
        super().__init__()
        self._finish, self._sides = finish, sides

    def create_accumulator(self) -> _Gathered[State]:
        return [], {}

    def add_input(self, total: _Gathered[State], part: _Gathered[State]) -> _Gathered[State]:
        total[0].extend(part[0])
        for side, found in part[1].items():
            _add(total[1].setdefault(side, {}), found)
        return total

    def merge_accumulators(self, accumulators: Iterable[_Gathered[State]]) -> _Gathered[State]:
        total = self.create_accumulator()
        for other in accumulators:
            self.add_input(total, other)
        return total

    def extract_output(self, total: _Gathered[State]) -> Answer:
        states, found = total
        return self._finish(states[0], [found.get(side, {}) for side in range(self._sides)])

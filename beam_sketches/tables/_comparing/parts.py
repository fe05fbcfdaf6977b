"""What a comparison has learnt from some of the rows. Parts add up to the whole."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import apache_beam as beam

from ..._keys import Key
from ...sketches._audit import DifferenceSketch, Draft
from ...sketches._core import access
from ...transforms._engine import combine_groups, itself
from .plan import Plan
from .rows import Remark

Answer = TypeVar("Answer")


@dataclass
class Part:
    sketches: list[DifferenceSketch] = field(default_factory=list)  # none, or as many as in every other part
    remarks: set[Remark] = field(default_factory=set)
    plan: Plan | None = None  # one part brings it
    draft: Draft | None = None  # what the sum of the sketches tells, which one part brings to the second pass
    rows: dict[int, Key] = field(default_factory=dict)  # those of the draft that were found, by id


class AddParts(beam.CombineFn, Generic[Answer]):
    def __init__(self, finish: Callable[[Part], Answer]) -> None:
        super().__init__()
        self._finish = finish

    def create_accumulator(self) -> Part:
        return Part()

    def add_input(self, total: Part, part: Part) -> Part:
        total.sketches = total.sketches or list(map(access.blank, part.sketches))
        for into, sketch in zip(total.sketches, part.sketches, strict=False):
            access.merge_into(into, sketch)
        total.remarks |= part.remarks
        total.rows |= part.rows
        total.plan, total.draft = total.plan or part.plan, total.draft or part.draft
        return total

    def merge_accumulators(self, accumulators: Iterable[Part]) -> Part:
        total = Part()
        for part in accumulators:
            self.add_input(total, part)
        return total

    def extract_output(self, total: Part) -> Answer:
        return self._finish(total)


def summed(parts: beam.PCollection, label: str) -> beam.PCollection:
    """One part a window. Behind a Flatten, a runner would keep the sketch of every table until it adds them."""
    return combine_groups(parts, AddParts(itself), Part, label)

"""Sources that a later pass reads afresh, so that the runner need not keep what they gave."""

import copy
from typing import Any

import apache_beam as beam


class Rereadable(beam.PTransform):
    """A bounded source, in the global window, that gives the same elements whenever it is read."""

    def again(self) -> beam.PTransform:
        """Reads it all once more, without metrics, for each element of the PCollection that it is applied to."""
        raise NotImplementedError


def can_read_again(pcoll: beam.PCollection) -> bool:
    return _source_of(pcoll) is not None


def read_again(
    pcoll: beam.PCollection, label: str, needs: beam.PCollection | None = None
) -> beam.PCollection:
    """A fresh read if `pcoll` comes straight from a `Rereadable`, and otherwise `pcoll` itself.

    The fresh read is left out, and so gives nothing, if `needs` turns out to be empty.
    """
    source = _source_of(pcoll)
    if source is None:
        return pcoll
    if needs is None:
        cue = pcoll.pipeline | f"{label}.Once" >> beam.Impulse()
    else:
        marks = needs | f"{label}.Needs" >> beam.Map(_mark)
        cue = marks | f"{label}.Once" >> beam.CombineGlobally(any).without_defaults()
    return cue | label >> source.again()


def as_part_of_reading(
    pcoll: beam.PCollection, label: str, step: beam.PTransform, again: beam.PTransform | None = None
) -> beam.PCollection:
    """`pcoll | step`, which can be read again if `pcoll` can, with `again` for the step if that is given."""
    source = _source_of(pcoll)
    return pcoll | label >> (step if source is None else _Then(source, step, again or step))


def _mark(_: Any) -> bool:
    return True


class _Then(Rereadable):
    def __init__(self, source: Rereadable, step: beam.PTransform, again: beam.PTransform) -> None:
        super().__init__()
        self._source, self._step, self._again = source, step, again

    def expand(self, pcoll: beam.PCollection) -> beam.PCollection:
        return pcoll | "Step" >> self._step

    def again(self) -> beam.PTransform:
        # A copy, since --runtime_type_check would wrap a shared step twice, and so swallow its outputs.
        return "Read" >> self._source.again() | "Step" >> copy.copy(self._again)


def _source_of(pcoll: beam.PCollection) -> Rereadable | None:
    applied = pcoll.producer
    while applied is not None and any(output is pcoll for output in applied.outputs.values()):
        if isinstance(applied.transform, Rereadable):
            return applied.transform
        applied = applied.parent
    return None

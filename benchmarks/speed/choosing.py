"""Each question's size and cost, beside an exact count of every key."""

import pickle
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import apache_beam as beam
import numpy as np
from apache_beam.transforms.combiners import Count

import beam_sketches as bs
from beam_sketches import sketches
from beam_sketches.sketches._core import RecordSketch, access
from tests.support.skews import zipf

from ..harness import generated, run_pipeline, seconds, short

TITLE = "Size and cost"
PAGE = "choosing.md"
MILLION, ELEMENTS = 1_000_000, 400_000
# The numbers of keys at which sizes are compared, and at which pipelines are.
SIZES = [round(float(f"{10 ** (step / 10):.2g}")) for step in range(0, 61)]
VARIETIES = (100, 10_000, 100_000)
_ROW_BYTES = 16


class Question(NamedTuple):
    name: str
    sketch: Callable[[], sketches.Sketch]
    # Applied to a PCollection of integers.
    ask: Callable[[beam.PCollection], object]


class Cost(NamedTuple):
    name: str
    stored: int
    held: int
    exact_to: int | None
    smaller_from: int | None
    on_arrays: float
    in_beam: float
    faster_from: int | None

    HEADINGS = (
        "Transform",
        "Stored, KB",
        "Memory, KB",
        "Exact up to",
        "Smaller from",
        "ns a key, arrays",
        "ns an element, Beam",
        "Faster from",
    )

    def cells(self) -> list[str]:
        numbers = (self.stored / 1e3, self.held / 1e3, *self[3:])
        return [self.name, *(short(number) or "never" for number in numbers)]


def _applying(
    transform: Callable[[], beam.PTransform], sides: int = 1
) -> Callable[[beam.PCollection], object]:
    return lambda keys: (
        (keys if sides == 1 else (keys, generated(keys.pipeline, list, "Nothing"))) | transform()
    )


QUESTIONS = [
    Question("`CountDistinct`", sketches.DistinctSketch, _applying(bs.CountDistinct.Globally)),
    Question(
        "`CountDistinct` with weights",
        sketches.NetDistinctSketch,
        _applying(partial(bs.CountDistinct.Globally, weight=lambda key: 1)),
    ),
    Question("`CountOverlap`, a side", sketches.DistinctSketch, _applying(bs.CountOverlap, 2)),
    Question(
        "`BuildSketch(BigQuerySketch())`",
        sketches.BigQuerySketch,
        _applying(lambda: bs.BuildSketch.Globally(sketches.BigQuerySketch())),
    ),
    Question("`TopK(10)`", sketches.TopKSketch, _applying(partial(bs.TopK.Globally, 10))),
    Question("`Quantiles`", sketches.QuantileSketch, _applying(partial(bs.Quantiles.Globally, [0.5]))),
    Question("`JoinSize`, a side", sketches.CountSketch, _applying(bs.JoinSize, 2)),
    Question(
        "`FrequencyMoment(2)`, `Distance(2)`",
        partial(sketches.CountSketch, 0.05),
        _applying(partial(bs.FrequencyMoment.Globally, 2)),
    ),
    Question("`Entropy`, and powers below 2", sketches.NormSketch, _applying(bs.Entropy.Globally)),
    Question("Powers above 2", sketches.MomentSketch, _applying(partial(bs.FrequencyMoment.Globally, 3))),
    Question(
        "`HeavyHitters(0.01)`", sketches.MomentSketch, _applying(partial(bs.HeavyHitters.Globally, 0.01))
    ),
    Question("`SampleLp(1)`", partial(sketches.LpSampler, 1), _applying(partial(bs.SampleLp.Globally, 1))),
]


def run() -> Iterator[str | Cost]:
    exact = _in_beam(_applying(Count.PerElement))
    yield from (_cost(question, exact) for question in QUESTIONS)
    costs = ", ".join(f"{short(cost)} ns at {keys:,}" for keys, cost in exact.items())
    yield (
        "- Transforms have their default errors. Keys are integers, and sizes are for a million with Zipf 1 counts.\n"
        "- **Exact up to** is the number of keys that a sketch keeps as a table in a pipeline. `TopK` keeps the "
        "keys themselves, so its size grows with theirs.\n"
        "- **Smaller from** is the number of keys from which a sketch, both stored and shuffled, is smaller than "
        f"a table of ids and counts at {_ROW_BYTES} bytes a key.\n"
        f"- **Faster from** is the least of {', '.join(f'{keys:,}' for keys in VARIETIES)} keys among {ELEMENTS:,} "
        "elements from which a pipeline on the FnApiRunner beats `Count.PerElement`, with which an exact "
        f"answer starts. That took {costs} keys. The cost in Beam is for the last of these, with the source "
        "and without the pipeline's start."
    )


def _cost(question: Question, exact: Mapping[int, float]) -> Cost:
    smaller, exact_to = {}, None
    for keys in SIZES:
        sketch = question.sketch()
        sketch.update(np.arange(keys), zipf(keys, 1))
        exact_to = keys if _is_exact(sketch, keys) else exact_to
        stored = len(sketch.to_bytes())
        smaller[keys] = max(stored, len(pickle.dumps(sketch))) < _ROW_BYTES * keys
    array = np.random.default_rng(0).permutation(MILLION)
    on_arrays = seconds({"update": lambda: question.sketch().update(array)})["update"] * 1e9 / MILLION
    in_beam = _in_beam(question.ask)
    faster = {keys: in_beam[keys] < exact[keys] for keys in VARIETIES}
    sizes = stored, access.held_bytes(sketch), exact_to, _true_from(smaller)
    return Cost(question.name, *sizes, on_arrays, in_beam[VARIETIES[-1]], _true_from(faster))


def _is_exact(sketch: sketches.Sketch, keys: int) -> bool:
    if isinstance(sketch, sketches.TopKSketch):
        return len(sketch.top(keys)) == keys
    return isinstance(sketch, RecordSketch) and access.is_exact(sketch)


def _in_beam(ask: Callable[[beam.PCollection], object]) -> dict[int, float]:
    """Nanoseconds an element, for each number of keys, less what the pipeline takes on one element."""

    def job(elements: int, keys: int) -> None:
        run_pipeline(lambda pipeline: ask(generated(pipeline, lambda: (np.arange(elements) % keys).tolist())))

    start = seconds({"start": partial(job, 1, 1)}, 2)["start"]
    best = seconds({str(keys): partial(job, ELEMENTS, keys) for keys in VARIETIES}, 1)
    return {int(keys): (time - start) * 1e9 / ELEMENTS for keys, time in best.items()}


def _true_from(holds: Mapping[int, bool]) -> int | None:
    """The least number of keys from which it always holds."""
    last_failure = max((keys for keys in holds if not holds[keys]), default=0)
    return min((keys for keys in holds if keys > last_failure), default=None)

"""TopKSketch and QuantileSketch, on their own and in pipelines."""

from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from functools import cache, partial
from operator import itemgetter

import apache_beam as beam
import datasketches
import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.transforms.combiners import Count, ToList, Top
from apache_beam.transforms.stats import ApproximateQuantiles

import beam_sketches as bs
from tests.support.shuffles import shuffled_bytes

from ..harness import Speed, generated, run_pipeline, seconds

TITLE = "Top keys and quantiles"
VALUES = 2_000_000
# The size of DataSketches' map, as a power of two, and the error that it promises with that.
MAP_BITS = 12
ERROR = datasketches.frequent_strings_sketch(MAP_BITS).epsilon
FREQUENT, KLL = "DataSketches frequent items", "DataSketches KLL, k=200"
Task = Callable[[], object]


def run() -> Iterator[str | Speed]:
    yield (
        f"Arrays and pipelines have {VALUES:,} values, and each time includes one answer. Strings are numbers' "
        f"digits. Both sketches of top keys promise an error of {ERROR:.3%} of the total; DataSketches takes no "
        "array of strings, so it loops over a list that is made beforehand. Numbers are lognormal. KLL errs by "
        "1.3% in rank and ours by 1% in value. Each bucket in use has a cost, so a fine `step` is slower. "
        "Pipelines run on the FnApiRunner."
    )
    random = np.random.default_rng(0)
    for name, numbers in [
        ("Zipf 1.2", random.zipf(1.2, VALUES)),
        ("all distinct", random.permutation(VALUES)),
    ]:
        yield from _top_keys(name, pa.array(numbers).cast(pa.string()))
    yield from _quantiles(random.lognormal(5, 1, VALUES))
    yield from _in_beam()


def _rows(
    task: str,
    ours: Task,
    peers: dict[str, Task],
    target: float | None = None,
    repeats: int = 5,
) -> Iterator[Speed]:
    """The target is for the first peer."""
    ns = {name: time * 1e9 / VALUES for name, time in seconds({"ours": ours, **peers}, repeats).items()}
    for place, name in enumerate(peers):
        yield Speed(task, "ns a value", ns["ours"], name, ns[name], None if place else target)


def _top_keys(name: str, strings: pa.Array) -> Iterator[Speed]:
    listed, database = strings.to_pylist(), duckdb.connect(config={"threads": 1})
    database.register("strings", pa.table({"key": strings}))

    def ours() -> bs.TopKSketch:
        sketch = bs.TopKSketch(ERROR)
        sketch.update(strings)
        sketch.top(10)
        return sketch

    def frequent() -> datasketches.frequent_strings_sketch:
        sketch = datasketches.frequent_strings_sketch(MAP_BITS)
        update = sketch.update
        for key in listed:
            update(key)
        sketch.get_frequent_items(datasketches.frequent_items_error_type.NO_FALSE_POSITIVES)
        return sketch

    peers = {
        FREQUENT: frequent,
        "DuckDB `approx_top_k`": lambda: database.sql("select approx_top_k(key, 10) from strings").fetchall(),
        "Arrow `value_counts`, exact": lambda: pc.top_k_unstable(pc.value_counts(strings).field(1), 10),
    }
    yield from _rows(f"`TopKSketch`, Arrow strings, {name}", ours, peers, 5, repeats=3)
    sizes = len(ours().to_bytes()), len(frequent().serialize())
    yield Speed(f"`TopKSketch` stored, {name}", "bytes", sizes[0], FREQUENT, sizes[1], 1)


def _quantiles(values: np.ndarray) -> Iterator[Speed]:
    def ours(array: np.ndarray | pa.Array, step: float | None) -> None:
        sketch = bs.QuantileSketch(step=step)
        sketch.update(array)
        sketch.quantile(0.5)

    def kll(array: np.ndarray) -> None:
        sketch = datasketches.kll_doubles_sketch(200)
        sketch.update(array)
        sketch.get_quantile(0.5)

    others = {
        "Arrow `tdigest`": partial(pc.tdigest, values),
        "NumPy `partition`, exact": partial(np.partition, values, VALUES // 2),
    }
    moments = np.random.default_rng(0).integers(86_400 * 10**6, size=VALUES) + 1_700_000_000 * 10**6
    for name, array, step in [
        ("float64", values, None),
        ("int64", (values * 1000).astype(np.int64), None),
        ("a day of Arrow timestamps, `step=60`", pa.array(moments, pa.timestamp("us")), 60),
        ("float64, `step=1`", values, 1),
        ("float64, `step=0.1`: 26,000 buckets", values, 0.1),
    ]:
        peers = {
            KLL: partial(kll, np.asarray(array).astype(np.float64)),
            **(others if name == "float64" else {}),
        }
        yield from _rows(f"`QuantileSketch`, {name}", partial(ours, array, step), peers, 10)


@cache
def _numbers() -> list[float]:
    return np.random.default_rng(0).lognormal(5, 1, VALUES).tolist()


@cache
def _decimals() -> list[Decimal]:
    return [Decimal(f"{number:.2f}") for number in _numbers()]


@cache
def _words() -> list[str]:
    return list(map(str, np.random.default_rng(0).zipf(1.2, VALUES).tolist()))


def _job(elements: Callable[[], Iterable[object]], transform: Callable[[], beam.PTransform]) -> Task:
    elements()
    return lambda: run_pipeline(lambda pipeline: generated(pipeline, elements) | transform())


def _in_beam() -> Iterator[Speed]:
    numbers, words = partial(_job, _numbers), partial(_job, _words)
    peers = {
        "`Count.Globally`": numbers(Count.Globally),
        "`ApproximateQuantiles`": numbers(partial(ApproximateQuantiles.Globally, 3)),
    }
    median = partial(bs.Quantiles, [0.5])
    yield from _rows("`Quantiles`, floats", numbers(median), peers, 1, repeats=3)
    peers = {"`Count.Globally`": _job(_decimals, Count.Globally)}
    yield from _rows("`Quantiles`, `Decimal`s", _job(_decimals, median), peers, 1, repeats=2)

    task, peer = "`Quantiles(exact=True)`", "Gathering them, and NumPy's `median`"
    exact = numbers(partial(bs.Quantiles, [0.5], exact=True))
    gathered = numbers(lambda: ToList() | beam.Map(np.median))
    yield from _rows(task, exact, {peer: gathered}, repeats=1)
    yield Speed(task, "bytes shuffled", _shuffled(exact), peer, _shuffled(gathered))

    peers = {
        "`Count.Globally`": words(Count.Globally),
        "`Count.PerElement` and `Top`, exact": words(
            lambda: Count.PerElement() | Top.Of(10, key=itemgetter(1))
        ),
    }
    yield from _rows("`TopK`, Zipf 1.2", words(partial(bs.TopK, 10)), peers, repeats=2)


def _shuffled(job: Task) -> int:
    with shuffled_bytes() as sizes:
        job()
    return sum(sizes)

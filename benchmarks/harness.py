"""Measures, and turns measurements into rows of the tables in docs/."""

import multiprocessing
import resource
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

DOCS = Path(__file__).resolve().parent.parent / "docs"


class Speed(NamedTuple):
    """A cost of ours, where less is better, and a peer's in the same run.

    With a peer, `target` is the least ratio of theirs to ours. Without one, it is the most ours may be.
    """

    task: str
    unit: str
    ours: float
    peer_name: str = ""
    peer: float | None = None
    target: float | None = None

    HEADINGS = ("Task", "Unit", "Ours", "Peer", "Theirs", "Theirs / ours", "Target")

    def cells(self) -> list[str]:
        ratio = None if self.peer is None else self.peer / self.ours
        verdict = ""
        if self.target is not None:
            met = self.ours <= self.target if ratio is None else ratio >= self.target
            verdict = (
                f"{'≤' if ratio is None else '≥'} {short(self.target)}: {'met' if met else '**missed**'}"
            )
        return [
            self.task,
            self.unit,
            short(self.ours),
            self.peer_name,
            short(self.peer),
            short(ratio),
            verdict,
        ]


class Accuracy(NamedTuple):
    """How one query fared over many seeds. Errors and half-widths are relative to the truth."""

    query: str
    data: str
    seeds: int
    promised: float | None
    observed: float
    coverage: float
    half_width: float

    HEADINGS = (
        "Query",
        "Data",
        "Seeds",
        "Promised error",
        "95th percentile",
        "Coverage",
        "Median half-width",
    )

    @classmethod
    def of(
        cls, query: str, data: str, estimates: Sequence[Any], truth: float, promised: float | None
    ) -> "Accuracy":
        value, lower, upper = (np.array([e[field] / truth for e in estimates], float) for field in range(3))
        covered = np.mean([e.lower <= truth <= e.upper for e in estimates])
        observed, half_width = np.quantile(np.abs(value - 1), 0.95), np.median(upper - lower) / 2
        return cls(query, data, len(estimates), promised, float(observed), float(covered), float(half_width))

    def cells(self) -> list[str]:
        promised = "" if self.promised is None else f"{self.promised:.2%}"
        shares = [f"{self.observed:.2%}", f"{self.coverage:.1%}", f"{self.half_width:.2%}"]
        return [self.query, self.data, f"{self.seeds:,}", promised, *shares]


class Failure(NamedTuple):
    """A promise that was broken. It goes on the page, and the run ends with status 1."""

    query: str
    fault: str

    HEADINGS = ("**Failed**", "Where and how")

    def cells(self) -> list[str]:
        return list(self)


def short(number: float | None) -> str:
    return "" if number is None else f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"


def processor_time() -> float:
    """Of this process and of the children that it has waited for. Other work on the machine does not count."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def seconds(
    tasks: Mapping[str, Callable[[], Any]], repeats: int = 3, clock: Callable[[], float] = processor_time
) -> dict[str, float]:
    """The best time of each task. They take turns, so that a noisy spell does not fall on one of them."""
    best = dict.fromkeys(tasks, float("inf"))
    for _ in range(repeats):
        for name, task in tasks.items():
            start = clock()
            task()
            best[name] = min(best[name], clock() - start)
    return best


def run_pipeline(build: Callable[[Any], Any], *flags: str) -> Any:
    """Runs `build(pipeline)` on the FnApiRunner, and returns the pipeline's result."""
    import apache_beam as beam
    from apache_beam.options.pipeline_options import PipelineOptions

    pipeline = beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner", *flags]))
    build(pipeline)
    result = pipeline.run()
    result.wait_until_finish()
    return result


def generated(pipeline: Any, elements: Callable[[], Iterable[Any]], label: str = "Source") -> Any:
    """A source that costs as little as Beam allows, and does not pickle its elements."""
    import apache_beam as beam

    return pipeline | label >> beam.Impulse() | f"{label}.Emit" >> beam.FlatMap(lambda _: elements())


def peak_megabytes(task: Callable[..., Any], *arguments: Any) -> float:
    """The peak resident memory of a new process that runs a module-level function. Linux only."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_peak_of, (task, arguments))


def _peak_of(task: Callable[..., Any], arguments: Sequence[Any]) -> float:
    task(*arguments)
    # getrusage would report the parent's peak, which survives exec.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def figure(columns: int = 1) -> tuple[Any, Any]:
    import matplotlib

    matplotlib.use("Agg")
    from matplotlib import pyplot

    return pyplot.subplots(1, columns, figsize=(5 * columns, 3.8), layout="constrained")


def saved(plot: Any, name: str, caption: str) -> str:
    """Writes a figure to docs/plots and returns its Markdown."""
    (DOCS / "plots").mkdir(exist_ok=True)
    plot.savefig(DOCS / "plots" / f"{name}.png", dpi=90)
    return f"![{caption}](plots/{name}.png)"

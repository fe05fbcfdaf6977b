"""Side inputs that are whole when they are read, on every runner."""

from collections.abc import Callable
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsIter
from apache_beam.transforms.window import GlobalWindows, IntervalWindow
from apache_beam.utils.timestamp import MIN_TIMESTAMP

from .._engine import itself


def side_inputs(label: str, main: Any, *sides: tuple[Any, Any]) -> list[Any]:
    """`view(pcoll)` for each bounded side of a step on `main`, and then a gate, which the step ignores.

    Prism runs such a step whenever its sides' watermarks have caught up with that of `main`, and shows it
    nothing for a window that is still open. The gate's watermark stands still until all is over.
    """
    views = [_view(view, pcoll, label) for view, pcoll in sides]
    # This runner finishes a stage before it starts the next, and a gate would add a tenth of a second to a job.
    if type(main.pipeline.runner).__name__ == "FnApiRunner":
        return [*views, None]
    awaited = [pcoll for _, pcoll in sides]
    if not awaited[0].windowing.is_default():
        awaited.append(main)  # Prism also hides the windows that the main watermark has not passed
    ends = [
        pcoll
        | f"{label}.End{number}" >> beam.FlatMap(_nothing)
        | f"{label}.End{number}.Window" >> beam.WindowInto(GlobalWindows())
        for number, pcoll in enumerate(awaited)
    ]
    gate = main.pipeline | f"{label}.Once" >> beam.Impulse()
    gate |= f"{label}.Gate" >> beam.FlatMap(_nothing, *map(AsIter, ends))
    return [*views, AsIter(gate)]


def _view(view: Any, pcoll: Any, label: str) -> Any:
    """`view(pcoll)` without two faults of the BundleBasedDirectRunner.

    It leaves the view of a tagged output empty. And for an empty bundle it asks for the window None, at which
    Beam's own mapping raises, kills the runner's only thread and hangs the job.
    """
    if pcoll.tag is not None:
        pcoll |= f"{label}.{pcoll.tag}" >> beam.Map(itself)
    side = view(pcoll)
    if not isinstance(pcoll.windowing.windowfn, GlobalWindows):
        side._window_mapping_fn = partial(_mapped, side._window_mapping_fn)
    return side


def _mapped(mapping: Callable[[Any], Any], window: Any) -> Any:
    return IntervalWindow(MIN_TIMESTAMP, MIN_TIMESTAMP) if window is None else mapping(window)


def _nothing(*_: Any) -> list[bytes]:
    return []

"""Side inputs that are whole when they are read, and of the reader's own window, on every runner."""

from collections.abc import Callable, Iterable
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsIter, AsSideInput
from apache_beam.transforms.window import BoundedWindow, GlobalWindows, IntervalWindow
from apache_beam.utils.timestamp import MIN_TIMESTAMP

from .._engine import itself

View = Callable[[beam.PCollection], AsSideInput]
# What a step is given for its gate.
Gate = Iterable[bytes] | None


def side_inputs(
    label: str, main: beam.PCollection, *sides: tuple[View, beam.PCollection]
) -> list[AsSideInput | None]:
    """`view(pcoll)` for each bounded side of a step on `main`, and then a gate, which the step ignores.

    A side is in the global window, or else in the windows of `main`.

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


def _view(view: View, pcoll: beam.PCollection, label: str) -> AsSideInput:
    if pcoll.tag is not None:  # the BundleBasedDirectRunner leaves the view of a tagged output empty
        pcoll |= f"{label}.{pcoll.tag}" >> beam.Map(itself)
    side = view(pcoll)
    if not isinstance(pcoll.windowing.windowfn, GlobalWindows):
        # Beam's own mapping takes the last window that holds this one's end, which may be another.
        side._window_mapping_fn = _same_window  # noqa: SLF001
    return side


def _same_window(window: BoundedWindow | None) -> BoundedWindow:
    # For an empty bundle the BundleBasedDirectRunner asks for the window None, and hangs if that raises.
    return IntervalWindow(MIN_TIMESTAMP, MIN_TIMESTAMP) if window is None else window


def _nothing(*_: Any) -> list[bytes]:
    return []

"""The PTransforms. Import them from `beam_sketches` itself."""

from ._combine import SketchCombineFn
from ._distinct import CountDistinct
from ._join import JoinSize
from ._monitor import MonitorMoment
from ._sketches import BuildSketch, MergeSketches

__all__ = [
    "BuildSketch",
    "CountDistinct",
    "JoinSize",
    "MergeSketches",
    "MonitorMoment",
    "SketchCombineFn",
]

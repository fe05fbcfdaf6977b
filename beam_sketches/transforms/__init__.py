"""The PTransforms. Import them from `beam_sketches` itself."""

from ._combine_fn import SketchCombineFn
from ._diff import Diff
from ._distinct import CountDistinct
from ._find_duplicates import FindDuplicates
from ._join import JoinSize
from ._list_duplicates import ListDuplicates
from ._moments import Distance, Entropy, FrequencyMoment
from ._monitor import MonitorMoment
from ._odd_items import FindOddItems
from ._quantiles import Quantiles
from ._sampling import HeavyHitters, SampleLp
from ._sequences import (
    CheckPeriod,
    DistanceToPeriodicity,
    FindPattern,
    FindPeriod,
    RankPeriods,
    SubstringMoment,
)
from ._sketches import BuildSketch, MergeSketches
from ._top_k import TopK

__all__ = [
    "BuildSketch",
    "CheckPeriod",
    "CountDistinct",
    "Diff",
    "Distance",
    "DistanceToPeriodicity",
    "Entropy",
    "FindDuplicates",
    "FindOddItems",
    "FindPattern",
    "FindPeriod",
    "FrequencyMoment",
    "HeavyHitters",
    "JoinSize",
    "ListDuplicates",
    "MergeSketches",
    "MonitorMoment",
    "Quantiles",
    "RankPeriods",
    "SampleLp",
    "SketchCombineFn",
    "SubstringMoment",
    "TopK",
]

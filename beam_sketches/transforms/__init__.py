"""The PTransforms. Import them from `beam_sketches` itself.

The names outside `__all__` serve the command line, and are not public.
"""

from ._combine_fn import SketchCombineFn
from ._common_items import FindCommonItems
from ._diff import Diff
from ._distinct import CountDistinct
from ._duplicates import FindDuplicates, ListDuplicates
from ._duplicates import FindDuplicatesKeepingSketch as FindDuplicatesKeepingSketch
from ._first_difference import FindFirstDifference
from ._join import JoinSize
from ._moments import Distance, Entropy, FrequencyMoment
from ._monitor import MonitorMoment
from ._odd_items import FindOddItems
from ._overlap import CountOverlap
from ._periods import CheckPeriod, DistanceToPeriodicity, FindPeriod, RankPeriods
from ._quantiles import Quantiles
from ._read_changes import ReadChanges
from ._sampling import HeavyHitters, SampleLp
from ._sketches import BuildSketch, MergeSketches
from ._substrings import FindPattern, SubstringMoment
from ._substrings import FindPatternInArrays as FindPatternInArrays
from ._summarize import Summarize
from ._top_k import TopK

__all__ = [
    "BuildSketch",
    "CheckPeriod",
    "CountDistinct",
    "CountOverlap",
    "Diff",
    "Distance",
    "DistanceToPeriodicity",
    "Entropy",
    "FindCommonItems",
    "FindDuplicates",
    "FindFirstDifference",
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
    "ReadChanges",
    "SampleLp",
    "SketchCombineFn",
    "SubstringMoment",
    "Summarize",
    "TopK",
]

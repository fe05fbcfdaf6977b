"""The names by which released pickles know their classes. Such pickles sit in users' checkpoints."""

import sys
from types import ModuleType

from ._approximate_counter import ApproximateCounter
from ._audit import DifferenceSketch, ParitySketch, RangeSketch
from ._lp_sampler import LpSampler
from ._recovery_sketch import RecoverySketch

_FORMER_NAMES = {
    "_difference._DifferenceSketch": DifferenceSketch,
    "_id_range._RangeSketch": RangeSketch,
    "_morris.ApproximateCounter": ApproximateCounter,
    "_parity._ParitySketch": ParitySketch,
    "_recovery.RecoverySketch": RecoverySketch,
    "_sampler.LpSampler": LpSampler,
}

for _former, _kind in _FORMER_NAMES.items():
    _module, _, _name = f"{__package__}.{_former}".rpartition(".")
    setattr(sys.modules.setdefault(_module, ModuleType(_module)), _name, _kind)

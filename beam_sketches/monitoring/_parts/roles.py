"""The two roles on hashed items. `Site` and `Coordinator` wrap them for users, and `MonitorMoment` for Beam."""

import numpy as np

from ..._keys import COUNT_LIMIT
from ...errors import SketchOverflowError
from ...results import Estimate
from . import wire
from .distinct import SmallestIds
from .plan import Plan
from .powers import Powers
from .rounding import Rounder
from .tally import Events, Squares, Tally

_TALLIES: dict[float, type[SmallestIds | Tally]] = {0: SmallestIds, 1: Events, 2: Squares}


class Sender:
    def __init__(self, plan: Plan, site_id: int) -> None:
        self._plan = plan
        self._events = 0.0
        self._counter = SmallestIds(plan) if plan.p == 0 else Rounder(plan, site_id)

    @property
    def nbytes(self) -> int:
        return self._counter.nbytes

    def count(self, ids: np.ndarray, weights: np.ndarray | None) -> bytes:
        """The message for more events, which may be empty."""
        events = self._events + (len(ids) if weights is None else float(weights.sum(dtype=float)))
        if events >= COUNT_LIMIT:
            raise SketchOverflowError("a site's total weight must stay below 2^60")
        self._events = events
        ids = self._plan.shorten(ids)
        if weights is None:
            ids, counts = np.unique(ids, return_counts=True)
        else:
            ids, which = np.unique(ids[weights > 0], return_inverse=True)
            counts = np.zeros(len(ids), np.int64)
            np.add.at(counts, which, weights[weights > 0])
        return self._counter.count(ids, counts) if len(ids) else b""


class Receiver:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._tally = _TALLIES.get(plan.p, Powers)(plan)
        self._alert: Estimate | None = None

    @property
    def nbytes(self) -> int:
        return self._tally.nbytes

    def receive(self, message: bytes) -> Estimate | None:
        tokens = wire.decode(message)
        if not len(tokens.ids):
            return None
        self._tally.receive(tokens)
        threshold = self._plan.threshold
        if threshold is None or self._alert is not None:
            return None
        estimate = self.estimate()
        if estimate.value >= threshold:
            self._alert = estimate
        return self._alert

    def estimate(self) -> Estimate:
        plan = self._plan
        value, below, above = self._tally.estimate()
        lower = min(value / (1 + plan.error), value - below)
        upper = max(value / (1 - plan.error), value + above)
        if plan.threshold is not None and plan.p > 1:  # sites count only finely enough to judge it
            lower = min(lower, value - plan.error * plan.threshold / (1 + plan.error))
            upper = max(upper, value + plan.error * plan.threshold)
        return Estimate(value, max(0.0, lower), upper, plan.confidence, False)

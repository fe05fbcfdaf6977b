"""The two roles of one-way monitoring, as plain objects that pickle."""

from typing import Any

import numpy as np

from .._checks import DEFAULT_CONFIDENCE, DEFAULT_SEED
from .._keys import COUNT_LIMIT, identify, identify_one
from ..errors import SketchOverflowError
from ..results import Estimate
from ._parts import DEFAULT_ERROR, Plan, Rounder, SmallestIds, Tally, checked_weights, wire


class Site:
    """One observer of events. `Coordinator.site` makes it; after that it only sends."""

    def __init__(self, plan: Plan, site_id: int) -> None:
        self._plan = plan
        self._events = 0.0
        self._counter = SmallestIds(plan) if plan.p == 0 else Rounder(plan, site_id)

    def add(self, item: Any, weight: int = 1) -> bytes:
        """Count one item. Returns the message for the coordinator, which is usually empty."""
        return self.update([item], [weight])

    def update(self, items: Any, weights: Any = None) -> bytes:
        """Count a list or array of items. Returns the message for the coordinator, which may be empty."""
        ids = identify(items, self._plan.seed)
        return self._count(ids, None if weights is None else checked_weights(weights, len(ids)))

    def _count(self, ids: np.ndarray, weights: np.ndarray | None) -> bytes:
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


class Coordinator:
    """Tracks F_p of all events at all its sites from their messages, which may come in any order."""

    def __init__(
        self,
        p: float,
        threshold: float | None = None,
        *,
        error: float = DEFAULT_ERROR,
        confidence: float = DEFAULT_CONFIDENCE,
        seed: int = DEFAULT_SEED,
    ) -> None:
        self._plan = Plan.checked(p, threshold, error, confidence, seed)
        self._tally = SmallestIds(self._plan) if self._plan.p == 0 else Tally(self._plan)
        self._alert: Estimate | None = None

    def __repr__(self) -> str:
        return f"Coordinator({', '.join(f'{name}={value}' for name, value in vars(self._plan).items())})"

    def site(self, name: Any) -> Site:
        """A new site. Each needs a name of its own, which may be any key: it seeds the site's draws."""
        return Site(self._plan, identify_one(name, self._plan.seed))

    def receive(self, message: bytes) -> Estimate | None:
        """Take in one message, or several joined. Returns the alert if this one crosses the threshold."""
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
        """F_p of the events whose messages have come."""
        plan = self._plan
        value, deviation = self._tally.estimate()
        margin = plan.z * deviation
        lower = min(value / (1 + plan.error), value - margin)
        upper = max(value / (1 - plan.error), value + margin)
        if plan.threshold is not None and plan.p > 1:  # sites count only finely enough to judge it
            lower = min(lower, value - plan.error * plan.threshold / (1 + plan.error))
            upper = max(upper, value + plan.error * plan.threshold)
        return Estimate(value, max(0.0, lower), upper, plan.confidence, False)

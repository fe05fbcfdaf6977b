"""F_0: the smallest ids of the union are among the smallest ids of each site."""

import math

import numpy as np

from . import wire
from .plan import Measured, Plan


class SmallestIds:
    """Both ends of the protocol: a site sends an id when it enters its set."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._ids = np.empty(0, np.uint64)

    @property
    def nbytes(self) -> int:
        return self._ids.nbytes

    def count(self, ids: np.ndarray, counts: np.ndarray) -> bytes:
        before = self._ids
        self._keep(ids)
        return wire.encode(np.setdiff1d(self._ids, before, assume_unique=True), 0, wire.WHOLE)

    def receive(self, tokens: wire.Tokens) -> None:
        self._keep(tokens.ids)

    def estimate(self) -> Measured:
        size = self._plan.sample_size
        if len(self._ids) < size:
            return Measured(float(len(self._ids)), 0.0, 0.0)
        value = (size - 1) / float(self._plan.ranks(self._ids[-1:])[0])
        margin = self._plan.z * value / math.sqrt(size - 2)
        return Measured(value, margin, margin)

    def _keep(self, ids: np.ndarray) -> None:
        self._ids = np.union1d(self._ids, ids)[: self._plan.sample_size].copy()

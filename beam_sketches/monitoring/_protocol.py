"""The two roles of one-way monitoring, as plain objects that pickle."""

from collections.abc import Iterable

from .._checks import DEFAULT_CONFIDENCE, DEFAULT_SEED
from .._keys import Batch, Key, identify, identify_one
from ..results import Estimate
from ._parts import DEFAULT_ERROR, Plan, Receiver, Sender, checked_weights


class Site:
    """One observer of events. `Coordinator.site` makes it; after that it only sends."""

    def __init__(self, plan: Plan, site_id: int) -> None:
        self._seed, self._sender = plan.seed, Sender(plan, site_id)

    def add(self, item: Key, weight: int = 1) -> bytes:
        """Count one item. Returns the message for the coordinator, which is usually empty."""
        return self.update([item], [weight])

    def update(self, items: "Iterable[Key] | Batch", weights: Iterable[int] | None = None) -> bytes:
        """Count a list or array of items. Returns the message for the coordinator, which may be empty."""
        ids = identify(items, self._seed)
        return self._sender.count(ids, None if weights is None else checked_weights(weights, len(ids)))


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
        self._receiver = Receiver(self._plan)

    def __repr__(self) -> str:
        return f"Coordinator({', '.join(f'{name}={value}' for name, value in vars(self._plan).items())})"

    def site(self, name: Key) -> Site:
        """A new site. Each needs a name of its own, which may be any key: it seeds the site's draws."""
        return Site(self._plan, identify_one(name, self._plan.seed))

    def receive(self, message: bytes) -> Estimate | None:
        """Take in one message, or several joined. Returns the alert if this one crosses the threshold."""
        return self._receiver.receive(message)

    def estimate(self) -> Estimate:
        """F_p of the events whose messages have come."""
        return self._receiver.estimate()

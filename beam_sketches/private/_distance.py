"""How far apart two parties' counts are (Woodruff, 5.3)."""

import hashlib
import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Self, Unpack

import numpy as np

from .. import _checks
from .._keys import Key, as_batch, as_list, identify
from ..results import Estimate
from ._circuits import Blur, exact_square, square_of
from ._engine import Engine, Input, require_engine
from ._link import Link, Party, Terms

if TYPE_CHECKING:
    import apache_beam as beam

    from ..transforms._engine import ItemOptions

_DEFAULT_ERROR = 0.1


class PrivateEstimate(Estimate):
    """An Estimate with its `tau`: how far its distribution may be from one that follows from the truth alone."""

    tau: float

    @classmethod
    def of(cls, estimate: Estimate, tau: float) -> Self:
        private = cls(*estimate)
        private.tau = tau
        return private

    def _asdict(self) -> dict[str, float]:
        return {**super()._asdict(), "tau": self.tau}

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, tau={self.tau!r})"


def distance(
    party: Party,
    data: "Iterable[Key] | beam.PTransform | Callable[[beam.PTransform], bytes]",
    error: float | None = None,
    *,
    keys: Iterable[Key] | None = None,
    exact: bool = False,
    **options: "Unpack[ItemOptions]",
) -> PrivateEstimate:
    """The Euclidean distance between this party's count of each item and the peer's. Both learn it.

    `data` is the items, or a transform that reads them; those run in this process. For another runner it is a
    function, which applies the transform that it is given and returns that transform's one output. `error` is 0.1
    by default. With `keys`, an agreed list of all items, there is no sketch, and the answer may be `exact`.
    """
    from ._reduction import CountListed, CountSigned, reduced

    require_engine()
    if exact and (keys is None or error is not None):
        raise ValueError("an exact distance needs an agreed list of keys, and takes no error")
    blur = Blur(_checks.real("error", _DEFAULT_ERROR if error is None else error, 0.01, 0.4))
    listed = None if keys is None else _in_agreed_order(keys)
    CountSigned(blur.width, 0, **options)  # refuses bad options before the peer is troubled
    terms: Terms = {
        "the task": "distance",
        "exact": bool(exact),
        "error": blur.error,
        "the list of keys": None if listed is None else hashlib.sha256(listed.tobytes()).hexdigest()[:32],
    }
    with Link(party) as link:
        link.agree(terms)
        with Engine(link) as engine:
            if listed is None:
                vector = reduced(data, CountSigned(blur.width, link.seed % 2**32, **options))
            else:
                vector = reduced(data, CountListed(listed, **options))
            own = [vector, np.array(square_of(vector)), *([] if exact else [np.array(blur.coin())])]
            inputs = [
                Input(part.shape, part if link.rank == rank else None) for part in own for rank in (0, 1)
            ]
            output = engine.run(exact_square if exact else blur, inputs, learns=True, peer_learns=True)
    assert output is not None
    if exact:
        root = math.sqrt(int(output))
        return PrivateEstimate.of(Estimate(root, root, root, 1.0, True), 0.0)
    if listed is None:
        return PrivateEstimate.of(
            Estimate(*blur.distances(int(output), blur.sketch_deviation), 0.95, False), blur.tau
        )
    return PrivateEstimate.of(Estimate(*blur.distances(int(output), 0), 1.0, False), 0.0)


def _in_agreed_order(keys: Iterable[Key]) -> np.ndarray:
    """Their ids, so that neither the order of the list nor repeats matter."""
    ids = np.unique(identify(as_list(as_batch(keys)), _checks.DEFAULT_SEED))
    if not len(ids):
        raise ValueError("the list of keys is empty")
    return ids

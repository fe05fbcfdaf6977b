"""One party asks for the other's points that lie near its queries (Woodruff, chapter 6)."""

import math
from dataclasses import KW_ONLY, asdict, dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ._circuits import (
    AllWithin,
    Candidates,
    Circuit,
    Closest,
    FirstWithin,
    Projection,
    as_points,
    require_room,
)
from ._engine import Engine, Input, require_engine
from ._link import Link, Party, PeerError, Terms

Found = tuple[int, ...] | int | None


class Neighbours(NamedTuple):
    """Each entry of `found` is a point, or its label if the holder gave labels, or None if no point is near.

    `tau` is the chance that any entry depends on a point that it should not.
    """

    found: list[Found]
    tau: float


class _Route(NamedTuple):
    circuit: Circuit
    stretch: int = 1
    projection: Projection | None = None


@dataclass(frozen=True)
class _Search:
    """`metric` is "l2", or "hamming" for points whose numbers are below `symbols`."""

    _: KW_ONLY
    metric: str = "l2"
    symbols: int = 2

    def __post_init__(self) -> None:
        if self.metric not in ("l2", "hamming"):
            raise ValueError(f"metric must be 'l2' or 'hamming', not {self.metric!r}")
        if _checks.integer("symbols", self.symbols, 2, 256) != 2 and self.metric == "l2":
            raise ValueError("symbols goes with the metric 'hamming'")
        if hasattr(self, "radius"):
            _checks.real("radius", self.radius, 0, 2**30)


@dataclass(frozen=True)
class Nearest(_Search):
    """For each query the nearest point, or a random one of those that are equally near."""


@dataclass(frozen=True)
class AllNear(_Search):
    """Every point within `radius` of any of the queries, in ascending order."""

    radius: float


@dataclass(frozen=True)
class AnyNear(_Search):
    """For each query a random point within `c` times `radius`: 99 times in 100 if there is one within `radius`."""

    radius: float
    c: float = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.real("c", self.c, 1)


Search = Nearest | AllNear | AnyNear


def ask(party: Party, search: Search, queries: ArrayLike) -> Neighbours:
    """Searches the points of a peer that calls `answer`. The peer learns only how many queries there are."""
    require_engine()
    given = as_points("the queries", queries)
    vectors = _vectors(search, "the queries", given)
    with Link(party) as link:
        peer = link.agree(_terms(search, given), {"queries": len(given)})
        count, width, most = _counts(peer, "points", "answer width", "most queries")
        _require_allowed(len(given), most)
        route = _route(search, count, vectors.shape[1])
        vectors = _prepared(route, "the queries", vectors, link.seed)
        held = [Input((count, vectors.shape[1])), Input((count,)), Input((count, 1 + width))]
        rows: list[list[int]] = []
        with Engine(link) as engine:
            for batch in _batches(search, vectors):
                squares = np.square(batch).sum(axis=1)
                inputs = [Input(batch.shape, batch), Input(squares.shape, squares), *held]
                answers = engine.run(route.circuit, inputs, learns=True, peer_learns=False)
                rows += [] if answers is None else answers.tolist()
    if isinstance(search, AllNear):
        rows = sorted(row for row in rows if row[0])
    found = [None if not row[0] else row[1] if peer["labelled"] else tuple(row[1:]) for row in rows]
    return Neighbours(found, min(1.0, len(given) * route.projection.tau) if route.projection else 0.0)


def answer(
    party: Party, search: Search, points: ArrayLike, *, max_queries: int, labels: ArrayLike | None = None
) -> int:
    """Answers a peer that calls `ask` with at most `max_queries` queries, and returns how many it had.

    With `labels`, a whole number for each point, the peer gets those in place of the points.
    """
    require_engine()
    most, given = _checks.integer("max_queries", max_queries, 1), as_points("the points", points)
    answers = given if labels is None else as_points("the labels", np.reshape(labels, (-1, 1)))
    if len(answers) != len(given):
        raise ValueError(f"there are {len(given)} points but {len(answers)} labels")
    vectors = _vectors(search, "the points", given)
    own = {
        "points": len(given),
        "answer width": answers.shape[1],
        "most queries": most,
        "labelled": labels is not None,
    }
    with Link(party) as link:
        [asked] = _counts(link.agree(_terms(search, given), own), "queries")
        _require_allowed(asked, most)
        route = _route(search, *vectors.shape)
        held = Candidates.of(_prepared(route, "the points", vectors, link.seed), answers)
        with Engine(link) as engine:
            for batch in _batches(search, np.empty((asked, 0))):
                inputs = [Input((len(batch), held.points.shape[1])), Input((len(batch),))]
                inputs += [Input(part.shape, part) for part in held.shuffled()]
                engine.run(route.circuit, inputs, learns=False, peer_learns=True)
    return asked


def _terms(search: Search, points: np.ndarray) -> Terms:
    return {"the task": type(search).__name__, **asdict(search), "the number of dimensions": points.shape[1]}


def _counts(own: Terms, *names: str) -> list[int]:
    counts = [count for count in map(own.get, names) if isinstance(count, int)]
    if len(counts) < len(names):
        raise PeerError("the parties disagree on their roles: one must ask, and the other answer")
    return counts


def _require_allowed(asked: int, most: int) -> None:
    if asked > most:
        raise PeerError(f"there are {asked:,} queries, but the holder of the points answers at most {most:,}")


def _batches(search: Search, queries: np.ndarray) -> np.ndarray:
    return queries[None] if isinstance(search, AllNear) else queries[:, None]


def _vectors(search: Search, name: str, points: np.ndarray) -> np.ndarray:
    """Vectors whose squared distances are in proportion to the metric's distance, or to its square."""
    if not isinstance(search, Search):
        raise TypeError(f"the search must be Nearest, AllNear or AnyNear, not {type(search).__name__}")
    if search.metric == "l2":
        return points
    if points.min() < 0 or points.max() >= search.symbols:
        raise ValueError(
            f"{name} must hold numbers from 0 to {search.symbols - 1}. Raise symbols on both sides"
        )
    if search.symbols == 2:
        return points
    return np.eye(int(search.symbols), dtype=np.int64)[points].reshape(len(points), -1)


def _square_at(search: Search, distance: float) -> Fraction:
    if search.metric == "l2":
        return Fraction(distance) ** 2
    return Fraction(distance) * (1 if search.symbols == 2 else 2)


def _route(search: Search, points: int, dimensions: int) -> _Route:
    if isinstance(search, Nearest):
        return _Route(Closest(), stretch=points)
    near = math.floor(_square_at(search, search.radius))
    if isinstance(search, AllNear):
        return _Route(AllWithin(near))
    far = float(_square_at(search, search.c * search.radius))
    projection = Projection.parting(near, far, points, dimensions)
    if projection is None or projection.threshold >= 2**62:
        return _Route(FirstWithin(near))
    return _Route(FirstWithin(projection.threshold), projection.stretch, projection)


def _prepared(route: _Route, name: str, vectors: np.ndarray, seed: int) -> np.ndarray:
    require_room(name, vectors, route.stretch)
    return route.projection(vectors, seed) if route.projection else vectors

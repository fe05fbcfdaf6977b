"""The overlap of two tables' keys as JSON and as tables."""

from collections.abc import Sequence

from ...results import Estimate, KeyCount, Overlap
from .._terminal import Report, layout
from .profile import bounds_of

_LABELS = ("in both", "only left", "only right", "in either", "Jaccard index")
_SIDES = ("left", "right")


def report(overlap: Overlap, columns: Sequence[list[str]], alone: Sequence[list[KeyCount] | None]) -> Report:
    """`alone` has each side's own keys, where those are known."""
    rows = [[label, layout.estimate(figure)] for label, figure in zip(_LABELS, overlap, strict=True)]
    verdicts = [
        _verdict(overlap.only_left, overlap.both, *_SIDES),
        _verdict(overlap.only_right, overlap.both, *_SIDES[::-1]),
    ]
    parts = [f"{' '.join(verdicts)} {bounds_of(overlap)}", layout.table(["keys", "number"], rows, right=[1])]
    parts += [
        _listing(side, names, keys) for side, names, keys in zip(_SIDES, columns, alone, strict=True) if keys
    ]
    data = {
        **{f"{side}_columns": names for side, names in zip(_SIDES, columns, strict=True)},
        **overlap._asdict(),
        **{f"only_{side}_keys": keys for side, keys in zip(_SIDES, alone, strict=True)},
    }
    return Report(data, "\n\n".join(parts))


def _verdict(alone: Estimate, both: Estimate, side: str, other: str) -> str:
    if not alone.upper:
        return f"Every {side} key is on the {other}." if both.upper else f"The {side} has no keys."
    if alone.exact:
        return f"The {other} lacks {layout.counted(int(alone.value), f'{side} key')}."
    if alone.lower:
        return f"The {other} lacks about {layout.counted(int(alone.value), f'{side} key')}."
    return f"The {other} may lack up to {layout.counted(int(alone.upper), f'{side} key')}."


def _listing(side: str, columns: list[str], keys: list[KeyCount]) -> str:
    rows = [[*map(layout.key, key if len(columns) > 1 else [key]), count] for key, count in keys]
    return f"Only {side}:\n{layout.table([*columns, 'count'], rows)}"

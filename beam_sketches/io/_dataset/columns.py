"""Matches the columns that were asked for with those each file has."""

import difflib
from collections.abc import Sequence

import pyarrow as pa

from .._formats import Source
from .._options import MAX_NESTING, TOO_DEEP, InputError
from .._text import fold


class Header:
    """A file's column names. A name matches exactly, or else whatever its case and spacing."""

    def __init__(self, label: str, names: Sequence[str]) -> None:
        self._label, self.names = label, names
        self._alike: dict[str, list[str]] = {}
        for name in names:
            self._alike.setdefault(fold(name), []).append(name)

    def find(self, name: str) -> str | None:
        alike = self._alike.get(fold(name), [])
        matches = [other for other in alike if other == name] or alike
        if len(matches) > 1:
            raise InputError(
                f"{self._label}, header: the column {name!r} is repeated; rename one, "
                "choose others with --column, or pass --no-header if this row is data"
            )
        return matches[0] if matches else None

    def require(self, name: str, whose: str = "") -> str:
        if (found := self.find(name)) is not None:
            return found
        close = difflib.get_close_matches(name, self.names, 1)
        listed = ", ".join(map(repr, self.names[:12])) + (", ..." if len(self.names) > 12 else "")
        hint = f"did you mean {close[0]!r}?" if close else f"it has {listed}"
        raise InputError(f"{self._label}, header: no column {name!r}{whose}; {hint}")


def known_columns(sources: list[Source], wanted: Sequence[str] | None) -> Header:
    """The first file's columns. JSON has no header, so it is searched unless its first rows suffice."""
    first = Header(sources[0].file.label, sources[0].names)
    if not sources[0].sparse or (wanted is not None and all(first.find(name) for name in wanted)):
        return first
    names: list[str] = []
    for source in sources:
        seen = set(map(fold, names))
        source.names = source.all_names()
        names += [name for name in source.names if fold(name) not in seen]
    return Header(sources[0].file.label, names)


def spelled_in(source: Source, names: list[str], model: str | None) -> list[str]:
    """What `source` calls the columns. If they are all those of the file `model`, it may have no others."""
    header = Header(source.file.label, source.names)
    if source.sparse:
        own = [name if (found := header.find(name)) is None else found for name in names]
        own = [
            name if name != found and found in names else found
            for name, found in zip(names, own, strict=True)
        ]
    else:
        own = [header.require(name, f", which {model} has" if model else "") for name in names]
        if len(set(own)) < len(own):
            raise InputError(f"{source.file.label}, header: two columns of the first file have one name here")
    if model and (extra := sorted(set(source.names) - set(own))):
        raise InputError(
            f"{source.file.label}, header: the column {extra[0]!r} is not in {model}; "
            "choose the columns with --column"
        )
    for name in own:
        if name in source.types and _depth(source.types[name]) > MAX_NESTING:
            raise InputError(f"{source.file.label}, column {name!r}: {TOO_DEEP}")
    return own


def _depth(kind: pa.DataType) -> int:
    return max((1 + _depth(kind.field(index).type) for index in range(kind.num_fields)), default=0)

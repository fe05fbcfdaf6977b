"""Opens files of sketches, and adds and subtracts them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..._keys import Key
from ...errors import CorruptSketchError, IncompatibleSketchError, SketchOverflowError
from ...io import File, is_keyed, is_sealed, read_keyed
from ...sketches import from_bytes, hashable
from ...sketches._core import MAGIC, access
from .._comparing import sum_of_saved
from .profiles import StoredProfile

# A sketch's bytes, or those of several by key. Open sketches can be a hundred times larger.
Stored = bytes | dict[Key, bytes]


def holds_sketches(file: File) -> bool:
    """Tells stored sketches from a table."""
    return is_sealed(file) or file.head(len(MAGIC) + 1) == MAGIC + b"\1"


def load_stored(file: File) -> Stored:
    if not is_keyed(file):
        with file.open() as stream, _blaming(file.label):
            data: bytes = stream.read(4)
            data += stream.read() if data == MAGIC else b""
            from_bytes(data)
            return data
    stored: dict[Key, bytes] = {}
    for key, data in read_keyed(file):
        key = hashable(key)
        with _blaming(file.label):
            stored[key] = _sum(stored[key], data, False) if key in stored else data
    return stored


def sum_of_files(added: Sequence[File], taken: Sequence[File], notes: list[str]) -> Stored:
    """The sum of some files less the others. Warnings are added to `notes`."""
    total = load_stored(added[0])
    for negate, files in ((False, added[1:]), (True, taken)):
        for file in files:
            other = load_stored(file)
            with _blaming(f"{added[0].label} and {file.label}"):
                total = _combined(total, other, negate, notes)
    profile = StoredProfile.of(total)
    return total if profile is None else profile.stored()


@contextmanager
def _blaming(label: str) -> Iterator[None]:
    try:
        yield
    except (CorruptSketchError, IncompatibleSketchError, SketchOverflowError) as error:
        raise type(error)(f"{label}: {error}") from error


def _combined(total: Stored, other: Stored, negate: bool, notes: list[str]) -> Stored:
    if isinstance(total, bytes) and isinstance(other, bytes):
        return _sum(total, other, negate)
    if isinstance(total, bytes) or isinstance(other, bytes):
        raise IncompatibleSketchError("one holds a single sketch, and the other sketches by key")
    if (tables := sum_of_saved(total, other, negate, notes)) is not None:
        return tables
    ours, theirs = map(StoredProfile.of, (total, other))
    if ours and theirs:
        total, other = (profile.stored() for profile in ours.aligned(theirs, notes))
    elif ours or theirs:
        raise IncompatibleSketchError("only one is a profile")
    elif total and other and total.keys().isdisjoint(other):  # no pair of sketches would show a mismatch
        access.require_alike(*(from_bytes(next(iter(side.values()))) for side in (total, other)))
    return total | {key: _sum(total.get(key), data, negate) for key, data in other.items()}


def _sum(first: bytes | None, second: bytes, negate: bool) -> bytes:
    other = from_bytes(second)
    total = access.blank(other) if first is None else from_bytes(first)
    access.require_alike(total, other)
    if negate and not hasattr(other, "__sub__"):
        kind = type(other).__name__
        raise IncompatibleSketchError(f"a {kind} only adds; NetDistinctSketch can be subtracted")
    return bytes((total - other if negate else total + other).to_bytes())

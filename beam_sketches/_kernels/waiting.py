"""Sets Python objects aside, to be hashed by the batch. Their source is free to change them meanwhile."""

from .dispatch import kernel

_OBJECT_BYTES = 48
_MAX_DEPTH = 4


@kernel
def set_aside(key: object, waiting: list[object], frozen: frozenset[type], row_type: type | None) -> int:
    """Appends the key, or a copy that stays as it is. Returns about how many bytes that holds, or 0 if it cannot.

    It can for the types in `frozen`, tuples of such keys, and a dict of them. Given a `row_type`, that and a
    named tuple go as plain tuples, which the garbage collector stops visiting.
    """
    kept = key
    if type(key) is dict:
        kept, size = key.copy(), _size_of_all((*key, *key.values()), frozen, 0)
    elif type(key) is row_type:
        kept = tuple(vars(key).values())
        size = _size(kept, frozen, 0)
    elif row_type is not None and isinstance(key, tuple):
        kept = tuple.__getitem__(key, slice(None))
        size = _size(kept, frozen, 0)
    else:
        size = _size(key, frozen, 0)
    if size:
        waiting.append(kept)
    return size


def _size(key: object, frozen: frozenset[type], depth: int) -> int:
    if type(key) is str or type(key) is bytes:
        return _OBJECT_BYTES + len(key)
    if isinstance(key, tuple):
        return _size_of_all(key, frozen, depth)
    return _OBJECT_BYTES if type(key) in frozen else 0


def _size_of_all(members: tuple[object, ...], frozen: frozenset[type], depth: int) -> int:
    if depth >= _MAX_DEPTH:
        return 0
    sizes = [_size(member, frozen, depth + 1) for member in members]
    return sum(sizes, _OBJECT_BYTES) if all(sizes) else 0

"""What the names of files and folders say."""

import re


def is_marker(name: str) -> bool:
    """`_SUCCESS`, `.crc` files, `__MACOSX/` and the like, which sit beside data. `_day=1/` is a partition."""
    hidden = name.startswith(".") and name not in (".", "..")
    return hidden or (name.startswith("_") and "=" not in name) or name.endswith("_$folder$")


def natural(name: str) -> list[str | tuple[int, str]]:
    """A sort key that puts `part-2` before `part-10`."""
    return [(int(part), part) if index % 2 else part for index, part in enumerate(re.split("([0-9]+)", name))]

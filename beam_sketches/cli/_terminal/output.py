"""What goes to standard output and standard error, and what is kept out of them."""

import json
import logging
import math
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple, TypeAlias

from .layout import is_key_id, safe

Json: TypeAlias = "float | str | list[Json] | dict[str, Json] | None"


class Report(NamedTuple):
    """A command's answer, for `--json` and for people. Status 1 is "differences or duplicates found"."""

    data: Mapping[str, object]
    text: str | Iterable[str]  # a string, or lines
    status: int = 0


def show(report: Report, as_json: bool, skipped_rows: int | None) -> None:
    if as_json:
        data = plain(report.data)
        if skipped_rows is not None and isinstance(data, dict):
            data["skipped_rows"] = skipped_rows
        lines: Iterable[str] = [json.dumps(data, indent=2, allow_nan=False)]  # ASCII, so no control codes
        lines = (line.replace("\x7f", "\\u007f") for line in lines)
    else:
        lines = map(safe, report.text.split("\n") if isinstance(report.text, str) else report.text)
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        print(line.encode(encoding, "backslashreplace").decode(encoding))
    sys.stdout.flush()


def tell(message: str) -> None:
    print(f"beam-sketches: {safe(message)}", file=sys.stderr, flush=True)


def plain(value: object) -> Json:
    """Records as their fields, and keys that JSON lacks as text."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {
            name if isinstance(name, str) else json.dumps(plain(name)): plain(item)
            for name, item in value.items()
        }
    if isinstance(value, list | tuple | Iterator):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, int) and value.bit_length() > 10_000:  # beyond what Python will print in full
        return f"{Decimal(value):.15e}"
    if value is None or isinstance(value, str | int | float):
        return value
    if is_key_id(value):
        return {"key_id": f"{value.id:016x}"}
    if isinstance(value, bytes):
        return "\\x" + value.hex()
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


@contextmanager
def without_noise(verbose: bool) -> Iterator[None]:
    """Silences other libraries' logs and warnings. Ours are told at the end."""
    if verbose:
        logging.basicConfig(level=logging.INFO)
        yield
        return
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    finally:
        logging.disable(disabled)
    package = str(Path(__file__).parents[2])
    ours = (
        item
        for item in caught
        if item.filename.startswith(package) and item.category in (RuntimeWarning, UserWarning)
    )
    for message in dict.fromkeys(str(item.message) for item in ours):
        tell(f"warning: {message}")


@contextmanager
def descriptors_silenced() -> Iterator[int]:
    """Worker processes and gRPC write straight to descriptors 1 and 2. Yields the real standard error."""
    saved = os.dup(1), os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
            os.dup2(nowhere.fileno(), 2)
        yield saved[1]
    finally:
        for descriptor, copy in enumerate(saved, 1):
            os.dup2(copy, descriptor)
            os.close(copy)

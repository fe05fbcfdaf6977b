"""Separates Beam's pipeline options from a command's own, and catches misspelt ones."""

import difflib
import re
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn


def split(
    words: list[str], ours: list[str], refuse: Callable[[str], NoReturn]
) -> tuple[list[str], list[str]]:
    own: list[str] = []
    passed: list[str] = []
    takes_value: dict[str, bool] | None = None
    rest = list(words)
    while rest and rest[0] != "--":
        word = rest.pop(0)
        flag = word.partition("=")[0]
        if not flag.startswith("--") or flag in ours:
            own.append(word)
            continue
        takes_value = takes_value or _beam_flags()
        if takes_value and flag not in takes_value and not _names_portable_runner(words):
            close = difflib.get_close_matches(flag, [*ours, *takes_value], 1)
            refuse(f"unknown option {flag}" + (f"; did you mean {close[0]}?" if close else ""))
        if flag == word and takes_value.get(flag, False) and rest:
            word = f"{flag}={rest.pop(0)}"
        passed.append(word)
    return own + rest, passed


def _names_portable_runner(words: list[str]) -> bool:
    """Such a runner has options of its own, which only its job server knows."""
    return bool(re.search(r"(?i)--runner[= ]\S*(flink|spark|portable|prism)", " ".join(words)))


def _beam_flags() -> dict[str, bool]:
    """Whether each takes a value. They are read from Beam's source, since importing it takes a second."""
    spec = find_spec("apache_beam")
    try:
        source = (
            Path((spec and spec.origin) or "")
            .parent.joinpath("options", "pipeline_options.py")
            .read_text("utf-8")
        )
    except OSError:
        return {}
    return {
        flag: not re.search("store_true|store_false|store_const|_StoreTrue|nargs=0", call)
        for call in re.split(r"add_(?:value_provider_)?argument\(", source)[1:]
        for flag in re.findall(r"""['"](--[\w-]+)['"]\s*[,)]""", call)
    }

"""The flags that commands share."""

import argparse
import codecs
import math
from collections.abc import Callable

# The library's own defaults, which --help shows without loading it.
SEED, CONFIDENCE = 9001, 0.95
_FORMATS = ("csv", "tsv", "jsonl", "json", "parquet", "avro", "orc", "arrow", "xlsx", "lines")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}


def whole(low: int = 0, high: float = math.inf) -> Callable[[str], int]:
    """An argparse type for whole numbers from `low` to `high`. `1e6` counts as one."""

    def convert(text: str) -> int:
        number = _within(text, low, high)
        if number != int(number):
            raise argparse.ArgumentTypeError(f"must be a whole number, not {text}")
        return int(number)

    return convert


def real(low: float, high: float = math.inf) -> Callable[[str], float]:
    """An argparse type for finite numbers from `low` to `high`."""
    return lambda text: _within(text, low, high) + 0.0


def fraction(text: str) -> float:
    if not 0 < (number := _number(text)) < 1:
        raise argparse.ArgumentTypeError(f"must be above 0 and below 1, not {text}")
    return number


def _within(text: str, low: float, high: float) -> float:
    if not low <= (number := _number(text)) <= high or number == math.inf:
        span = f"at least {low}" if high == math.inf else f"from {low} to {high}"
        raise argparse.ArgumentTypeError(f"must be {span}, not {text}")
    return number


def _number(text: str) -> float:
    try:
        return int(text) if text.strip("+-").replace("_", "").isdecimal() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="a file, glob, folder or URL; - is standard input"
    )


def add_columns(parser: argparse.ArgumentParser, help: str) -> None:
    parser.add_argument("-c", "--column", action="append", dest="columns", metavar="NAME", help=help)


def add_weight(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--weight-column",
        metavar="NAME",
        help="whole numbers: how often each row counts; negative ones delete",
    )


def add_seed(parser: argparse.ArgumentParser, or_as_stored: bool = False) -> None:
    _add_size(parser, "--seed", whole(0, 2**32 - 1), SEED, "of the hashes", or_as_stored)


def add_accuracy(parser: argparse.ArgumentParser, error: float | None, or_as_stored: bool = False) -> None:
    """`--confidence`, `--seed` and, if it has a default, `--error`.

    With `or_as_stored`, a flag that is not given is None, so that a stored input can supply its value.
    """
    if error is not None:
        _add_size(parser, "--error", fraction, error, "relative error", or_as_stored)
    _add_size(
        parser, "--confidence", real(0.5, 0.999999), CONFIDENCE, "how often the bounds hold", or_as_stored
    )
    add_seed(parser, or_as_stored)


def _add_size(
    parser: argparse.ArgumentParser,
    flag: str,
    kind: Callable[[str], float],
    default: float,
    help: str,
    or_as_stored: bool,
) -> None:
    parser.add_argument(
        flag,
        type=kind,
        default=None if or_as_stored else default,
        metavar="N" if isinstance(default, int) else flag[2].upper(),
        help=f"{help} (default {default}{', or as stored' * or_as_stored})",
    )


def add_save(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--save", metavar="PATH", help="store the sketches, for merge, subtract and show")
    add_force(parser)


def add_key_bytes(parser: argparse.ArgumentParser, help: str) -> None:
    parser.add_argument("--key-bytes", type=whole(1, 4096), metavar="N", help=help)


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace an output file that exists")


def add_presentation(parser: argparse.ArgumentParser, listed: str = "the most frequent values") -> None:
    parser.add_argument(
        "--top",
        type=whole(0, 1000),
        default=5,
        metavar="N",
        help=f"how many of {listed} to list (default %(default)s)",
    )
    parser.add_argument("--html", metavar="PATH", help="also write a page with plots")


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Every command that calls `Job.open` needs these."""
    add = parser.add_argument_group("reading (detected unless given)").add_argument
    add("--format", choices=_FORMATS, metavar="NAME", help=", ".join(_FORMATS))
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", type=_encoding, metavar="NAME", help="such as utf-16 or cp1251")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="one character, or: tab, space")
    add("--no-header", action="store_true", help="the first row is data; columns are column_1, column_2, ...")
    add("--skip-lines", type=whole(), metavar="N", help="lines above the header")
    add("--no-quotes", action="store_true", help='" is plain text')
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark in weights: . or ,")
    add(
        "--null-value",
        action="append",
        default=[],
        metavar="TEXT",
        help="a cell that is missing, as empty ones are; repeatable",
    )
    add("--trim", action="store_true", help="drop the spaces around each cell")
    add(
        "--fold-text",
        action="store_true",
        help="take text as one value whatever its case, spacing or Unicode form",
    )
    add("--skip-bad-rows", action="store_true", help="count and skip ragged rows, bad JSON and bad weights")
    running = parser.add_argument_group(
        "running", "Beam's options pass through, such as --runner=DataflowRunner."
    )
    running.add_argument(
        "--workers",
        type=whole(1, 1024),
        metavar="N",
        help="local processes (default: one for small inputs, else one a core, up to 8)",
    )


def _delimiter(text: str) -> str:
    text = _DELIMITER_NAMES.get(text.lower(), text)
    if len(text) != 1:
        raise argparse.ArgumentTypeError(f"must be one ASCII character, or tab, not {text!r}")
    return text


def _encoding(name: str) -> str:
    try:
        return codecs.lookup(name).name
    except LookupError:
        raise argparse.ArgumentTypeError(f"unknown encoding {name!r}; try utf-8, utf-16 or cp1252") from None

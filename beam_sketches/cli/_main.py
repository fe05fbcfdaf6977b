"""Arguments in, a report or one line of error out."""

import argparse
import gc
import os
import pkgutil
import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module
from types import FrameType, ModuleType
from typing import NoReturn

from .. import __version__
from . import _commands
from ._arguments import beam_flags
from ._terminal import output

_EPILOG = """\
examples:
  beam-sketches profile flights.csv.zip
  beam-sketches profile 'logs/*.parquet' --column user --save monday.sketches
  beam-sketches COMMAND --help

exit status: 0 success, 1 differences, duplicates or drift found, 2 error"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str | None, epilog: str) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(prog, None, description, epilog, formatter_class=layout, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")

    def flags(self) -> list[str]:
        return list(self._option_string_actions)

    def shorten_usage(self) -> None:
        """Names the operands alone, since the flags are listed right below."""
        formatter = argparse.HelpFormatter("", width=1000)
        formatter.add_usage(None, [action for action in self._actions if not action.option_strings], [], "")
        self.usage = f"%(prog)s {formatter.format_help().strip()} [options]"


class _Unused:
    """Hides what Beam and Arrow load if it is installed, and no command needs: 50 MB and half a second."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> None:
        if name in ("pandas", "pymongo"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command and returns its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        with _interruptible():
            return _run(*_parse(words), own_process=argv is None)
    except SystemExit as stop:  # --help and --version
        return int(stop.code or 0)
    except KeyboardInterrupt:
        output.tell("interrupted")
        if argv is None:
            os._exit(130)  # a runner's threads would hold the process open
        return 130
    except BrokenPipeError:  # the reader of our output has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if "--verbose" in words:
            traceback.print_exc()
        output.tell(f"error: {_describe(error)}")
        return 2


def _parse(words: list[str]) -> tuple[ModuleType, argparse.Namespace]:
    names = [module.name for module in pkgutil.iter_modules(_commands.__path__) if module.name[0] != "_"]
    if not words or words[0] not in names:
        parser = _Parser(
            prog="beam-sketches", description="Sketches of files, through Apache Beam.", epilog=_EPILOG
        )
        parser.add_argument("--version", action="version", version=f"beam-sketches {__version__}")
        commands = parser.add_subparsers(
            title="commands", metavar="COMMAND", required=True, parser_class=argparse.ArgumentParser
        )
        for name in names:
            commands.add_parser(name, help=(_load(name).__doc__ or "").partition("\n")[0].replace("%", "%%"))
        parser.parse_args(words[:1])
        parser.error("the command must come first")
    command = _load(words[0])
    parser = _Parser(
        prog=f"beam-sketches {words[0]}",
        description=command.__doc__,
        epilog="examples:\n" + "".join(f"  {line}\n" for line in command.EXAMPLES.strip().splitlines()),
    )
    command.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument(
        "--verbose", action="store_true", help="show Beam's log, and the traceback of an error"
    )
    parser.shorten_usage()
    own, passed = beam_flags.split(words[1:], parser.flags(), parser.error)
    args = parser.parse_args(own) if "--" in own else parser.parse_intermixed_args(own)
    args.beam_flags = passed
    if hasattr(command, "check"):
        command.check(args)
    return command, args


def _load(name: str) -> ModuleType:
    return import_module(f"{_commands.__name__}.{name}")


def _run(command: ModuleType, args: argparse.Namespace, own_process: bool) -> int:
    with output.without_noise(args.verbose):
        with _loading_lightly() if own_process else nullcontext():
            from ._running import Job

        with Job(args) as job:
            report = command.run(args, job)
    for note in dict.fromkeys(job.notes):
        output.tell(f"warning: {note}")
    output.show(report, args.json, job.skipped_rows if getattr(args, "skip_bad_rows", False) else None)
    return int(report.status)


@contextmanager
def _loading_lightly() -> Iterator[None]:
    """Beam's modules stay for good, and searching them for garbage takes a fifth of a short run."""
    gc.disable()
    sys.meta_path.insert(0, unused := _Unused())
    try:
        yield
    finally:
        sys.meta_path.remove(unused)
        gc.freeze()
        gc.enable()


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "out of memory; choose fewer columns or a larger --error"
    if isinstance(error, ValueError | TypeError | OSError):
        return str(error)
    return f"{type(error).__name__}: {str(error)[:500]} (--verbose shows more)"


@contextmanager
def _interruptible() -> Iterator[None]:
    """Ctrl-C and a plain `kill` both end as KeyboardInterrupt, so that temporary files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received = []

    def interrupt(number: int, _: FrameType | None) -> NoReturn:
        received.append(number)
        raise KeyboardInterrupt

    numbers = [signal.SIGTERM]
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # background jobs ignore Ctrl-C
        numbers.append(signal.SIGINT)
    before = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    except Exception:
        if received:  # it lands anywhere, and a library may turn it into another error
            raise KeyboardInterrupt from None
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

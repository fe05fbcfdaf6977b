"""Writes a file whole or not at all."""

import errno
import os
import shutil
import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import BinaryIO

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

_PATIENCE_SECONDS = 10


def require_writable(path: str, overwrite: bool, remedy: str = "--force") -> None:
    if not FileSystems.get_scheme(path):
        if not os.path.basename(path) or (os.path.exists(path) and not os.path.isfile(path)):
            raise OSError(errno.EINVAL, "the output must be a regular file", path or "''")
        folder = os.path.dirname(os.path.realpath(path))
        while not os.path.exists(folder):
            folder = os.path.dirname(folder)
        if not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
            raise OSError(errno.EACCES, f"cannot write in {folder}", path)
    if not overwrite and FileSystems.exists(path):
        raise OSError(errno.EEXIST, f"already exists; {remedy} replaces it", path)


def require_reachable(folder: str) -> None:
    """Writes and removes a file there. Beam's clients would go on trying for many minutes."""
    outcome: Future[None] = Future()

    def probe() -> None:
        try:
            path = _hidden_name(folder)
            _create(path).close()
            _remove(path)
            outcome.set_result(None)
        except Exception as error:  # each store's client has errors of its own
            outcome.set_exception(error)

    threading.Thread(target=probe, daemon=True).start()
    try:
        outcome.result(_PATIENCE_SECONDS)
    except Exception as error:
        cause = str(error) if outcome.done() else f"no answer in {_PATIENCE_SECONDS} seconds"
        raise OSError(errno.EIO, f"cannot write to this temp_location: {cause}", folder) from error


@contextmanager
def writing(path: str, overwrite: bool, remedy: str = "--force") -> Iterator[BinaryIO]:
    """A stream to a hidden file beside `path`, which takes its name only once it is complete."""
    require_writable(path, overwrite, remedy)
    remote = FileSystems.get_scheme(path)
    target = path if remote else os.path.realpath(path)
    draft = _hidden_name(FileSystems.split(target)[0])
    try:
        with _create(draft) as stream:
            yield stream
            if not remote:
                stream.flush()
                os.fsync(stream.fileno())
        require_writable(path, overwrite, remedy)
        if remote:
            _publish_remotely(draft, target, overwrite)
        else:
            _publish(draft, target, overwrite)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), path) from error
    finally:
        _remove(draft)


def _hidden_name(folder: str) -> str:
    return str(FileSystems.join(folder, f".beam-sketches-{uuid.uuid4().hex}.tmp"))


def _create(path: str) -> BinaryIO:
    stream: BinaryIO = FileSystems.create(path, compression_type=CompressionTypes.UNCOMPRESSED)
    return stream


def _remove(path: str) -> None:
    with suppress(OSError):
        FileSystems.delete([path]) if FileSystems.get_scheme(path) else os.remove(path)


def _publish(draft: str, target: str, overwrite: bool) -> None:
    if overwrite:
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
    else:
        try:
            return os.link(draft, target)  # unlike a rename, this fails if another writer came first
        except FileExistsError:
            raise
        except OSError:
            pass  # a filesystem without hard links
    os.replace(draft, target)


def _publish_remotely(draft: str, target: str, overwrite: bool) -> None:
    try:
        FileSystems.rename([draft], [target])
        return
    except OSError:
        if not (overwrite and FileSystems.exists(target) and FileSystems.exists(draft)):
            raise
        if not FileSystems.get_filesystem(target).has_dirs():
            raise
    # A rename on HDFS does not replace. The old file stands aside until the new one is in its place.
    aside = _hidden_name(FileSystems.split(target)[0])
    FileSystems.rename([target], [aside])
    try:
        FileSystems.rename([draft], [target])
    except OSError:
        FileSystems.rename([aside], [target])
        raise
    _remove(aside)

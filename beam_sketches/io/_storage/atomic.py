"""Writes a file whole or not at all."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems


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


@contextmanager
def writing(path: str, overwrite: bool, remedy: str = "--force") -> Iterator[Any]:
    """A stream to a hidden file beside `path`, which takes its name only once it is complete."""
    require_writable(path, overwrite, remedy)
    remote = FileSystems.get_scheme(path)
    target = path if remote else os.path.realpath(path)
    draft = FileSystems.join(FileSystems.split(target)[0], f".beam-sketches-{uuid.uuid4().hex}.tmp")
    try:
        with FileSystems.create(draft, compression_type=CompressionTypes.UNCOMPRESSED) as stream:
            yield stream
            if not remote:
                stream.flush()
                os.fsync(stream.fileno())
        require_writable(path, overwrite, remedy)
        if remote:
            FileSystems.rename([draft], [target])
        else:
            _publish(draft, target, overwrite)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), path) from error
    finally:
        with suppress(OSError):
            FileSystems.delete([draft]) if remote else os.remove(draft)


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

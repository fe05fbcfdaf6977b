"""Remote filesystems in memory, with the habits of Beam's own."""

import io
from typing import ClassVar

from apache_beam.io.filesystem import BeamIOError, FileMetadata, FileSystem
from apache_beam.io.filesystemio import DownloaderStream


class ObjectStore(FileSystem):
    """Like S3: only names, and a stream that fills a buffer of 16 MiB."""

    objects: ClassVar[dict[str, bytes]] = {}
    requests: ClassVar[list[int]] = []  # the size of each download

    @classmethod
    def scheme(cls):
        return "objects"

    def has_dirs(self):
        return False

    def join(self, folder, *names):
        return "/".join([folder.rstrip("/"), *names])

    def split(self, path):
        return path.rpartition("/")[::2]

    def exists(self, path):
        return path in self.objects

    def metadata(self, path):
        return FileMetadata(path, len(self.objects.get(path, b"")))

    def _list(self, prefix):
        return [self.metadata(path) for path in sorted(self.objects) if path.startswith(prefix)]

    def open(self, path, *_):
        if path not in self.objects:
            raise BeamIOError(f"{path} is no file")
        return io.BufferedReader(DownloaderStream(_Ranges(self.objects[path])), 16 << 20)

    def create(self, path, *_):
        return _NewObject(path)

    def rename(self, old, new):
        self.objects.update(zip(new, map(self.objects.pop, old), strict=True))

    def delete(self, paths):
        for path in paths:
            self.objects.pop(path, None)

    copy = mkdirs = size = last_updated = None


class Hadoop(ObjectStore):
    """Like HDFS: a folder exists, has no size and is listed one level deep, and a rename replaces nothing."""

    @classmethod
    def scheme(cls):
        return "hadoop"

    def has_dirs(self):
        return True

    def exists(self, path):
        return any(f"{name}/".startswith(f"{path}/") for name in self.objects)

    def _list(self, folder):
        below = super()._list(f"{folder}/")
        if not below:
            raise BeamIOError(f"{folder} is no folder")
        depth = folder.count("/") + 2
        return map(self.metadata, {"/".join(entry.path.split("/")[:depth]) for entry in below})

    def rename(self, old, new):
        if any(map(self.exists, new)):
            raise BeamIOError("the name is taken")
        super().rename(old, new)


class _Ranges:
    def __init__(self, data):
        self._data, self.size = data, len(data)

    def get_range(self, start, end):
        ObjectStore.requests.append(end - start)
        return self._data[start:end]


class _NewObject(io.BytesIO):
    def __init__(self, path):
        super().__init__()
        self._path = path

    def close(self):
        if not self.closed:
            ObjectStore.objects[self._path] = self.getvalue()
        super().close()


def upload(folder, url):
    for path in folder.rglob("*"):
        if path.is_file():
            ObjectStore.objects[f"{url}/{path.relative_to(folder).as_posix()}"] = path.read_bytes()
    return url

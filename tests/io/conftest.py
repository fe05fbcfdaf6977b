import pytest

from beam_sketches.io._formats import source, textual
from tests.io.stores import ObjectStore, upload


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def tiny_pieces(monkeypatch):
    """Cuts small files as often as huge ones are."""
    monkeypatch.setattr(source, "PIECE_BYTES", 301)
    monkeypatch.setattr(source, "_STRIPED_BYTES", 1)
    monkeypatch.setattr(textual, "BLOCK_BYTES", 97)
    monkeypatch.setattr(textual, "_HEAD_BYTES", 64)


@pytest.fixture
def objects():
    """What the remote filesystems hold."""
    yield ObjectStore.objects
    ObjectStore.objects.clear()
    ObjectStore.requests.clear()


@pytest.fixture(params=["local", "objects", "hadoop"])
def stored(request, tmp_path, objects):
    """Copies the test's folder to each kind of filesystem, and gives its name there."""
    if request.param == "local":
        return lambda: str(tmp_path)
    return lambda: upload(tmp_path, f"{request.param}://root/data")

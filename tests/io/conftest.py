import pytest

from beam_sketches.io._formats import lines, source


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
    monkeypatch.setattr(lines, "BLOCK_BYTES", 97)
    monkeypatch.setattr(lines, "_HEAD_BYTES", 64)

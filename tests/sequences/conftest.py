import pytest

from beam_sketches.sequences._summaries import borders, pieces
from beam_sketches.transforms._sequences import reading


@pytest.fixture
def tiny_blocks(monkeypatch):
    """Sequences of a few hundred symbols take every path that those of billions do."""
    monkeypatch.setattr(pieces, "BLOCK", 32)
    monkeypatch.setattr(pieces, "SHORT", 12)
    monkeypatch.setattr(borders, "PROBE", 3)
    monkeypatch.setattr(reading, "_BUFFERED", 700)

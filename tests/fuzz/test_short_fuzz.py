import pytest

from beam_sketches import CorruptSketchError
from beam_sketches.sketches import RandomDistinctSketch, from_bytes
from tests.fuzz import foreign_bytes, stored_bytes, table_files


@pytest.mark.parametrize("cases", [stored_bytes.cases, foreign_bytes.cases], ids=["ours", "foreign"])
def test_damage_that_no_checksum_shows_is_refused_or_harmless(cases):
    outcomes, faults = stored_bytes.fuzz(cases, seed=0, more=lambda done: done < 600)
    assert not faults
    assert min(outcomes["opened"], outcomes["refused"]) > 50


def test_a_damaged_json_or_avro_file_is_refused_or_read_soundly():
    outcomes, faults = stored_bytes.fuzz(table_files.cases, seed=0, more=lambda done: done < 200)
    assert not faults
    assert min(outcomes["opened"], outcomes["refused"]) > 20


def test_a_sample_whose_weight_is_negative_is_refused():
    sketch = RandomDistinctSketch()
    sketch.update(range(1000))
    data = sketch.to_bytes()[:-4]
    with pytest.raises(CorruptSketchError, match="out of range"):
        from_bytes(stored_bytes.sealed(data[:-1] + b"\x80"))


def test_a_short_sample_is_refused_wherever_its_marker_stands():
    sketch = RandomDistinctSketch()
    sketch.update(range(3))
    data = sketch.to_bytes()[:-4]
    with pytest.raises(CorruptSketchError, match="out of range"):
        from_bytes(stored_bytes.sealed(data[:-32] + b"\xff" * 8 + data[-24:]))

import numpy as np
import pyarrow as pa
import pytest

from beam_sketches._keys import Columns, as_list
from beam_sketches.sketches._audit import Survey, Surveyor, ordered_rows


def suspect_keys(batches):
    halves = batches[: len(batches) // 2], batches[len(batches) // 2 :]
    survey = Survey.merged(Survey.merged(map(Surveyor().survey, half)) for half in halves)
    assert survey.rows == sum(map(len, batches))
    found = [(as_list(batch), survey.suspects_among(batch)) for batch in batches]
    return [keys[row] for keys, rows in found for row in (range(len(keys)) if rows is None else rows)]


def cut(columns, rows):
    table = Columns(columns, None, len(columns[0]))
    return [table[start : start + rows] for start in range(0, len(table), rows)]


@pytest.mark.parametrize("kind", [pa.int64(), pa.int16(), pa.string(), pa.timestamp("s")], ids=str)
def test_no_repeated_key_is_ever_cleared(monkeypatch, kind):
    monkeypatch.setattr(ordered_rows, "_OF_A_BATCH", 8)
    monkeypatch.setattr(ordered_rows, "_OF_ALL", 40)
    cleared = 0
    for seed in range(40):
        random = np.random.default_rng(seed)
        rows = np.unique(random.integers([0 if kind == pa.string() else -300, 0], [300, 3], (200, 2)), axis=0)
        rows = np.insert(
            rows, random.integers(0, len(rows), seed % 4), rows[random.integers(0, 150, seed % 4)], 0
        )
        rows = np.repeat(rows, 1 + (random.random(len(rows)) < 0.01), axis=0)
        first = pa.array(rows[:, 0], mask=random.random(len(rows)) < 0.01).cast(kind)
        batches = cut([first, pa.array(rows[:, 1])], 30)
        keys, suspects = [key for batch in batches for key in as_list(batch)], suspect_keys(batches)
        assert all(suspects.count(key) == keys.count(key) for key in keys if keys.count(key) > 1)
        cleared += len(keys) - len(suspects)
    assert cleared > 40 * 50


@pytest.mark.parametrize("step", [1, 10**12])
def test_an_ordered_table_with_a_few_rows_sent_again_is_cleared_but_for_their_places(step):
    ids = np.append(np.arange(200_000), np.arange(0, 200_000, 4000))
    suspects = suspect_keys(cut([pa.array(ids // 4 * step), pa.array(ids % 4)], 30_001))
    assert len(suspects) == 50 * (4 + 1) + 4  # one more place lies across the two halves


@pytest.mark.parametrize("step", [1, -1], ids=["order first", "line first"])
def test_a_visit_goes_on_into_the_next_batch_only_while_it_ascends(step):
    def suspects(ids):
        return suspect_keys(cut([pa.array(ids // 7), pa.array(ids % 7)][::step], 150))

    ids = np.arange(2100)
    assert suspects(ids) == []
    assert suspects(np.insert(ids, 150, 149)[:-1]).count((21, 2)[::step]) == 2


@pytest.mark.parametrize(
    "other",
    [
        [3, 4],
        pa.array([3.0, 4.0]),
        pa.array([3, 4], pa.timestamp("s")),
        pa.array(["3", "x"]),
        pa.array([4, 3]),
    ],
    ids=["list", "floats", "times", "text", "unordered"],
)
def test_a_batch_that_cannot_be_placed_leaves_every_row_suspect(other):
    assert len(suspect_keys([pa.array(range(10)), other])) == 12

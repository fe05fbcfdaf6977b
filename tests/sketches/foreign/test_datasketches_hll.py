"""DataSketchesHll against DataSketches itself."""

import pickle

import datasketches
import numpy as np
import pyarrow as pa
import pytest

from beam_sketches import CorruptSketchError
from beam_sketches.sketches import DataSketchesHll, DistinctSketch, from_bytes
from tests.support.statistics import assert_covers

WIDTHS = [datasketches.HLL_4, datasketches.HLL_6, datasketches.HLL_8]


def ours(keys, lg_k=12):
    sketch = DataSketchesHll(lg_k)
    sketch.update(keys)
    return sketch


def theirs(keys, lg_k=12, width=datasketches.HLL_4):
    sketch = datasketches.hll_sketch(lg_k, width)
    for key in keys:
        sketch.update(key)
    return sketch


@pytest.mark.parametrize("width", WIDTHS, ids=str)
@pytest.mark.parametrize(("lg_k", "size"), [(12, 0), (12, 5), (12, 200), (12, 900), (4, 3000), (15, 70_000)])
def test_every_form_of_theirs_opens_as_the_sketch_of_its_keys(lg_k, size, width):
    keys = [*range(-size // 2, 0), *(f"é{i}" for i in range(size // 2)), ""]
    sketch, expected = theirs(keys, lg_k, width), ours([*keys, None], lg_k)
    for data in (sketch.serialize_compact(), sketch.serialize_updatable()):
        assert DataSketchesHll.from_datasketches(data) == expected
    assert from_bytes(expected.to_bytes()) == pickle.loads(pickle.dumps(expected)) == expected


def test_registers_beyond_four_bits_are_read():
    sketch = theirs(range(70_000), 15)
    data = sketch.serialize_compact()
    assert int.from_bytes(data[36:40], "little") > 0, "these keys must give an exception"
    assert DataSketchesHll.from_datasketches(data) == ours(np.arange(70_000), 15)


@pytest.mark.parametrize("sizes", [(3, 4), (100, 5000), (5000, 9000)])
def test_two_precisions_merge_as_their_union_does(sizes):
    left, right = range(sizes[0]), [str(i) for i in range(sizes[1])]
    total = DataSketchesHll.from_datasketches(theirs(left, 11).serialize_compact()) + ours(
        pa.array(right), 14
    )
    union = datasketches.hll_union(11)
    union.update(theirs(left, 11))
    union.update(datasketches.hll_sketch.deserialize(ours(right, 14).to_datasketches()))
    assert total == DataSketchesHll.from_datasketches(union.get_result().serialize_compact())
    assert total == ours([*left, *right], 11)


def test_a_distinct_sketch_joins_them():
    distinct = DistinctSketch()
    distinct.update(range(9000))
    converted = DataSketchesHll.from_datasketches(distinct.to_datasketches())
    assert converted + ours(range(5000, 20_000), 10) == ours(range(20_000), 10)


@pytest.mark.parametrize(("lg_k", "keys"), [(4, 10), (4, 5000), (8, 300), (12, 300), (12, 20_000)])
def test_its_bounds_hold(lg_k, keys):
    assert_covers([ours(np.arange(keys) + (trial << 32), lg_k).estimate() for trial in range(300)], keys)


def test_other_bytes_are_refused():
    data = bytearray(theirs(range(9000), width=datasketches.HLL_8).serialize_compact())
    with pytest.raises(CorruptSketchError, match="cut short"):
        DataSketchesHll.from_datasketches(data[:-1])
    data[-1] += 1
    with pytest.raises(CorruptSketchError, match="do not add up"):
        DataSketchesHll.from_datasketches(data)
    with pytest.raises(CorruptSketchError, match="not an HLL sketch"):
        DataSketchesHll.from_datasketches(datasketches.kll_floats_sketch().serialize())

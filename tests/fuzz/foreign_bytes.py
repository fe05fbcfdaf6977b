"""Damages other systems' sketches, which have no checksum. Each must be refused, or open and then work."""

import sys
from contextlib import suppress
from functools import partial

import datasketches

from beam_sketches.sketches import BigQuerySketch, DataSketchesHll, from_bytes
from tests.fuzz import stored_bytes
from tests.sketches.foreign.zetasketch import RECIPES

BIGQUERY = BigQuerySketch.from_bigquery, BigQuerySketch.to_bigquery
DATASKETCHES = DataSketchesHll.from_datasketches, DataSketchesHll.to_datasketches


def samples():
    found = [(BIGQUERY, recipe.stored()) for recipe in RECIPES]
    for width in (datasketches.HLL_4, datasketches.HLL_6, datasketches.HLL_8):
        for size in (3, 40, 9000):
            sketch = datasketches.hll_sketch(10, width)
            for key in range(size):
                sketch.update(key)
            found += [
                (DATASKETCHES, sketch.serialize_compact()),
                (DATASKETCHES, sketch.serialize_updatable()),
            ]
    return found


def attempt(read, write, data):
    if (sketch := stored_bytes.opened(read, data)) is None:
        return "refused"
    estimate = sketch.estimate()
    assert estimate.lower <= estimate.value <= estimate.upper
    assert read(write(sketch)) == from_bytes(sketch.to_bytes()) == sketch
    with suppress(OverflowError):
        assert (sketch + sketch).estimate() == estimate
    return "opened"


def cases(rng):
    originals = samples()
    while True:
        (read, write), data = rng.choice(originals)
        data = stored_bytes.damaged(data, rng, first=0)
        yield read.__name__, data, partial(attempt, read, write, data)


if __name__ == "__main__":
    sys.exit(stored_bytes.main("foreign bytes", cases, float(sys.argv[1]), int(sys.argv[2])))

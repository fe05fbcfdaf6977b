"""Stored sketches of every released format version open whole and still merge."""

import pickle
import struct
import zlib

import mmh3
import pytest

from beam_sketches import CorruptSketchError
from beam_sketches.sketches import CountSketch, DistinctSketch, from_bytes
from tests.golden.recipe import FOLDER, STREAMS, build, stored_files
from tests.support.catalogue import EVERY_KIND

FILES = sorted(FOLDER.glob("v*/*.sketch"))
# Written by the commit that released each version, which the folder names.
PICKLES = sorted(FOLDER.glob("pickles/v*/*.pickle"))
ENTRIES = {entry.name: entry for entry in EVERY_KIND}


def name_of(file):
    return f"{file.parent.name}/{file.stem}"


def sealed(data):
    return data + struct.pack("<I", zlib.crc32(data))


def test_every_sketch_has_golden_files():
    assert all(stored_files(entry, stream) for entry in EVERY_KIND for stream in STREAMS)


@pytest.mark.parametrize("file", FILES + PICKLES, ids=lambda file: name_of(file) + file.suffix)
def test_it_opens_as_the_sketch_that_is_built_today(file):
    name, stream = file.stem.split("-")
    load = pickle.loads if file in PICKLES else from_bytes
    stored, built = load(file.read_bytes()), build(ENTRIES[name], stream)
    if name == "top_k":
        # Which rare keys are held may change. Both bound the same counts.
        ours = {repr(key): (lower, upper) for key, _, lower, upper in built.top(100)}
        shared = [(ours[repr(found.key)], found) for found in stored.top(100) if repr(found.key) in ours]
        assert shared and all(
            lower <= found.upper and found.lower <= upper for (lower, upper), found in shared
        )
        assert stream == "many" or stored + built == built + built
        return
    if not ENTRIES[name].repeatable:
        # Both were rounded at random once, to one of two neighbouring steps.
        assert (stored + built).estimate().value == pytest.approx(2 * built.estimate().value, rel=0.02)
        return
    assert stored == built
    assert stored + built == built + built
    if stream == "few" and file in FILES:  # the others depend on zstd's version
        assert built.to_bytes() == file.read_bytes()


# The time is quadratic in the size.
@pytest.mark.parametrize(
    "file",
    [pytest.param(file, marks=[pytest.mark.slow] * (file.stat().st_size > 16_000)) for file in FILES],
    ids=name_of,
)
def test_every_truncation_and_bit_flip_is_refused(file):
    data, opened = bytearray(file.read_bytes()), []

    def attempt(damaged, how):
        try:
            opened.append((how, from_bytes(damaged)))
        except CorruptSketchError:
            return

    for place in range(len(data)):
        attempt(data[:place], place)
        for bit in range(8):
            data[place] ^= 1 << bit
            attempt(data, (place, bit))
            data[place] ^= 1 << bit
    attempt(data + b"\0", "longer")
    assert opened == []


def test_the_bytes_are_as_documented():
    sketch = DistinctSketch()
    sketch.add("a")
    first, second = mmh3.hash64("a", 9001, signed=False)
    coupon = (first << 6) % 2**64 + 64 - second.bit_length()
    header = b"BSKT" + struct.pack("<BBBI", 1, 1, 18, 9001) + struct.pack("<cdcd", b"d", 0.02, b"d", 0.95)
    assert sketch.to_bytes() == sealed(header + struct.pack("<IHQ", 1, 0, coupon))


@pytest.mark.parametrize("place", [4, 5], ids=["version", "kind"])
def test_a_sketch_from_a_later_release_says_to_upgrade(place):
    data = bytearray(CountSketch().to_bytes()[:-4])
    data[place] = 200
    with pytest.raises(CorruptSketchError, match="upgrade"):
        from_bytes(sealed(bytes(data)))


def test_other_things_are_not_sketches():
    with pytest.raises(CorruptSketchError, match="not a sketch"):
        from_bytes(b"id,name\n")
    with pytest.raises(TypeError, match="not str"):
        from_bytes("file.sketch")

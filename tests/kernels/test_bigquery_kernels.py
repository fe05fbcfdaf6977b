"""The compiled Fingerprint2011 and its registers equal their twins."""

import numpy as np
import pytest

from beam_sketches._kernels.bigquery import fingerprint_spans, raise_registers
from beam_sketches._kernels.dispatch import TWINS


def test_keys_of_every_length_hash_alike():
    offsets = np.cumsum([3, *range(270)])
    data = np.random.default_rng(0).integers(0, 256, offsets[-1], np.uint8)
    compiled, twin = np.zeros((2, 270), np.uint64)
    fingerprint_spans(data, offsets, compiled)
    TWINS["fingerprint_spans"](data, offsets, twin)
    assert compiled.tolist() == twin.tolist()
    for hashing in (fingerprint_spans, TWINS["fingerprint_spans"]):
        with pytest.raises(ValueError, match="within data"):
            hashing(data[:-1], offsets, compiled)


def test_registers_rise_alike():
    hashes = np.random.default_rng(0).integers(1, 2**64, 3000, np.uint64)
    hashes[:2] = 0, 2**64 - 1
    compiled, twin = np.zeros((2, 1024), np.uint8)
    raise_registers(compiled, hashes)
    TWINS["raise_registers"](twin, hashes)
    assert compiled.tolist() == twin.tolist()
    assert compiled[0] == 55

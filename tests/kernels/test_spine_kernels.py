"""Each compiled kernel gives its twin's bytes, and refuses arrays that it could overrun."""

import copy

import numpy as np
import pytest

from beam_sketches._kernels import counters, field, hashing, objects, records
from beam_sketches._kernels.dispatch import TWINS, compiled
from beam_sketches._keys import hasher_for
from beam_sketches.sketches._net_distinct import _primes
from tests.keys.test_keys import KEYS

pytestmark = pytest.mark.skipif(compiled("hashing") is None, reason="the kernels are not compiled")
random = np.random.default_rng(1)
N = 1500
SCHEME = hasher_for(9001).scheme


def words(*shape, below=2**64):
    return random.integers(0, below, shape, np.uint64)


def some_records(width, largest):
    table = words(N, width, below=2**56)
    table[:, 0] = np.concatenate(
        [words(N - 503), np.array([0, 1, 2**64 - 1], np.uint64), np.repeat(words(5), 100)]
    )
    if width > 1:
        table[:, 1] = random.choice([1, 1, -1, 0, 2, largest, -largest], N).view(np.uint64)
        table[:300, 1] = 1
    return table


def spans(longest, dtype):
    offsets = np.cumsum(random.integers(0, longest + 1, N + 1)).astype(dtype)
    return random.integers(0, 256, offsets[-1], np.uint8), offsets


def out(size=N):
    return np.zeros(size, np.uint64)


def cells(dtype, width):
    return np.zeros((5, 40), dtype), words(5, 40, width, below=field.PRIME)


EDGES = np.array([0, 1, field.PRIME - 1], np.uint64)
ALL_KEYS = [key for equal in KEYS for key in equal if not isinstance(key, memoryview)]
CASES = [
    (hashing.coupons_of_words, words(N), 9001, out()),
    (hashing.scramble, words(N), 2**64 - 5, 7, out()),
    *[
        (hashing.hash_spans, *spans(n, t), 2**32 - 1, n % 2, out())
        for n in (0, 15, 40, 301)
        for t in ("i4", "i8")
    ],
    *[(objects.hash_objects, SCHEME, mode, ALL_KEYS, out(len(ALL_KEYS))) for mode in range(3)],
    *[
        (objects.record_of, SCHEME, width, key, -5)
        for width in (1, 2, 3)
        for key in (7, "a", 2**63, {1: [2]})
    ],
    *[(records.net_records, some_records(width, 2**50).tobytes(), width) for width in (1, 2, 4)],
    (records.net_records, np.arange(N, 0, -1).tobytes(), 1),
    (records.net_records, b"", 2),
    *[(records.record_mass, some_records(3, largest).tobytes(), 3) for largest in (5, 2**62)],
    (counters.scatter_coupons, out(64), words(N)),
    *[(counters.scatter_coupons, words(m) | np.uint64(2**40 - 2), words(N)) for m in (64, 512)],
    (counters.scatter_signed, np.zeros((5, 33), np.int32), some_records(2, 1000), 8),
    (counters.scatter_signed, np.zeros((3, 1), np.int64), some_records(3, 2**50), 2**40),
    (counters.scatter_residues, np.zeros((6, 50), np.uint32), _primes()[:50], some_records(2, 2**59), 8),
    (counters.scatter_cells, *cells(np.int32, 2), some_records(2, 1000)),
    (counters.scatter_cells, *cells(np.int64, 5), some_records(5, 2**50)),
    (field.field_multiply, words(N, below=field.PRIME), words(N, below=field.PRIME), out()),
    (field.field_multiply, np.repeat(EDGES, 3), np.tile(EDGES, 3), out(9)),
    (field.field_invert, np.append(words(N - 3, below=field.PRIME), EDGES), out()),
    *[
        (field.add_residues, *words(2, 9, 70, below=5).astype(dtype), np.full(70, 5, dtype), negate)
        for dtype in ("u4", "u8")
        for negate in (False, True)
    ],
]
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case[0].__name__)


def call(function, arguments):
    arguments = [copy.copy(argument) for argument in arguments]
    result = function(*arguments)
    return result, [argument.tobytes() for argument in arguments if isinstance(argument, np.ndarray)]


@each_case
def test_compiled_and_twin_agree(case):
    kernel, *arguments = case
    assert kernel is not TWINS[kernel.__name__]
    assert call(kernel, arguments) == call(TWINS[kernel.__name__], arguments)


def test_field_arithmetic_is_right():
    a, b = words(2, 50, below=field.PRIME)
    assert field.product(a, b).tolist() == [
        x * y % field.PRIME for x, y in zip(a.tolist(), b.tolist(), strict=True)
    ]
    assert field.product(a, field.inverse(a)).tolist() == [1] * 50


@each_case
def test_arrays_of_the_wrong_type_or_shape_are_refused(case):
    kernel, *arguments = case
    for i, array in enumerate(arguments):
        if isinstance(array, np.ndarray) and array.size > 3:
            for wrong in (
                array.astype(np.float64),
                array[None],
                np.repeat(array, 2, axis=-1)[..., ::2],
                None,
            ):
                with pytest.raises((TypeError, ValueError)):
                    kernel(*arguments[:i], wrong, *arguments[i + 1 :])


@pytest.mark.parametrize(
    "case",
    [
        (hashing.coupons_of_words, words(5), 1, out(4)),
        (hashing.scramble, words(5), 1, 1, out(4)),
        (hashing.scramble, words(4), 1, 1, np.frombuffer(bytes(32), np.uint64)),
        *[
            (hashing.hash_spans, np.zeros(4, "u1"), np.array(o), 1, 0, out(2))
            for o in ([0, 2, 5], [-1, 0, 1], [2, 1, 3])
        ],
        (hashing.hash_spans, np.zeros(4, "u1"), np.array([0, 1]), 1, 0, out(2)),
        (objects.hash_objects, SCHEME, 0, [1, 2], out(1)),
        (objects.record_of, (b"short", None), 2, 1, 1),
        (objects.record_of, SCHEME, 4, 1, 1),
        (records.net_records, bytes(24), 2),
        (records.record_mass, bytes(24), 1),
        (counters.scatter_coupons, out(3), words(5)),
        (counters.scatter_signed, np.zeros((2, 0), np.int32), words(5, 2), 8),
        (counters.scatter_signed, np.zeros((2, 4), np.int32), words(5, 1), 8),
        (counters.scatter_residues, np.zeros((2, 4), np.uint32), _primes()[:3], words(5, 2), 8),
        (counters.scatter_cells, *cells(np.int32, 2), words(5, 3)),
        (field.field_multiply, out(3), out(2), out(3)),
        (field.field_invert, out(3), out(2)),
        (field.add_residues, words(2, 3), words(1, 3), words(3), False),
    ],
    ids=lambda case: case[0].__name__,
)
def test_arrays_that_would_be_overrun_are_refused(case):
    with pytest.raises(ValueError):
        case[0](*case[1:])

import numpy as np
import pytest

from beam_sketches._kernels import fingerprints
from beam_sketches._kernels.dispatch import TWINS, compiled
from beam_sketches._kernels.fingerprints import MODULUS, halves
from beam_sketches.sequences._polynomials.point import point_for

pytestmark = pytest.mark.skipif(compiled("fingerprints") is None, reason="the kernels are not compiled")
RESIDUES = [0, 1, 2**64 - 1, 2**64, 2**126, MODULUS - 1, point_for(0).base]


def agree(name, *arguments):
    """The twin and the compiled kernel return the same, and leave the same in their arrays."""
    results = []
    for function in (TWINS[name], getattr(fingerprints, name)):
        copies = [value.copy() if isinstance(value, np.ndarray) else value for value in arguments]
        returned = function(*copies)
        results.append([returned, *(value.tolist() for value in copies if isinstance(value, np.ndarray))])
    assert results[0] == results[1]
    return results[0][0]


@pytest.mark.parametrize("kind", [np.uint8, np.uint64])
@pytest.mark.parametrize("n", [0, 1, 65, 1024, 9300])
def test_kernels_equal_their_twins(kind, n):
    rng, point, top = np.random.default_rng(n), point_for(0), np.iinfo(kind).max
    for codes in (rng.integers(0, top, n, kind, endpoint=True), np.full(n, top, kind)):
        agree("power_sum", codes, point._limbs, point._stride)
        agree(
            "scattered_power_sum",
            codes[:70],
            rng.integers(0, 2**64, min(n, 70), np.uint64),
            halves(point.base),
        )
        for residue in RESIDUES:
            agree(
                "roll", codes, halves(residue), halves(MODULUS - 1), np.full((n + 1, 2), 2**63 - 2, np.uint64)
            )
    bits = (rng.random(n) < 0.9).astype(kind)
    agree("match_lengths", np.ones(4, np.uint8), np.arange(4, dtype=np.uint32), bits, np.zeros(n, np.uint32))
    assert (
        agree("last_agreement", bits, bits.astype(np.uint8), (0, 0), (0, 0), (1, 0), halves(point.base)) == n
    )
    agree("last_agreement", bits, bits[::-1].copy(), (0, 0), (0, 0), (1, 0), halves(point.base))


def test_products_at_the_edges_of_the_field():
    a, b = (np.array([halves(x) for x in xs], np.uint64) for xs in (np.repeat(RESIDUES, 7), RESIDUES * 7))
    for factor in RESIDUES:
        agree("subtract_multiples", a, b, halves(factor), np.zeros_like(a))


CODES, PAIRS, LENGTHS, ONE = (
    np.zeros(3, np.uint8),
    np.zeros((3, 2), np.uint64),
    np.zeros(3, np.uint32),
    (1, 0),
)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("power_sum", (CODES, np.zeros((3, 8), np.uint32), ONE)),
        ("power_sum", (CODES, np.zeros((4, 0), np.uint32), ONE)),
        ("power_sum", (LENGTHS, np.zeros((4, 8), np.uint32), ONE)),
        ("scattered_power_sum", (CODES, np.zeros(2, np.uint64), ONE)),
        ("roll", (CODES, ONE, ONE, PAIRS)),
        ("roll", (CODES, ONE, ONE, np.zeros((4, 1), np.uint64))),
        ("subtract_multiples", (PAIRS, PAIRS[:2], ONE, PAIRS)),
        ("last_agreement", (CODES, CODES[:2], ONE, ONE, ONE, ONE)),
        ("match_lengths", (CODES[:0], LENGTHS[:0], CODES, LENGTHS)),
        ("match_lengths", (CODES, LENGTHS[:2], CODES, LENGTHS)),
        ("match_lengths", (CODES, LENGTHS, CODES, LENGTHS[:2])),
        ("match_lengths", (CODES[:1], LENGTHS[:1] + 9, CODES, LENGTHS.copy())),
    ],
)
def test_bad_shapes_are_refused(name, arguments):
    with pytest.raises((TypeError, ValueError)):
        getattr(fingerprints, name)(*arguments)

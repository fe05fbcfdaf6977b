import random
from itertools import zip_longest

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.transforms.window import TimestampedValue

import beam_sketches as bs
from beam_sketches import FirstDifference
from beam_sketches.sequences._polynomials import Point
from beam_sketches.sequences._summaries import BlockValues, TwoSequences, first_mismatch
from tests.sequences import words
from tests.sequences.summaries import merged, pieces_of
from tests.support.pipelines import run, source
from tests.support.shuffles import shuffled_bytes

WORD = words.fibonacci(300)
PAIRS = {
    "equal": (WORD, WORD),
    "first": (b"x" + WORD[1:], WORD),
    "last": (WORD, WORD[:-1] + b"x"),
    "swapped": (WORD[:200] + b"xy" + WORD, WORD[:200] + b"yx" + WORD),
    "prefix": (WORD[:128], WORD),
    "zeros": (bytes(300), bytes(299)),
    "one side only": (b"", b"a"),
    "text": ("naïve café" * 9, "naïve café" * 5 + "naive"),
    "numbers": ([-1, 2**63, 2.5, None, -7], [-1.0, 2**63, 2.5, None, 2**64 - 7]),
    "rows": ([("a", 1), ("b", 2)], [("a", 1.0), ("b", 3)]),
}


def first_difference(left, right):
    ended = object()
    for position, symbols in enumerate(zip_longest(left, right, fillvalue=ended)):
        if symbols[0] != symbols[1]:
            return FirstDifference(position, *(None if symbol is ended else symbol for symbol in symbols))
    return FirstDifference(None, None, None)


def elements(side, batched):
    cut = (lambda word: words.shuffled(word, side, 50)) if batched else enumerate
    found = [(name, part) for name, pair in PAIRS.items() if pair[side] for part in cut(pair[side])]
    random.Random(side).shuffle(found)
    return found


@pytest.mark.parametrize(
    ("batched", "order"),
    [
        (True, "position"),
        pytest.param(False, "position", marks=pytest.mark.slow),
        pytest.param(True, "timestamp", marks=pytest.mark.slow),
    ],
)
def test_however_each_side_is_cut(tiny_blocks, batched, order):
    def build(pipeline):
        sides = [source(pipeline, elements(side, batched), str(side)) for side in range(2)]
        if order == "timestamp":
            stamp = beam.MapTuple(lambda name, part: TimestampedValue((name, part[1]), part[0]))
            sides = [side | f"Stamp{at}" >> stamp for at, side in enumerate(sides)]
        return tuple(sides) | bs.FindFirstDifference.PerKey(input_batched=batched, order=order)

    found = run(build, "--runtime_type_check")
    assert sorted(found) == sorted((name, first_difference(*pair)) for name, pair in PAIRS.items())


def position_found(left, right, seed):
    sides = [pieces_of(words.shuffled(word, seed + side, 40)) for side, word in enumerate([left, right])]
    both = TwoSequences()
    for side, word in enumerate([left, right]):
        both.absorb((side, merged(lambda: BlockValues(seed), sides[side], 3).answer(len(word))))
    if isinstance(outcome := both.answer(), FirstDifference):
        return outcome.position
    parts = [(side, piece.between(*outcome.plan)) for side in range(2) for piece in sides[side]]
    return first_mismatch(part for part in parts if part[1].size).position


def wrong_positions():
    edits = [(WORD[:at] + tail, at) for at in range(0, 300, 7) for tail in (b"", b"\0" + WORD[at + 1 :])]
    swaps = [(WORD[:at] + WORD[at + 1 : at - 1 : -1] + WORD[at + 2 :], at) for at in range(1, 298, 5)]
    cases = edits + [(word, at) for word, at in swaps if word != WORD]
    return [at for word, at in cases if position_found(WORD, word, at) != at]


def test_every_place_of_an_edit_is_found():
    assert wrong_positions() == []


def test_fingerprints_that_ignore_order_would_be_noticed(monkeypatch):
    monkeypatch.setattr(Point, "value", lambda _, codes, start=0: int(codes.sum()))
    assert wrong_positions()


def test_long_tables_are_not_shuffled():
    def tables(changed, rows):
        cells = np.arange(2_000_000)
        cells[changed] = -1
        return [(start, pa.table({"n": cells[start : start + rows]})) for start in range(0, len(cells), rows)]

    def build(pipeline):
        sides = [([], 300_000), ([1_234_567, 1_900_000], 70_001)]
        left, right = (
            source(pipeline, [side], str(side)) | f"Tables{side}" >> beam.FlatMapTuple(tables)
            for side in sides
        )
        return (left, right) | bs.FindFirstDifference(key="n", input_batched=True)

    with shuffled_bytes() as sizes:
        assert run(build) == [(1_234_567, 1_234_567, -1)]
    assert sum(sizes) < 2 * 8 * 2_000_000 / 100


def test_empty_inputs_and_broken_sequences():
    def build(pipeline):
        nothing = source(pipeline, [], "Nothing")
        left = source(pipeline, [("sound", (0, "a")), ("gap", (0, "a")), "junk"], "Left")
        right = source(pipeline, [("sound", (0, "b")), ("gap", (1, "a"))], "Right")
        good, bad = (left, right) | bs.FindFirstDifference.PerKey().with_exception_handling()
        return {"empty": (nothing, nothing) | bs.FindFirstDifference(), "good": good, "bad": bad}

    results = run(build)
    assert (results["empty"], results["good"]) == ([(None, None, None)], [("sound", (0, "a", "b"))])
    errors = {subject: error[1] for subject, error in results["bad"]}
    assert errors.keys() == {"gap", "junk"} and "on the right, there is a gap" in errors["gap"]

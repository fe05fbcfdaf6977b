import pickle
import random
import re
from functools import partial

import numpy as np
import pytest

from beam_sketches.sequences._polynomials.point import Point
from beam_sketches.sequences._summaries import borders, mismatches
from beam_sketches.sequences._summaries import pieces as _pieces
from beam_sketches.sequences._summaries.coverage import Checked
from beam_sketches.sequences._summaries.mismatches import Mismatches, Question
from beam_sketches.sequences._summaries.period_check import PeriodCheck
from beam_sketches.sequences._summaries.pieces import Piece, piece_of, pooled
from beam_sketches.sequences._summaries.tallies import PeriodTallies
from tests.sequences import words
from tests.sequences.summaries import estimate_distance, estimate_moment, find_period, merged, pieces_of
from tests.support.statistics import assert_covers, assert_rare, assert_unbiased, assert_within


def exact_distance(codes, period):
    phases = np.arange(len(codes)) % period
    cells, counts = np.unique(phases * 2**32 + codes.astype(np.int64), return_counts=True)
    largest = np.zeros(period, np.int64)
    np.maximum.at(largest, cells >> 32, counts)
    return len(codes) - int(largest.sum())


def test_period_of_every_short_binary_string(monkeypatch):
    monkeypatch.setattr(_pieces, "BLOCK", 4)
    monkeypatch.setattr(borders, "PROBE", 1)
    for word in words.binary(10):
        assert find_period(pieces_of([(0, word)]), len(word)).period == words.smallest_period(word), word


def test_period_and_its_check_however_the_word_is_cut(tiny_blocks):
    rng = random.Random(0)
    for trial in range(600):
        word = words.nested_repeats(rng, 200)
        word = word[: rng.randint(len(word) // 3, len(word))]
        symbols = word if trial % 3 else [symbol << 40 or 7 for symbol in word]
        pieces = pieces_of(words.shuffled(symbols, trial, rng.choice([4, 30, 500])))
        pieces = [*pieces[3:], pooled(pieces[:3])]
        period = words.smallest_period(word)
        assert find_period(pieces, len(word)).period == period, word
        for p in (period, period + 1, max(period - 1, 1), 2 * period):
            check = merged(partial(PeriodCheck, p, 0, len(word)), pieces, 2)
            assert check.answer(len(word)) == (word[p:] == word[:-p])


def test_the_second_pass_ships_little_of_an_irregular_sequence():
    word = np.random.default_rng(0).bytes(12 * 2**20 + 5)
    pieces = pieces_of(words.shuffled(word, 0, 2**18))
    plan = merged(lambda: borders.Survey(0), pieces).answer(len(word)).plan
    assert (
        sum(share.piece.size for piece in pieces for _, share in borders.shares_of(piece, plan))
        < 2**19 + 2**15
    )


@pytest.mark.parametrize(
    ("spans", "length", "message"),
    [
        ([(1, 5)], None, "there is a gap: position 0 is missing (the first is 0)"),
        ([(0, 5), (9, 12)], None, "there is a gap: positions 5 to 8 are missing"),
        ([(0, 5), (3, 12)], None, "positions 3 to 4 are repeated, or in chunks that overlap"),
        ([(0, 5), (0, 5)], None, "positions 0 to 4 are repeated, or in chunks that overlap"),
        ([(0, 3), (2, 3), (4, 6)], None, "position 2 is repeated, or in chunks that overlap"),
        ([(0, 5)], 7, "length is 7, but positions 5 to 6 are missing"),
        ([(0, 5)], 4, "length is 4, but position 4 is present"),
        ([], 1, "length is 1, but position 0 is missing"),
    ],
)
def test_faults_are_named(spans, length, message):
    pieces = pieces_of((start, bytes(end - start)) for start, end in spans)
    assert str(merged(lambda: Checked(None, length), pieces, 2).answer()) == message


def test_faults_among_shuffled_symbols_are_named_from_constant_state():
    def checked(positions):
        parts = np.array_split(np.random.default_rng(0).permutation(positions), 20)
        pieces = [piece_of(part, np.zeros(len(part), np.uint8)) for part in parts]
        assert len(pickle.dumps(merged(lambda: Checked(None), pieces[:10]))) < 100_000
        return merged(lambda: Checked(None), pieces, 3).answer()

    whole = np.arange(300_000)
    assert checked(whole) is None
    assert "position 777 is missing" in str(checked(np.delete(whole, 777)))
    assert "position 777 is repeated" in str(checked(np.append(whole, 777)))
    place = re.search(r"many gaps .* position (\d+)", str(checked(whole[whole % 100 != 50])))[1]
    assert int(place) % 100 in (50, 51)


@pytest.mark.parametrize("counters", [1, 3, 20])
def test_misra_gries_bounds_always_hold(counters):
    rng = np.random.default_rng(counters)
    for trial in range(60):
        period, codes = int(rng.integers(1, 9)), rng.zipf(rng.uniform(1.05, 3), rng.integers(1, 3000)) % 2**31
        codes = np.sort(codes) if trial % 4 == 0 else codes
        pieces = pieces_of(words.shuffled(codes, trial, 300))
        found = merged(lambda p=period: PeriodTallies([p], counters), pieces, 3).answer(len(codes))
        truth = exact_distance(codes, period)
        assert truth * (1 - 1 / counters) <= found.lower <= truth <= found.upper <= truth * (1 + 1 / counters)
        assert (found.value, found.confidence) == (found.upper, 1)


def test_misra_gries_state_is_bounded_on_distinct_symbols():
    pieces = pieces_of(words.shuffled(np.arange(300_000), 0, 5000))
    assert len(pickle.dumps(merged(lambda: PeriodTallies([10], 20), pieces))) < 10 * 20 * 24 + 2000


def test_five_corrupt_symbols_in_ten_million():
    n, period = 10**7, 1_000_003
    root = np.random.default_rng(0).bytes(period)
    codes = np.frombuffer(words.spoilt(words.repeated(root, n), 0, 17, 17 + period, n // 2, n - 1), np.uint8)
    assert estimate_distance(codes, period, 0.05, 1, refine=True) == (5, 5, 5, 1.0, True)
    codes = np.frombuffer(words.spoilt(words.repeated(root[:24], n), 0, 17, 41, n // 2, n - 1), np.uint8)
    pieces = [part for _, part in Piece(0, codes).cut(2**20)]
    assert merged(lambda: PeriodTallies([24], 20), pieces).answer(n) == (5, 5, 5, 1.0, True)


def test_few_mismatches_give_the_exact_distance():
    rng = random.Random(0)
    for seed in range(150):
        word = words.nested_repeats(rng, 100)
        for period in (rng.randint(1, len(word) + 1), words.smallest_period(word)):
            found = estimate_distance(np.frombuffer(word, np.uint8), period, 0.05, seed, refine=False)
            assert found.exact and found.value == words.distance(word, period)


def test_mismatches_do_not_depend_on_the_route_nor_their_state_on_the_period():
    word = words.noise(17 * 6000 - 3000, 3)
    answers = set()
    for longest in (700, 10**6):
        pieces = pieces_of(words.shuffled(word, 0, longest))
        summary = merged(lambda: Mismatches(Question(6000, 0.5, 0.95, 0, False), len(word)), pieces, 2)
        answers.add(summary.answer(len(word)))
    assert len(answers) == 1
    summaries = [
        merged(partial(Mismatches, Question(period, 0.5, 0.95, 0, False), len(word)), pieces)
        for period in (10, 50_000)
    ]
    short, long = (len(pickle.dumps(summary)) for summary in summaries)
    assert long < 1.1 * short


def test_repeated_positions_do_not_fill_the_first_pass(tiny_blocks):
    pieces = pieces_of([(0, words.noise(40))] * 2000)
    survey = merged(lambda: Checked(borders.Survey(0)), pieces, 50)
    assert len(pickle.dumps(survey)) < 2000
    assert "positions 0 to 39 are repeated" in str(survey.answer())


def hard_distances(n=40_000):
    rng, positions = np.random.default_rng(0), np.arange(n)
    noisy = np.where(rng.random(n) < 0.1, rng.integers(0, 1000, n), positions % 1000)
    return {
        "light noise": (noisy, 1000),
        "distinct": (positions, 50),
        "halves of one phase": (np.where(positions % 4 == 1, positions > n // 2, 0), 4),
        "aabb": (positions // (n // 2), n // 4),
        "aabbb": (positions // (2 * n // 5) > 0, n // 5),
        "two rounds and a bit": (rng.integers(0, 2, n), 17_000),
        "heavy and light phases": (np.where(positions % 1000 < 100, rng.integers(0, 2, n), noisy), 1000),
    }


@pytest.mark.parametrize("name", hard_distances())
@pytest.mark.parametrize("seeds", [25, pytest.param(300, marks=pytest.mark.slow)])
def test_sampled_distance_is_within_its_error(name, seeds):
    symbols, period = hard_distances()[name]
    codes, truth = symbols.astype(np.uint64), exact_distance(symbols, period)
    estimates = [estimate_distance(codes, period, 0.15, seed, refine=True) for seed in range(seeds)]
    assert not any(estimate.exact for estimate in estimates)
    assert_covers(estimates, truth)
    assert_within(estimates, truth, 0.15)
    assert max(estimate.upper - estimate.lower for estimate in estimates) < 2 * 0.15 * 1.15 * truth
    # Symbols beyond the counters, and the cap at n - p, may shift the value by a share of the error.
    if name not in ("distinct", "two rounds and a bit"):
        assert_unbiased([estimate.value for estimate in estimates], truth)


@pytest.mark.parametrize("name", hard_distances())
def test_pairs_are_within_two_plus_the_error(name):
    symbols, period = hard_distances()[name]
    codes, truth = symbols.astype(np.uint64), exact_distance(symbols, period)
    estimates = [estimate_distance(codes, period, 0.3, seed, refine=False) for seed in range(30)]
    assert_covers(estimates, truth)
    assert_rare(sum(not truth / 2.3 <= estimate.value <= truth * 1.3 for estimate in estimates), 30, 0.05)
    assert all(estimate.upper < 2 * 1.35 * estimate.lower for estimate in estimates)


@pytest.mark.parametrize("refine", [False, True])
def test_rings_that_are_not_shuffled_fail_those_checks(monkeypatch, refine):
    monkeypatch.setattr(mismatches, "_seats", lambda turns, *_: turns)
    symbols, period = np.arange(40_000) // 20_000, 2000
    estimates = [
        estimate_distance(symbols.astype(np.uint64), period, 0.15, seed, refine) for seed in range(15)
    ]
    with pytest.raises(AssertionError):
        assert_covers(estimates, exact_distance(symbols, period))


def check_substring_moment(k, seeds):
    word = words.thue_morse(6000)
    truth, estimates = (
        words.substring_moment(word, k, 1024),
        [estimate_moment(word, k, 1024, s) for s in range(seeds)],
    )
    assert not any(estimate.exact for estimate in estimates)
    assert_covers(estimates, truth)
    assert_within(estimates, truth, 0.05)


@pytest.mark.parametrize("k", [0, 2])
def test_substring_moments_are_within_their_error(k):
    check_substring_moment(k, 100)


def test_fingerprints_that_remember_earlier_symbols_fail_that_check(monkeypatch):
    monkeypatch.setattr(Point, "between", lambda self, earlier, later, length: later)
    with pytest.raises(AssertionError, match="failed"):
        check_substring_moment(0, 15)


def test_small_rings_are_seated_uniformly():
    phases = 50_000
    salts = mismatches._hashed(np.tile(np.arange(phases), 4), 1, 0)
    seats = mismatches._seats(np.repeat(np.arange(4), phases), np.full(4 * phases, 4), 4, salts, 1)
    first, second, _, _ = seats.reshape(4, phases)
    assert_unbiased((first - second) % 4 == 2, 1 / 3)

import pickle
import random
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

from beam_sketches import IncompatibleSketchError
from beam_sketches.sequences import Fingerprint, PatternMatcher, PeriodFinder, _matcher, _period_finder
from beam_sketches.sequences._polynomials import cascade
from tests.sequences import words


def fingerprint(chunk, start=0, **options):
    result = Fingerprint(**options)
    result.update(chunk, start)
    return result


def period_of(word):
    period = words.smallest_period(word)
    return period if 0 < 2 * period <= len(word) else None


def found_period(word, parts):
    finder = PeriodFinder(len(word))
    for part in parts:
        finder.update(part)
    return finder.period()


@pytest.fixture
def no_shortcuts(monkeypatch):
    """Short inputs take the paths of long ones."""
    monkeypatch.setattr(_matcher, "_SHORT", 0)
    monkeypatch.setattr(_period_finder, "_BUFFER", 0)
    monkeypatch.setattr(cascade, "_SLICE", 50)


def test_every_short_binary_string_has_its_own_fingerprint():
    assert len({fingerprint(word).value for word in words.binary(12)}) == 2**13 - 1


def test_fingerprint_is_the_documented_polynomial():
    word, base = words.noise(3000), fingerprint([0], 1).value
    expected = sum((code + 1) * pow(base, i, 2**127 - 1) for i, code in enumerate(word)) % (2**127 - 1)
    assert fingerprint(word).value == expected


def test_thue_morse_words_differ_from_their_complements():
    for bits in range(10, 15):
        word = words.thue_morse(2**bits)
        assert fingerprint(word) != fingerprint(bytes(1 - bit for bit in word))


def test_fingerprint_is_linear_by_position():
    word = words.noise(5000)
    total = sum((fingerprint(part, start) for start, part in words.shuffled(word)), Fingerprint())
    assert total == fingerprint(word)
    assert total.length == 5000
    assert total - fingerprint(word[:70]) == fingerprint(word[70:], 70) != fingerprint(word[70:])
    assert total - total == Fingerprint()
    with pytest.raises(IncompatibleSketchError, match="seed"):
        total + Fingerprint(seed=1)


@pytest.mark.parametrize(
    "symbols", [list(words.noise(300)), [-1, 2**63, 300, 2**70, 1.5, None, "a", ("a", 1)], list("añ𝄞\0" * 80)]
)
def test_the_container_does_not_matter(symbols):
    single = Fingerprint()
    for symbol in symbols:
        single.add(symbol)
        single = pickle.loads(pickle.dumps(single))
    forms = (
        [symbols, tuple(symbols), iter(symbols), np.array(symbols, object)]
        if None not in symbols
        else [symbols]
    )
    if isinstance(symbols[-1], int):
        forms += [bytes(symbols), bytearray(symbols), memoryview(bytes(symbols)), pa.array(symbols)]
        forms += [np.array(symbols, kind) for kind in ("u1", "i2", ">i4", "u8", "f8")]
        forms.append(np.repeat(np.array(symbols, "u1"), 2)[::2])
    if isinstance(symbols[-1], str):
        forms += ["".join(symbols), pa.array(symbols)]
    assert all(fingerprint(form) == single for form in forms)


@pytest.mark.parametrize("size", [1, 2, 3, 4, pytest.param(5, marks=pytest.mark.slow)])
def test_matcher_on_every_short_binary_string(size):
    for pattern in words.binary(size, size):
        # Each shorter string is a prefix of one of these, and the matcher answers as it goes.
        def explore(matcher, word, pattern=pattern):
            state = pickle.dumps(matcher)
            for bit in (0, 1) if len(word) < 12 else ():
                fork, longer = pickle.loads(state), word + bytes([bit])
                assert fork.add(bit) == ([len(longer) - len(pattern)] if longer.endswith(pattern) else [])
                explore(fork, longer)

        if not pattern[0]:  # the other half are these with the letters swapped
            explore(PatternMatcher(pattern), b"")


def test_every_short_binary_string_as_the_pattern(no_shortcuts):
    for pattern in words.binary(12, 1):
        text = pattern[:-1] + pattern * 2 + pattern[-words.smallest_period(pattern) :]
        matcher = PatternMatcher(pattern)
        assert matcher.update(text[:13]) + matcher.update(text[13:]) == words.occurrences(pattern, text)


@pytest.mark.parametrize(("name", "word"), words.hard_words(3000).items(), ids=lambda value: str(value)[:16])
def test_hard_words_in_random_chunks_pickled_on_the_way(name, word):
    rng = random.Random(name)
    patterns = [word[:1], word[:13], word[-200:], word[700:1724], word, word + b"a"]
    matchers, found = [PatternMatcher(pattern) for pattern in patterns], [[] for _ in patterns]
    finder = PeriodFinder(len(word))
    for _, part in words.chunks(word, rng, 150):
        matchers, finder = pickle.loads(pickle.dumps((matchers, finder)))
        finder.update(part)
        for matcher, starts in zip(matchers, found, strict=True):
            starts += matcher.update(part)
    assert found == [words.occurrences(pattern, word) for pattern in patterns]
    assert finder.period() == period_of(word)


def test_period_of_every_short_binary_string():
    for word in words.binary(12):
        finder = PeriodFinder(len(word))
        for symbol in word:
            finder.add(symbol)
        assert finder.period() == period_of(word), word


def test_period_of_short_binary_strings_symbol_by_symbol(no_shortcuts):
    for word in words.binary(9):
        assert found_period(word, [[symbol] for symbol in word]) == period_of(word), word


@pytest.mark.parametrize("trials", [300, pytest.param(6000, marks=pytest.mark.slow)])
def test_period_among_many_false_candidates(no_shortcuts, trials):
    rng, late = random.Random(1), 0
    for _ in range(trials):
        word = words.nested_repeats(rng, 300)
        parts = [part for _, part in words.chunks(word, rng, rng.choice([3, 12, 400]))]
        assert found_period(word, parts) == period_of(word), word
        late += 4 * (period_of(word) or 0) > len(word)
    assert late > trials // 3


@pytest.mark.parametrize(
    "root",
    [b"a", words.fibonacci(10**5), words.noise(10**5, 2), b"a" * 10**5 + b"b"],
    ids=lambda root: root[:4],
)
def test_state_is_logarithmic(root):
    word = words.repeated(root, 2**18)
    finder, matcher = PeriodFinder(len(word)), PatternMatcher(word[: 2**17])
    for start in range(0, len(word), 9001):
        finder.update(word[start : start + 9001])
        matcher.update(word[start : start + 9001])
        assert len(pickle.dumps(matcher)) < 18 * 150
        assert len(pickle.dumps(finder)) < 18 * 600
    assert finder.period() == period_of(word)


def test_symbols_are_any_key():
    log = ["start", None, ("retry", 1), 2.5] * 5
    assert PatternMatcher([2.5, "start"]).update(log) == [3, 7, 11, 15]
    assert found_period(log, [log]) == 4


def test_misuse_is_refused_and_changes_nothing():
    finder, matcher = PeriodFinder(4), PatternMatcher("ab")
    finder.update("ab")
    matcher.update("a")
    with pytest.raises(ValueError, match="only 2 of the 4"):
        finder.period()
    with pytest.raises(ValueError, match="length is 4, but there are 5"):
        finder.update("aba")
    with pytest.raises(TypeError, match="object"):
        finder.update(["a", object()])
    with pytest.raises(TypeError, match="encode"):
        matcher.update(b"b")
    with pytest.raises(TypeError, match="in order"):
        matcher.update({"a", "b"})
    with pytest.raises(ValueError, match="at least one symbol"):
        PatternMatcher("")
    finder.update("ab")
    assert (finder.period(), matcher.add("b")) == (2, [0])


def test_importing_does_not_load_beam():
    code = "import sys, beam_sketches.sequences; sys.exit('apache_beam' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

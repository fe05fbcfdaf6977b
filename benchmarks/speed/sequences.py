"""Periods, patterns and distances against gathering the sequence, and fingerprints against a plain hash."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import apache_beam as beam
import mmh3
import numpy as np

import beam_sketches as bs
from beam_sketches.sequences import Fingerprint, PatternMatcher, PeriodFinder
from beam_sketches.transforms._passes import Rereadable

from ..harness import Speed, generated, peak_megabytes, run_pipeline, seconds

TITLE = "Sequences"
LENGTH = 100_000_000
CHUNK = 1_000_000
GATHERED = "`ToList`, then KMP in Python"
NOTHING = "A pipeline that only reads"


def run() -> Iterator[Any]:
    yield (
        f"Whole pipelines on the FnApiRunner, in one process. Unless a row says otherwise, the input is "
        f"{LENGTH:,} bytes, in chunks of {CHUNK:,} that come in shuffled order."
    )
    yield from _periods()
    yield from _other_transforms()
    yield from _one_pass()
    yield from _memory()
    yield (
        "For memory, a later pass makes its input again, as it reads files, so the local "
        "runner does not buffer it. The figures are the peak of the whole process."
    )


def _chunks(kind: str, length: int) -> Iterator[tuple[int, bytes]]:
    """Made one at a time, so that the source holds little."""
    root = np.random.default_rng(0).bytes(1009)
    repeats = root * (CHUNK // len(root) + 2)
    for number in np.random.default_rng(1).permutation(length // CHUNK).tolist():
        start = number * CHUNK
        if kind == "periodic":
            yield start, repeats[start % len(root) :][:CHUNK]
        elif kind in ("all-equal", "a^n b"):
            yield start, bytes(CHUNK - 1) + bytes([kind == "a^n b" and start + CHUNK == length])
        else:
            seed = number % 30 if kind == "period of 30 million" else number
            yield start, np.random.default_rng(seed).bit_generator.random_raw(CHUNK // 8).tobytes()


def _job(elements: Iterable[Any], transform: Any, check: Callable[[Any], Any] = id) -> Callable[[], Any]:
    return partial(run_pipeline, lambda p: generated(p, _Held(elements)) | transform | beam.Map(check))


class _Held:
    """Keeps the input out of the pickled pipeline."""

    elements: Iterable[Any] = ()

    def __init__(self, elements: Iterable[Any]) -> None:
        _Held.elements = elements

    def __call__(self) -> Iterable[Any]:
        return _Held.elements


def _gathered(search: Callable[[bytes], Any]) -> Any:
    return beam.combiners.ToList() | beam.Map(
        lambda parts: search(b"".join(part for _, part in sorted(parts)))
    )


def _kmp(text: bytes) -> tuple[int]:
    borders, matched = array("i", [0]), 0
    for symbol in memoryview(text)[1:]:
        while matched and symbol != text[matched]:
            matched = borders[matched - 1]
        if symbol == text[matched]:
            matched += 1
        borders.append(matched)
    return (len(text) - matched,)


def _is_period(expected: int, found: Any) -> None:
    assert found[0] == expected, found


def _periods() -> Iterator[Speed]:
    periods = {"periodic": 1009, "random": LENGTH, "all-equal": 1}
    for kind, period in {**periods, "period of 30 million": 30 * CHUNK, "a^n b": LENGTH}.items():
        chunks, check = list(_chunks(kind, LENGTH)), partial(_is_period, period)
        times = seconds({"ours": _job(chunks, bs.FindPeriod(input_batched=True), check)})
        times |= seconds({"peer": _job(chunks, _gathered(_kmp), check)}, 1)
        target = 10 if kind in periods else None
        yield Speed(f"`FindPeriod`, {kind}", "s", times["ours"], GATHERED, times["peer"], target)


def _other_transforms() -> Iterator[Speed]:
    chunks = list(_chunks("random", LENGTH))
    pattern = chunks[0][1][:20]
    times = seconds(
        {
            "find": _job(chunks, bs.FindPattern(pattern, input_batched=True)),
            "count": _job(chunks, _gathered(lambda text: text.count(pattern))),
            "check": _job(chunks, bs.CheckPeriod(1009, length=LENGTH, input_batched=True)),
            "compare": _job(chunks, _gathered(lambda text: text[1009:] == text[:-1009])),
        }
    )
    yield Speed("`FindPattern`, 20 bytes", "s", times["find"], "`ToList`, then `bytes.count`", times["count"])
    yield Speed("`CheckPeriod`", "s", times["check"], "`ToList`, then `==`", times["compare"])

    costs = [
        ("DistanceToPeriodicity(168)", bs.DistanceToPeriodicity(168, input_batched=True), LENGTH),
        (
            "DistanceToPeriodicity(1_000_000)",
            bs.DistanceToPeriodicity(10**6, input_batched=True),
            LENGTH // 10,
        ),
        ("RankPeriods(range(2, 200))", bs.RankPeriods(range(2, 200), input_batched=True), LENGTH // 10),
        *(
            (f"SubstringMoment({k}, {span:_})", bs.SubstringMoment(k, span, input_batched=True), LENGTH)
            for k, span in [(0, 8), (0, 1000), (0, 100_000), (2, 1000)]
        ),
    ]
    for name, transform, length in costs:
        spent = seconds({name: _job(list(_chunks("random", length)), transform)}, 1)[name]
        yield Speed(f"`{name}`, {length:,} random bytes", "ns a symbol", spent * 1e9 / length)

    singles = [
        (position, position % 1009) for position in np.random.default_rng(0).permutation(10**6).tolist()
    ]
    times = seconds({"ours": _job(singles, bs.FindPeriod()), "peer": _job(singles, beam.Filter(_never))})
    yield Speed("`FindPeriod`, a million single symbols", "s", times["ours"], NOTHING, times["peer"])
    keyed = [(key, (0, bytes([key % 7, 1, 2]) * 30)) for key in range(10_000)]
    spent = seconds({"ours": _job(keyed, bs.FindPeriod.PerKey(input_batched=True))}, 1)["ours"]
    yield Speed("`FindPeriod.PerKey`, 10,000 keys of 90 bytes", "µs a key", spent * 1e6 / len(keyed))


def _never(_: Any) -> bool:
    return False


def _one_pass() -> Iterator[Speed]:
    text = np.random.default_rng(0).bytes(LENGTH)
    part = text[: LENGTH // 10]
    times = seconds(
        {
            "fingerprint": lambda: Fingerprint().update(text),
            "mmh3": lambda: mmh3.hash_bytes(text),
            "matcher": lambda: PatternMatcher(part[:1000]).update(part),
            "finder": lambda: PeriodFinder(len(part)).update(part),
        }
    )
    times |= seconds({"kmp": partial(_kmp, part)}, 1)
    whole, tenth = (
        {name: spent * 1e9 / size for name, spent in times.items()} for size in (len(text), len(part))
    )
    yield Speed("`Fingerprint.update`", "ns a byte", whole["fingerprint"], "`mmh3`", whole["mmh3"], 0.1)
    yield Speed(
        "`PatternMatcher.update`, 1,000 bytes", "ns a byte", tenth["matcher"], "KMP in Python", tenth["kmp"]
    )
    yield Speed("`PeriodFinder.update`", "ns a byte", tenth["finder"], "KMP in Python", tenth["kmp"])


class _Chunks(Rereadable):
    """Made afresh for each pass, as files are read."""

    def __init__(self, kind: str, length: int) -> None:
        super().__init__()
        self._make = partial(_chunks, kind, length)

    def again(self) -> "_Chunks":
        return _Chunks(*self._make.args)

    def expand(self, begin: Any) -> Any:
        cues, make = begin if isinstance(begin, beam.PCollection) else begin | beam.Impulse(), self._make
        return cues | beam.FlatMap(lambda _: make())


def _find_period(kind: str, length: int) -> None:
    run_pipeline(lambda pipeline: pipeline | _Chunks(kind, length) | bs.FindPeriod(input_batched=True))


def _memory() -> Iterator[Speed]:
    for kind in ("periodic", "random", "all-equal"):
        small, large = (peak_megabytes(_find_period, kind, length) for length in (LENGTH // 10, LENGTH))
        task = f"`FindPeriod`'s memory, {kind}: {large:.0f} MB, over {small:.0f} MB at a tenth of the length"
        yield Speed(task, "ratio", large / small, target=1.5)

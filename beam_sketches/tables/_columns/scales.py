"""Reads numbers and times from cells' text, so that a column has the same order in every format."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

NUMBER, DATE, TIMESTAMP, TIME = "number", "date", "timestamp", "time"
DAY_SECONDS = 86_400

_NUMBER = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_DAY = r"\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])"
_CLOCK = r"([01]\d|2[0-3])(:[0-5]\d(:[0-5]\d(\.\d{1,9})?)?)?"
_ZONE = r"(Z|[-+]\d\d(:?\d\d)?)"
_TIMESTAMPS = [pa.timestamp(unit, zone) for unit in ("us", "ns") for zone in (None, "UTC")]
_STARTS_A_NUMBER = np.isin(np.arange(256), list(b"+-.0123456789"))
_PROBE = 16


def measured(texts: pa.Array) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """For each scale that some of the texts lie on: those rows, and their numbers. Times are in seconds."""
    for scale, fits in _shapes(texts).items():
        if len(rows := np.flatnonzero(fits)):
            numbers = _READERS[scale](texts if len(rows) == len(texts) else texts.take(rows))
            if (unread := np.isnan(numbers)).any():
                rows, numbers = rows[~unread], numbers[~unread]
            if len(rows):
                yield scale, rows, numbers


def _shapes(texts: pa.Array) -> dict[str, np.ndarray]:
    """A few bytes of a text tell the one scale that it could lie on."""
    _, offsets, letters = texts.buffers()
    if not len(texts) or not letters:
        return {}
    edges = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    data, starts, lengths = np.frombuffer(letters, np.uint8), edges[:-1].astype(np.intp), np.diff(edges)

    def has(letter: str, place: int, among: np.ndarray) -> np.ndarray:
        if not among.any() or place >= len(data):
            return np.zeros_like(among)
        return among & (data[place:].take(starts, mode="clip") == ord(letter))

    first = data.take(starts, mode="clip")
    numeric = _STARTS_A_NUMBER.take(first) & (lengths > 0)
    infinite = (first | 32 == ord("i")) & ((lengths == 3) | (lengths == 8))
    dated = has("-", 7, has("-", 4, numeric & (lengths >= 10)))
    timed = has(":", 2, numeric & (lengths >= 5)) & ~dated
    return {
        NUMBER: numeric & ~dated & ~timed | infinite,
        DATE: dated & (lengths == 10),
        TIMESTAMP: dated & (lengths > 10),
        TIME: timed,
    }


def _numbers(texts: pa.Array) -> np.ndarray:
    kinds = [pa.float64()]
    numbers = _cast(texts, kinds)
    return _sifted(_matching(texts, _NUMBER), kinds) if numbers is None else numbers


def _dates(texts: pa.Array) -> np.ndarray:
    kinds = [pa.date32()]
    seconds = _cast(texts, kinds)
    return _sifted(_matching(texts, f"^{_DAY}$"), kinds) if seconds is None else seconds


def _timestamps(texts: pa.Array) -> np.ndarray:
    """One without a zone is taken as UTC."""
    if (seconds := _cast(texts, _TIMESTAMPS)) is not None:
        return seconds
    texts = _matching(texts, f"^{_DAY}[T ]{_CLOCK}{_ZONE}?$")
    texts = pc.replace_substring_regex(texts, r"(\.\d{6})\d+", r"\1")
    return _sifted(pc.replace_substring_regex(texts, r"([T ][\d:.]+)$", r"\1Z"), _TIMESTAMPS)


def _times(texts: pa.Array) -> np.ndarray:
    return _timestamps(pc.binary_join_element_wise("1970-01-01", texts, "T"))


def _matching(texts: pa.Array, pattern: str) -> pa.Array:
    return pc.if_else(pc.match_substring_regex(texts, pattern), texts, None)


def _cast(texts: pa.Array, kinds: Sequence[pa.DataType]) -> np.ndarray | None:
    """By the first type that takes all the texts. Nulls become NaN."""
    for kind in kinds:
        with suppress(pa.ArrowInvalid):
            texts[:_PROBE].cast(kind)  # failing is slow, for each text that does
            values = texts.cast(kind)
            if pa.types.is_temporal(kind):
                instants = values.to_numpy(zero_copy_only=False).astype("datetime64[us]")
                return np.where(np.isnat(instants), np.nan, instants.view(np.int64) / 1e6)
            return values.to_numpy(zero_copy_only=False)
    return None


def _sifted(texts: pa.Array, kinds: Sequence[pa.DataType]) -> np.ndarray:
    """Arrow casts all or nothing, so halve the texts until a 30th of February stands alone."""
    if (numbers := _cast(texts, kinds)) is not None:
        return numbers
    if len(texts) == 1:
        return np.array([np.nan])
    half = len(texts) // 2
    return np.concatenate([_sifted(texts[:half], kinds), _sifted(texts[half:], kinds)])


_READERS: dict[str, Callable[[pa.Array], np.ndarray]] = {
    NUMBER: _numbers,
    DATE: _dates,
    TIMESTAMP: _timestamps,
    TIME: _times,
}

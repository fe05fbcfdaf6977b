"""Turns text in any encoding into UTF-8."""

import codecs
import re
from typing import BinaryIO

import charset_normalizer

from .._options import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE_BYTES = 1 << 16


class UndecodableError(Exception):
    def __init__(self, offset: int, cause: str) -> None:
        self.offset, self.cause = offset, cause


def declared(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:1024:2].count(0), head[1:1024:2].count(0)
    if max(even, odd) > len(head[:1024]) / 4 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def to_utf8(block: bytes, encoding: str | None) -> bytes:
    """The block itself if it is UTF-8. Where no encoding is known, Western text is read as Windows-1252."""
    if block.isascii():
        return block
    try:
        block.decode()
        return block
    except UnicodeDecodeError as error:
        start = error.start
    cause = f"byte 0x{block[start]:02X} is not UTF-8"
    if encoding:
        raise UndecodableError(start, f"{cause}; name the right encoding with --encoding")
    sample = block[max(0, start - _SAMPLE_BYTES) : start + _SAMPLE_BYTES]
    sample = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    # A few pairs of Windows-1252 letters are valid UTF-8 by chance; more mean a mix.
    stray = len(block) - len(valid := block.decode(errors="ignore").encode())
    if len(valid) - len(valid.decode().encode("ascii", "ignore")) > stray / 20 and _is_western(sample, 0.8):
        raise UndecodableError(start, f"{cause}, but text near it is; repair the file or pass --encoding")
    if _is_western(sample, 0.5):
        try:
            return block.decode("cp1252").encode()
        except UnicodeDecodeError:
            pass
    guess = charset_normalizer.from_bytes(sample).best()
    hint = f" (it may be {guess.encoding})" if guess else ""
    raise UndecodableError(start, f"{cause}, nor is the text Windows-1252; name it with --encoding{hint}")


def _is_western(sample: bytes, most_in_runs: float) -> bool:
    """Accents stand alone among ASCII letters; other scripts come in runs."""
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    return sum(length for length in runs if length > 2) <= most_in_runs * sum(runs)


class Transcoder:
    """A stream in a known encoding, read as UTF-8."""

    def __init__(self, stream: BinaryIO, encoding: str, label: str) -> None:
        self._stream, self._encoding, self._label = stream, encoding, label
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._offset = 0

    def read(self, size: int) -> bytes:
        while True:
            data = self._stream.read(size)
            try:
                text = self._decoder.decode(data, final=not data).encode()
            except UnicodeError as error:
                place = f"near byte {self._offset + getattr(error, 'start', 0):,}"
                raise InputError(
                    f"{self._label}, {place}: truncated, or not {self._encoding}; name it with --encoding"
                ) from error
            self._offset += len(data)
            if text or not data:
                return text

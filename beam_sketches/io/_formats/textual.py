"""What the formats of text have in common: blocks of whole rows, in UTF-8."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, NamedTuple

from .._options import MAX_ROW_BYTES, InputError, Options
from .._storage import File
from .._text import Quotes, encodings
from .counters import LEGACY_BLOCKS
from .source import Piece, Source, Tally, ranges, stripes

BLOCK_BYTES = 4 << 20
_HEAD_BYTES = 1 << 16


class Block(NamedTuple):
    offset: int
    text: bytes


class TextSource(Source):
    quoted_by: str | None = None  # the delimiter, where quotes can hold line breaks
    block_stretch = 1

    def __init__(self, file: File, options: Options) -> None:
        super().__init__(file, options)
        marked = encodings.declared(head := file.head(1024))
        has_mark = head.startswith(codecs.BOM_UTF8)
        self.encoding = "utf-8" if has_mark or options.encoding == "utf-8-sig" else options.encoding or marked
        if self.encoding == "utf-16" and marked:
            self.encoding = marked  # it knows the byte order of a file without a mark
        with self._open() as stream:
            self.start = 3 if stream.read(8).startswith(codecs.BOM_UTF8) else 0
        self.skip_lines(options.skip_lines or 0)

    @property
    def _transcoded(self) -> bool:
        return self.encoding not in (None, "utf-8")

    @contextmanager
    def _open(self, tally: Tally | None = None) -> Iterator[BinaryIO | encodings.Transcoder]:
        with self.file.open(tally.on_read if tally else None) as stream:
            if self.encoding and self._transcoded:
                yield encodings.Transcoder(stream, self.encoding, self.file.label)
            else:
                yield stream

    def _chunks(
        self, offset: int, stop: int | None, size: int, tally: Tally | None = None
    ) -> Iterator[bytes]:
        with self._open(tally) as stream:
            position = 0
            if self.file.seekable and not isinstance(stream, encodings.Transcoder):
                stream.seek(position := offset)
            while stop is None or position < stop:
                if not (chunk := stream.read(size if stop is None else min(size, stop - position))):
                    break
                if wanted := chunk[max(0, offset - position) : None if stop is None else stop - position]:
                    yield wanted
                position += len(chunk)

    def first_bytes(self) -> bytes:
        return next(self._chunks(self.start, None, _HEAD_BYTES), b"")

    def head(self) -> bytes:
        """The first whole lines, undecoded: a few dozen, or as many as the longest row allows."""
        chunks, breaks, size = [], 0, 0
        for chunk in self._chunks(self.start, None, _HEAD_BYTES):
            chunks.append(chunk)
            breaks, size = breaks + _breaks(chunk), size + len(chunk)
            if len(chunks) > 1 and (breaks > 40 or size > MAX_ROW_BYTES):
                text = b"".join(chunks).removesuffix(b"\r")
                if not (end := Quotes(text, None).last_row_end()):
                    raise self._too_long(self.start)
                return text[:end]
        return b"".join(chunks)

    def pieces(self, workers: int) -> list[Piece]:
        if self._transcoded or not self.file.seekable:
            return stripes(self.file, workers)
        # Finding a row's start may take a look at the longest row, which is costly from afar.
        is_costly = self.file.is_remote and self.quoted_by is not None
        return ranges(self.file, self.file.size, workers, 4 if is_costly else 1)

    def blocks(self, piece: Piece, tally: Tally) -> Iterator[Block]:
        for index, block in enumerate(self._cut(piece, tally, BLOCK_BYTES * self.block_stretch)):
            if index % piece.stripes == piece.stripe:
                yield self.decode(block, tally)

    def decode(self, block: Block, tally: Tally) -> Block:
        try:
            text = encodings.to_utf8(block.text, "utf-8" if self._transcoded else self.encoding)
        except encodings.UndecodableError as error:
            raise InputError(f"{self.place(block, error.offset)}: {error.cause}") from None
        if text is not block.text:
            tally.counts[LEGACY_BLOCKS] += 1
        return Block(block.offset, text)

    def _cut(self, piece: Piece, tally: Tally, size: int) -> Iterator[Block]:
        offset = self._row_start(piece.start)
        stop = None if piece.stop is None or piece.stop == self.file.size else self._row_start(piece.stop)
        rest = b""
        for chunk in self._chunks(offset, stop, size, tally):
            text = rest + chunk
            quotes = Quotes(text, self.quoted_by)
            if len(text) > MAX_ROW_BYTES and len(quotes.rows()[0][1]) > MAX_ROW_BYTES:
                raise self._too_long(offset)
            if end := quotes.last_row_end():
                yield self._checked(Block(offset, text[:end]), quotes.misclosed())
            offset, rest = offset + end, text[end:]
        if rest:
            quotes = Quotes(rest, self.quoted_by)
            unclosed = quotes.unclosed()
            yield self._checked(Block(offset, rest), quotes.misclosed() if unclosed is None else unclosed)

    def _checked(self, block: Block, bad_quote: int | None) -> Block:
        # Arrow would let a stray quote swallow the rows up to the next one.
        if bad_quote is not None and bad_quote < len(block.text):
            raise InputError(
                f"{self.place(block, bad_quote)}: a cell starts with a quote and does not end with one; "
                "if the file is whole and its quotes are plain text, pass --no-quotes"
            )
        return block

    def _row_start(self, offset: int) -> int:
        """The last start of a row up to `offset`.

        Were it ever misjudged, the piece before would end inside a quoted cell, and be refused.
        """
        if offset <= self.start:
            return self.start
        with self.file.open() as stream:
            for reach in (_HEAD_BYTES, MAX_ROW_BYTES + _HEAD_BYTES):
                low = max(self.start, offset - reach)
                stream.seek(low)
                text = stream.read(offset - low)
                # The window may begin inside a run of quotes or just before one.
                skip = 0 if low == self.start else len(text) - len(text[1:].lstrip(b'"'))
                quotes = Quotes(b"x" * bool(skip) + text[skip:], self.quoted_by)
                end = quotes.last_row_end()
                if low == self.start:
                    return low + end
                if end and (quotes.certain_from < end or reach > MAX_ROW_BYTES):
                    return low + skip - 1 + end
        raise self._too_long(offset)

    def _too_long(self, offset: int) -> InputError:
        quote = ", or a quote is never closed" if self.quoted_by else ""
        place = self.place(Block(offset, b""), 0)
        return InputError(f"{place}: a row is longer than the limit of {MAX_ROW_BYTES >> 20} MiB{quote}")

    def place(self, block: Block, offset: int) -> str:
        """The file and line. Lines are counted only now, so that workers need not know them."""
        line, last = 1, b""
        for chunk in self._chunks(0, block.offset, BLOCK_BYTES):
            line, last = line + _breaks(last + chunk) - _breaks(last), chunk[-1:]
        return f"{self.file.label}, line {line + _breaks(last + block.text[:offset]) - _breaks(last):,}"

    def row_place(self, block: Block, row: int, blank: bytes | None = None) -> str:
        """The place of a block's n-th row, not counting those made of `blank` bytes alone."""
        offsets = [offset for offset, text in Quotes(block.text, self.quoted_by).rows() if text.strip(blank)]
        return self.place(block, offsets[min(row, len(offsets) - 1)])

    def skip_lines(self, count: int) -> None:
        while count and (head := self.head()):
            lines = head.splitlines(keepends=True)[:count]
            self.start += sum(map(len, lines))
            count -= len(lines)


def _breaks(text: bytes) -> int:
    return text.count(b"\n") + text.count(b"\r") - text.count(b"\r\n")

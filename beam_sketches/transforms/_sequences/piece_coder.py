"""Pieces without pickle, which would copy each one twice more, and again whenever Beam samples sizes."""

import struct

import apache_beam as beam
import numpy as np

from ...sequences._summaries import Piece

# The start (-1 if scattered), the number of symbols, and the bytes in a code.
_HEADER = struct.Struct("<qqq")


class PieceCoder(beam.coders.Coder):
    def encode(self, piece: Piece) -> bytes:
        start, positions = (-1, piece.positions().data) if piece.scattered else (piece.start, memoryview(b""))
        header = _HEADER.pack(start, piece.size, piece.codes.itemsize)
        return b"".join([header, positions, piece.codes.data, piece.fault.encode()])

    def decode(self, encoded: bytes) -> Piece:
        (at, size, width), offset = _HEADER.unpack_from(encoded), _HEADER.size
        if at < 0:
            at = np.frombuffer(encoded, np.int64, size, offset)
            offset += at.nbytes
        codes = np.frombuffer(encoded, f"u{width}", size, offset)
        return Piece(at, codes, encoded[offset + codes.nbytes :].decode())

    def estimate_size(self, piece: Piece) -> int:
        return _HEADER.size + piece.codes.nbytes + 8 * piece.size * piece.scattered

    def to_type_hint(self) -> type:
        return Piece


beam.coders.registry.register_coder(Piece, PieceCoder)

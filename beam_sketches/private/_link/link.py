"""Messages between the parties, and the end of the run when the peer stops or falls silent."""

import enum
import json
import queue
import secrets
import socket
import ssl
import struct
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Self

from .meeting import meet
from .party import Party, PeerError

Terms = Mapping[str, str | int | float | None]

# Raised whenever a message, a circuit or a size formula changes.
_PROTOCOL = 1
_FRAME = struct.Struct("<BI")
_BEAT_SECONDS = 0.5


class Channel(enum.IntEnum):
    BEAT = 0
    TALK = 1
    # Each party's engine calls the other's, which replies.
    CALLS = 2
    REPLIES = 3


class Link:
    """`rank` is 0 for one party and 1 for the other. `seed` is 128 bits that both drew."""

    def __init__(self, party: Party) -> None:
        self._party = party
        self._outgoing, self._incoming = meet(party)
        self._sending, self._ended = threading.Lock(), threading.Event()
        self._inboxes = {channel: queue.SimpleQueue[bytes | None]() for channel in Channel}
        self._failure = PeerError("the peer stopped before the end")
        self.rank = self.seed = self._sent = self._received = 0
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        threading.Thread(target=self._beat, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._ended.set()
        with suppress(OSError):
            # The plain socket's, which is safe beside another thread's use of the TLS one.
            socket.socket.shutdown(self._outgoing, socket.SHUT_WR if kind is None else socket.SHUT_RDWR)
        if kind is None:  # closing with unread bytes could lose the peer our last ones
            self._reader.join(self._party.timeout)
        with suppress(OSError):
            socket.socket.shutdown(self._incoming, socket.SHUT_RDWR)
        self._reader.join()
        with self._sending:
            self._outgoing.close()
        self._incoming.close()

    @property
    def traffic(self) -> int:
        """Bytes sent and received, without TLS's own and the heartbeats."""
        return self._sent + self._received

    def agree(self, terms: Terms, own: Terms | None = None) -> Terms:
        """Ends the run unless the peer has the same `terms`. Gives the peer's `own`."""
        coin = secrets.randbits(128)
        ours = {"the protocol's version": _PROTOCOL, **terms, **self._party.terms}
        self.send(Channel.TALK, json.dumps([ours, own or {}, coin]).encode())
        try:
            theirs, their_own, their_coin = json.loads(self.receive(Channel.TALK))
            names = [name for name in {**ours, **theirs} if ours.get(name) != theirs.get(name)]
            self.rank, self.seed = int(coin > their_coin), coin ^ their_coin
        except (ValueError, TypeError):
            raise PeerError("the peer speaks another protocol") from None
        if names:
            name = names[0]
            raise PeerError(
                f"the parties disagree on {name!s:.40}: {ours.get(name)!r} here and {theirs.get(name)!r:.80} there"
            )
        if not self.seed:
            raise PeerError(f"{self._party.peer} is this party itself")
        return dict(their_own)

    def send(self, channel: Channel, payload: bytes) -> None:
        with self._sending:
            try:
                self._outgoing.sendall(_FRAME.pack(channel, len(payload)) + payload)
            except TimeoutError:
                raise self._silence() from None
            except OSError:
                raise self._failure from None
            self._sent += len(payload)

    def receive(self, channel: Channel) -> bytes:
        payload = self._inboxes[channel].get()
        if payload is None:
            self._inboxes[channel].put(None)
            raise self._failure
        return payload

    def _beat(self) -> None:
        """Tells a peer that waits on our long computation from one that waits on nothing."""
        with suppress(PeerError):
            while not self._ended.wait(_BEAT_SECONDS):
                self.send(Channel.BEAT, b"")

    def _read(self) -> None:
        try:
            while True:
                channel, length = _FRAME.unpack(_exactly(self._incoming, _FRAME.size))
                payload = _exactly(self._incoming, length)
                self._received += length
                if channel != Channel.BEAT:
                    self._inboxes[Channel(channel)].put(payload)
        except (OSError, ValueError) as error:
            if isinstance(error, TimeoutError):
                self._failure = self._silence()
            for inbox in self._inboxes.values():
                inbox.put(None)

    def _silence(self) -> PeerError:
        return PeerError(f"the peer has been silent for {self._party.timeout:g} s")


def _exactly(connection: ssl.SSLSocket, size: int) -> bytes:
    data = bytearray()
    while len(data) < size:
        if not (part := connection.recv(min(size - len(data), 1 << 20))):
            raise ConnectionResetError
        data += part
    return bytes(data)

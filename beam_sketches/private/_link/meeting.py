"""Each party dials the other, and lets in only the peer. A stranger is turned away, and the wait goes on."""

import queue
import socket
import ssl
import threading
import time
from contextlib import suppress

from .party import Party, PeerError, address_of, tls_context, trusted_certificate

_WELCOME = b"\x06"
_PAUSE = 0.1
# After a refused certificate, the peer gets this long to dial in and learn of it too.
_LINGER = 2.0


def meet(party: Party) -> tuple[ssl.SSLSocket, ssl.SSLSocket]:
    """A connection to write to and one to read from. A TLS socket cannot do both from two threads."""
    deadline, door = time.monotonic() + party.timeout, _Door(party)
    try:
        outgoing = _dial(party, deadline, door)
        try:
            return outgoing, door.admitted.get(timeout=max(deadline - time.monotonic(), _LINGER))
        except queue.Empty:
            outgoing.close()
            raise PeerError(
                f"the peer did not connect to {party.listen} within {party.timeout:g} s{door.remark}"
            ) from None
    finally:
        door.close()


class _Door:
    def __init__(self, party: Party) -> None:
        self._party, self._context = party, tls_context(party, ssl.PROTOCOL_TLS_SERVER)
        self.admitted: queue.SimpleQueue[ssl.SSLSocket] = queue.SimpleQueue()
        self.remark = ""
        host, port = address_of("listen", party.listen)
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server((host, port), family=family)
        except OSError as error:
            raise OSError(f"cannot listen on {party.listen}: {error.strerror}") from None
        threading.Thread(target=self._listen, daemon=True).start()

    def close(self) -> None:
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _listen(self) -> None:
        with suppress(OSError):
            while True:
                # A thread each, so that a caller who says nothing holds up no other.
                threading.Thread(target=self._admit, args=[self._listener.accept()[0]], daemon=True).start()

    def _admit(self, caller: socket.socket) -> None:
        caller.settimeout(self._party.timeout)
        try:
            connection = _secured(self._context, caller, self._party, server_side=True)
            connection.sendall(_WELCOME)
            self.admitted.put(connection)
        except OSError as error:
            self.remark = (
                f", and a caller was turned away: {_refusal(error, self._party) or 'it did not speak TLS'}"
            )


def _dial(party: Party, deadline: float, door: _Door) -> ssl.SSLSocket:
    context, address = tls_context(party, ssl.PROTOCOL_TLS_CLIENT), address_of("peer", party.peer)
    while (left := deadline - time.monotonic()) > 0:
        try:
            connection = _secured(context, socket.create_connection(address, left), party, server_side=False)
            # In TLS 1.3 a client learns that its certificate was refused only when it reads.
            if connection.recv(1) == _WELCOME:
                connection.settimeout(party.timeout)
                return connection
            connection.close()
        except socket.gaierror as error:
            raise PeerError(f"the peer's host {address[0]!r} is unknown: {error.strerror}") from None
        except OSError as error:
            if refusal := _refusal(error, party):
                time.sleep(_LINGER)
                raise PeerError(f"no connection with {party.peer}: {refusal}") from None
        time.sleep(_PAUSE)
    raise PeerError(f"the peer at {party.peer} did not answer within {party.timeout:g} s{door.remark}")


def _secured(context: ssl.SSLContext, plain: socket.socket, party: Party, server_side: bool) -> ssl.SSLSocket:
    plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection = context.wrap_socket(plain, server_side=server_side)
    # OpenSSL would also let in a certificate that the peer's has signed.
    if connection.getpeercert(binary_form=True) != trusted_certificate(party):
        connection.close()
        raise ssl.SSLCertVerificationError
    return connection


def _refusal(error: OSError, party: Party) -> str | None:
    """Why a handshake failed, if a certificate is the reason."""
    if isinstance(error, ssl.SSLCertVerificationError):
        detail = getattr(error, "verify_message", "")
        if "expired" in detail or "not yet valid" in detail:
            return f"its {detail}"
        return f"its certificate is not the one in {party.peer_cert}"
    reason = getattr(error, "reason", None) or ""
    if reason == "PEER_DID_NOT_RETURN_A_CERTIFICATE":
        return "it showed no certificate"
    if "ALERT" in reason and any(word in reason for word in ("CERTIFICATE", "UNKNOWN_CA", "DECRYPT_ERROR")):
        return f"it refused the certificate in {party.cert}"
    return None

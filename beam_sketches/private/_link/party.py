"""Who a party is, and whom it will talk to."""

import os
import ssl
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path

from ... import _checks

DEFAULT_TIMEOUT = 45.0
_FIRST_LINE, _LAST_LINE = ssl.PEM_HEADER, ssl.PEM_FOOTER


class PeerError(ConnectionError):
    """The peer cannot be reached or trusted, has stopped, or does not agree on the task."""


@dataclass(frozen=True)
class Party:
    """One side of a protocol. Addresses are `HOST:PORT`, and the three files are PEM.

    Only the very certificate in `peer_cert` is trusted. `timeout` is how many seconds the peer may take to appear,
    or stay silent. `terms` are any further choices that both sides must have made alike.
    """

    _: KW_ONLY
    listen: str
    peer: str
    cert: str | os.PathLike[str]
    key: str | os.PathLike[str]
    peer_cert: str | os.PathLike[str]
    timeout: float = DEFAULT_TIMEOUT
    terms: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _checks.real("timeout", self.timeout, 2, 86_400)
        if address_of("listen", self.listen) == address_of("peer", self.peer):
            raise ValueError(f"listen and peer are both {self.listen}")
        tls_context(self, ssl.PROTOCOL_TLS_CLIENT)


def address_of(name: str, text: str) -> tuple[str, int]:
    host, _, port = str(text).rpartition(":")
    if not (host and port.isascii() and port.isdigit() and 0 < int(port) < 65_536):
        raise ValueError(f"{name} must be HOST:PORT, not {text!r}")
    return host.removeprefix("[").removesuffix("]"), int(port)


def trusted_certificate(party: Party) -> bytes:
    """The first in the file: any others are its issuers."""
    text = Path(party.peer_cert).read_text("ascii", "replace")
    body = text.partition(_FIRST_LINE)[2].partition(_LAST_LINE)[0]
    return ssl.PEM_cert_to_DER_cert(f"{_FIRST_LINE}{body}{_LAST_LINE}")


def tls_context(party: Party, role: int) -> ssl.SSLContext:
    def no_password() -> bytes:
        raise ValueError(f"the key {party.key} has a password. Give a copy without one")

    for path in (party.cert, party.key, party.peer_cert):
        Path(path).open("rb").close()  # ssl would not say which is missing
    context = ssl.SSLContext(role)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    # The certificate itself is pinned, so neither its issuer nor its names matter.
    context.check_hostname, context.verify_mode = False, ssl.CERT_REQUIRED
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    try:
        context.load_cert_chain(party.cert, party.key, no_password)
    except ssl.SSLError:
        raise ValueError(f"{party.cert} and {party.key} are not a PEM certificate and its key") from None
    try:
        context.load_verify_locations(cadata=trusted_certificate(party))
    except (ssl.SSLError, ValueError):
        raise ValueError(f"{party.peer_cert} is not a PEM certificate") from None
    return context

"""The connection between the two parties: mutual TLS, agreement, and noticing that the peer is gone."""

from .link import Channel, Link, Terms
from .party import Party, PeerError

__all__ = ["Channel", "Link", "Party", "PeerError", "Terms"]

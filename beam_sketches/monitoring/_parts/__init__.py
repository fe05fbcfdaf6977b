"""The halves of the protocol behind `Site` and `Coordinator`, what they agree on, and their wire format."""

from .plan import DEFAULT_ERROR, Plan, checked_weights
from .roles import Receiver, Sender

__all__ = ["DEFAULT_ERROR", "Plan", "Receiver", "Sender", "checked_weights"]

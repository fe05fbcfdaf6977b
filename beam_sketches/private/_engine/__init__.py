"""Runs circuits on SPU, with the peer's engine at the other end of the link."""

from .engine import Engine, Input, require_engine

__all__ = ["Engine", "Input", "require_engine"]

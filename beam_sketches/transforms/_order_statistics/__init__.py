"""Narrows a quantile's bucket down to the value itself, by further looks at the few values in it."""

from .looks import ROOMS, narrowed
from .search import NO_VALUE, Search, start_searches

__all__ = ["NO_VALUE", "ROOMS", "Search", "narrowed", "start_searches"]

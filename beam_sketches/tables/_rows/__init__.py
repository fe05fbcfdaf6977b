"""Brings a pipeline's elements to Arrow tables."""

from .batching import as_tables, known_columns

__all__ = ["as_tables", "known_columns"]

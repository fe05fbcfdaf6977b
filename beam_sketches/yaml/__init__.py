"""Transforms for Beam YAML. Users keep copies of provider.yaml, so the names that it gives are kept for good."""

from ._factories import count_distinct, profile, quantiles, summarize, top_k

__all__ = ["count_distinct", "profile", "quantiles", "summarize", "top_k"]

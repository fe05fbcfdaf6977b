"""From a step's `config` to a transform that gives schema rows, which are all that YAML's other steps take.

Users keep copies of provider.yaml, so the names here are kept for good.
"""

from typing import Any

import apache_beam as beam

from .. import transforms
from ..tables import Profile
from ..transforms import CountDistinct, Quantiles, Summarize, TopK
from ..transforms._engine import Aggregation

Columns = str | list[str] | None


def count_distinct(group_by: Columns = None, **config: Any) -> beam.PTransform:
    """A row for each group and window, with the number of different values of `key` in the field `distinct`."""
    return Summarize(group_by, distinct=CountDistinct(**config))


def top_k(group_by: Columns = None, **config: Any) -> beam.PTransform:
    """A row for each group and window, with the `k` most frequent values of `key` in the field `top`."""
    return Summarize(group_by, top=TopK(**config))


def quantiles(group_by: Columns = None, **config: Any) -> beam.PTransform:
    """A row for each group and window, with the values of `key` at the `ranks` in the field `quantiles`."""
    return Summarize(group_by, quantiles=Quantiles(**config))


def summarize(metrics: dict[str, Any], group_by: Columns = None, **shared: Any) -> beam.PTransform:
    """A row for each group and window, with a field for each of the `metrics`, in one pass."""
    if not isinstance(metrics, dict):
        raise ValueError(f"metrics must map each field's name to a type and a config, not be {metrics!r:.80}")
    if taken := sorted(metrics.keys() & {"group_by", *shared}):
        raise ValueError(f"a metric cannot be named {taken[0]!r}, as an option is")
    return Summarize(group_by, **{name: _metric(name, step) for name, step in metrics.items()}, **shared)


def profile(**config: Any) -> beam.PTransform:
    """A row for each column and window: its missing cells, distinct values, quantiles and most frequent values."""
    return Profile(**config)


def _metric(name: str, step: object) -> Aggregation:
    if not isinstance(step, dict) or "type" not in step or step.keys() - {"type", "config"}:
        raise ValueError(f"the metric {name!r} must have a type, perhaps a config, and nothing else")
    kind = getattr(transforms, step["type"]) if step["type"] in transforms.__all__ else None
    if not (isinstance(kind, type) and issubclass(kind, Aggregation)):
        raise ValueError(
            f"the metric {name!r} has the type {step['type']!r}, not one such as CountDistinct, TopK or Quantiles"
        )
    return kind(**(step.get("config") or {}))

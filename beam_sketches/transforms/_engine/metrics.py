"""The Beam metrics of every transform, in the namespace `beam_sketches`."""

from apache_beam.metrics import Metrics

ELEMENTS = Metrics.counter("beam_sketches", "elements")
REJECTS = Metrics.counter("beam_sketches", "rejects")
STATE_BYTES = Metrics.distribution("beam_sketches", "state_bytes")

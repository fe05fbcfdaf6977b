"""Measures what the FnApiRunner shuffles."""

from contextlib import contextmanager
from unittest import mock

from apache_beam.runners.portability.fn_api_runner import execution


@contextmanager
def shuffled_bytes(between_stages=False):
    """Gives a list that gets the size of everything that enters a GroupByKey, or else that waits without one."""
    kind = execution.ListBuffer if between_stages else execution.GroupingBuffer
    sizes, append = [], kind.append

    def counting(buffer, data):
        sizes.append(len(data))
        append(buffer, data)

    with mock.patch.object(kind, "append", counting):
        yield sizes

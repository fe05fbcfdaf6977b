"""Measures what the FnApiRunner shuffles."""

from contextlib import contextmanager
from unittest import mock

from apache_beam.runners.portability.fn_api_runner import execution


@contextmanager
def shuffled_bytes():
    """Gives a list that gets the size of everything that enters a GroupByKey."""
    sizes, append = [], execution.GroupingBuffer.append

    def counting(buffer, data):
        sizes.append(len(data))
        append(buffer, data)

    with mock.patch.object(execution.GroupingBuffer, "append", counting):
        yield sizes

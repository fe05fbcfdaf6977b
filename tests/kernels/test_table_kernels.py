"""The packed table holds what a dict would, in the same bytes from the kernel and its twin."""

from collections import Counter

import numpy as np
import pytest

from beam_sketches._kernels.dispatch import TWINS
from beam_sketches._kernels.records import net_records
from beam_sketches._kernels.tables import merge_table, table_length, table_records


@pytest.mark.parametrize("width", [2, 3, 6])
@pytest.mark.parametrize("parity", [False, True])
def test_a_table_follows_its_changes(width, parity):
    random = np.random.default_rng(width)
    ids = np.append(random.integers(0, 2**64, 700, np.uint64), np.array([0, 2**64 - 1], np.uint64))
    table, net = b"", Counter()
    for largest in (1, 127, 127, 2**31, 2**58, 1):
        records = np.empty((900, width), np.uint64)
        records[:, 0] = random.choice(ids, 900)
        records[:, 1] = random.choice([largest, -largest, 1], 900).view(np.uint64)
        records[:, 2:] = records[:, :1] >> np.array([62, 8, 63, 40], np.uint64)[: width - 2]
        for key, count, *_ in records.view(np.int64).tolist():
            net[key] = (net[key] + count) % 2 if parity else net[key] + count
        arguments = table, net_records(records.tobytes(), width), width, parity
        table = merge_table(*arguments)
        assert table == TWINS["merge_table"](*arguments)
        held = table_records(table, width)
        assert held == TWINS["table_records"](table, width) == net_records(held, width)
        rows = np.frombuffer(held, np.int64).reshape(table_length(table, width), width)
        assert dict(rows[:, :2].tolist()) == {key: count for key, count in net.items() if count}
    rows[:, 1] *= -1
    assert merge_table(table, held, width, parity) == b""


@pytest.mark.parametrize("table", [b"\x01", b"\x01\x00" + bytes(8), b"\x09\x00" + bytes(17)])
def test_bytes_that_are_not_rows_are_refused(table):
    for unpack in (table_records, TWINS["table_records"]):
        with pytest.raises(ValueError):
            unpack(table, 3)

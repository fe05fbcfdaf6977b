"""The packed table holds what a dict would, in the same bytes from the kernel and its twin."""

from collections import Counter

import numpy as np
import pytest

from beam_sketches._kernels.dispatch import TWINS
from beam_sketches._kernels.records import net_blocks, net_records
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


@pytest.mark.parametrize("width", [1, 2, 3, 5])
def test_blocks_are_netted_until_they_have_too_many_ids(width):
    random = np.random.default_rng(width)
    ids = random.integers(0, 2**64, 3000, np.uint64)
    records = np.repeat(np.concatenate([random.choice(ids[:50], 2000), ids])[:, None], width, axis=1)
    records[:, 1:2] = random.choice([-1, 1], (len(records), 1)).view(np.uint64)
    blocks = np.split(records, [0, 3, 2000, 2100, 4000])
    for most_ids, taken in [(50, 2100), (100, 4000), (3000, 5000)]:
        for net in (net_blocks, TWINS["net_blocks"]):
            rest = iter(blocks)
            assert net(rest, width, most_ids) == TWINS["net_records"](records[:taken].tobytes(), width)
            assert sum(map(len, rest)) == len(records) - taken
    assert net_blocks([], width, 1) == b""


@pytest.mark.parametrize("table", [b"\x01", b"\x01\x00" + bytes(8), b"\x09\x00" + bytes(17)])
def test_bytes_that_are_not_rows_are_refused(table):
    for unpack in (table_records, TWINS["table_records"]):
        with pytest.raises(ValueError):
            unpack(table, 3)

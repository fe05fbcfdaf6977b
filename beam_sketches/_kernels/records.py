"""Nets a log of records. A record is `width` words: an id, then a signed count and labels if it has them."""

from collections.abc import Iterable

import numpy as np

from .dispatch import Words, kernel


@kernel
def fill_records(ids: Words, counts: np.ndarray | None, records: Words) -> None:
    """Writes the first two words of each record. Without `counts`, which are int64, each is 1."""
    records[:, 0] = ids
    records[:, 1] = 1 if counts is None else counts.view(np.uint64)


@kernel
def net_records(log: bytes | bytearray | memoryview, width: int) -> bytearray:
    """One record for each id, ascending, with its counts summed. Those that sum to zero are dropped."""
    records = np.frombuffer(bytes(log), np.uint64).reshape(-1, width)
    _, firsts, position = np.unique(records[:, 0], return_index=True, return_inverse=True)
    netted = records[firsts]
    if width > 1:
        netted[:, 1] = 0
        np.add.at(netted[:, 1], position, records[:, 1])
        netted = netted[netted[:, 1] != 0]
    return bytearray(netted.tobytes())


@kernel
def net_blocks(blocks: Iterable[Words], width: int, most_ids: int) -> bytearray:
    """Nets blocks of records, and takes no more of them once it has met over `most_ids` ids."""
    log, ids = bytearray(), np.empty(0, np.uint64)
    for records in blocks:
        log, ids = net_records(log + records.tobytes(), width), np.union1d(ids, records[:, 0])
        if len(ids) > most_ids:
            break
    return log


@kernel
def record_mass(log: bytes | bytearray, width: int) -> int:
    """The sum of the counts' magnitudes, or 2^63 if that is less."""
    return min(sum(map(abs, memoryview(bytes(log)).cast("q")[1::width])), 2**63)

"""What a key is: one value gives one hash, whether it comes from Python, NumPy, pandas or Arrow."""

from .amounts import Amount, Amounts, amount_of, amounts_of
from .batches import Batch, Columns, as_batch, as_list, is_table, require_iterable, select, take, tallied
from .hasher import Hasher, blocks, hasher_for, identify, identify_one
from .naming import (
    MAX_KEY_BYTES,
    KeyId,
    framed,
    key_named,
    keys_behind,
    label_of,
    label_words,
    labels_of,
    name_of,
    parse_framed,
    serialise,
)
from .values import Key
from .weights import COUNT_LIMIT, as_weight, as_weights, mass_of

__all__ = [
    "COUNT_LIMIT",
    "MAX_KEY_BYTES",
    "Amount",
    "Amounts",
    "Batch",
    "Columns",
    "Hasher",
    "Key",
    "KeyId",
    "amount_of",
    "amounts_of",
    "as_batch",
    "as_list",
    "as_weight",
    "as_weights",
    "blocks",
    "framed",
    "hasher_for",
    "identify",
    "identify_one",
    "is_table",
    "key_named",
    "keys_behind",
    "label_of",
    "label_words",
    "labels_of",
    "mass_of",
    "name_of",
    "parse_framed",
    "require_iterable",
    "select",
    "serialise",
    "take",
    "tallied",
]

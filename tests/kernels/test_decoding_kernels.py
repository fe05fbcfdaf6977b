"""The kernels that read JSON and Avro agree with their twins, on whole input and on damaged input."""

import io
import json
import random

import fastavro
import numpy as np
import pytest

from beam_sketches._kernels import avro, json_tokens
from beam_sketches._kernels.avro import Step
from beam_sketches._kernels.dispatch import TWINS
from beam_sketches._kernels.json_tokens import Kind

SCALARS = (
    *("0", "-0", "-0.00", "-0.01", "7", "-12", "1.50", "1e3", "2.5E-7", "1" * 18, "1" * 19, "-" + "9" * 30),
    *("NaN", "Infinity", "-Infinity", "true", "false", "null", '""', '"a,]}"', '"é\x7f😀"'),
    *('"eight or more plain bytes"', r'"12345678\"and é after\\"'),
    r'"\"\\\/\b\f\n\r\t\u0000\u00e9\u20AC\ud83d\ude00"',
)
NAMES = ('"a"', '"b"', r'"\u0061"', '""', '"ü"', '"long name"', '"c"', '"d"', r'"a\""')


def document(rng, depth=0):
    members = range(rng.randrange(4))
    match rng.randrange(3) if depth < 4 else 0:
        case 0:
            return rng.choice(SCALARS)
        case 1:
            return "[" + " ,".join(document(rng, depth + 1) for _ in members) + "]"
    return "{" + ",\t".join(f"{rng.choice(NAMES)}: {document(rng, depth + 1)}" for _ in members) + " }"


def damaged(rng, text):
    at = rng.randrange(len(text))
    return text[:at] + rng.choice(["", *'"\\,:[]{}-+.e0u \0\n\f']) + text[at + rng.randrange(2) :]


def nodes_of(parse, documents, depth=3):
    edges = np.cumsum([0, *map(len, documents)])
    return parse(b"".join(documents), edges[:-1], edges[1:], depth)


def test_json_nodes():
    rows, offsets, texts, names = nodes_of(json_tokens.json_nodes, [rb'{"a":[1.50,"\n"]}', b" ", b"{"])
    assert np.frombuffer(rows, np.int32).reshape(-1, 4).tolist() == [
        [Kind.OBJECT, 0, -1, 1],
        [Kind.LIST, 1, 0, 2],
        [Kind.FRACTION, 2, -1, 0],
        [Kind.STRING, 2, -1, 0],
        [Kind.BLANK, 0, -1, 0],
        [Kind.BAD, 0, -1, 0],
    ]
    assert (np.frombuffer(offsets, np.int32).tolist(), texts, names) == (
        [0, 0, 0, 4, 5, 5, 5],
        b"1.50\n",
        ["a"],
    )


@pytest.mark.parametrize("seed", range(4))
def test_json_is_split_as_pythons_parser_splits_it(seed):
    rng = random.Random(seed)
    texts = [document(rng) for _ in range(500)]
    documents = [text.encode() for text in texts + [damaged(rng, text) for text in texts * 3]]
    rng.shuffle(documents)
    assert nodes_of(json_tokens.json_nodes, documents) == nodes_of(TWINS["json_nodes"], documents)
    for text in documents:
        items = text + b"," + text[::-1]
        assert json_tokens.json_item_ends(items) == TWINS["json_item_ends"](items)


def test_the_items_of_an_array_end_at_its_own_commas():
    items = [json.dumps(item).encode() for item in ({"a": [1, 2]}, 'x",]\\', [], 3)]
    ends = np.frombuffer(json_tokens.json_item_ends(b",".join(items) + b"],"), np.int64)
    assert ends.tolist() == (np.cumsum([len(item) + 1 for item in items]) - 1).tolist()


FIELDS = {"n": "long", "x": "float", "s": ["null", "string"], "l": {"type": "array", "items": "int"}}
PLAN = np.array(
    [
        *[(Step.RECORD, 4, 1), (Step.LONG, 0, 1), (Step.FIXED, 4, 0), (Step.UNION, 2, 1), (Step.ARRAY, 0, 1)],
        *[(Step.FIXED, 0, 1), (Step.BYTES, 0, 1), (Step.LONG, 0, 1)],
    ],
    np.int32,
)


def encoded(*rows):
    schema = {"type": "record", "name": "r", "fields": [{"name": n, "type": t} for n, t in FIELDS.items()]}
    stream = io.BytesIO()
    for row in rows:
        fastavro.schemaless_writer(stream, schema, dict(zip(FIELDS, row, strict=True)))
    return stream.getvalue()


def outcome(decode, *arguments):
    try:
        return decode(*arguments)
    except ValueError as error:
        return str(error)


def test_avro_columns():
    data = encoded((-(2**63), 0.5, "é", [1, -2]), (2**63 - 1, 1.0, None, []))
    columns = avro.avro_columns(data, 2, PLAN)
    numbers = [np.frombuffer(numbers, np.int64).tolist() for numbers, _ in columns]
    assert numbers == [[], [-(2**63), 2**63 - 1], [], [1, 0], [2, 0], [], [2], [1, -2]]
    assert [kept for _, kept in columns if kept] == ["é".encode()]
    stopping = PLAN.copy()
    stopping[6, 0] = Step.STOP
    assert avro.avro_columns(data, 2, stopping) is TWINS["avro_columns"](data, 2, stopping) is None
    rng = random.Random(0)
    for _ in range(3000):
        changed = bytearray(data)
        changed[rng.randrange(len(data))] = rng.choice([0, 1, 2, 3, 4, 128, 255])
        arguments = (bytes(changed), rng.choice([2, 2, 2, 1, 3, -1]), PLAN)
        assert outcome(avro.avro_columns, *arguments) == outcome(TWINS["avro_columns"], *arguments)

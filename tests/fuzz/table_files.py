"""Damages files of the formats that our own kernels parse. Each must be refused, or give sound tables."""

import io
import sys
import tempfile
from functools import partial
from pathlib import Path

import fastavro
import numpy as np

from beam_sketches._kernels.dispatch import TWINS
from beam_sketches._kernels.json_tokens import json_nodes
from beam_sketches.io import InputError, as_text
from tests.fuzz import stored_bytes
from tests.io.formats.test_avro_files import TYPES, schema_of
from tests.io.reading import dataset, tables_of
from tests.kernels.test_decoding_kernels import document

CHAIN = {"type": "record", "name": "link", "fields": [{"name": "next", "type": ["null", "link"]}]}
MORE_TYPES = [(CHAIN, [{"next": {"next": None}}]), (["null", "long", "string"], [1, "x", None])]
JSON_SIGNS = [*(bytes([sign]) for sign in b'"\\,:[]{}-.eE0 \n'), b"\\u", b"\\ud83d", b"[" * 200, b'"a":', b""]


def avro_file(rng):
    kind, values, *_ = rng.choice([*TYPES.values(), *MORE_TYPES])
    records = [{"v": value, "n": 1} for value in values * 3]
    fastavro.writer(stream := io.BytesIO(), schema_of(kind), records, sync_marker=b"M" * 16)
    header, marker, block = stream.getvalue().partition(b"M" * 16)
    if rng.random() < 0.3:
        return stored_bytes.damaged(header, rng, first=rng.randrange(4, len(header))) + marker + block
    # Of the same length, so that the damage gets as far as the kernel.
    rows = block.removesuffix(marker)
    return header + marker + (stored_bytes.damaged(rows, rng, first=0) + rows)[: len(rows)] + marker


def json_file(rng):
    records = [f'{{"v": {document(rng)}, "w": "{number}"}}' for number in range(4)]
    data = rng.choice(["\n".join(records), f"[{','.join(records)}]"]).encode()
    if rng.random() < 0.3:
        return stored_bytes.damaged(data, rng, first=0)
    at = rng.randrange(len(data))
    return data[:at] + rng.choice(JSON_SIGNS) + data[at + rng.randrange(2) :]


def require_twins_agree(data):
    """Each line ends where its buffer does, so that the sanitizer sees a read past it."""
    for line in data.decode(errors="ignore").encode().splitlines():
        text = np.frombuffer(line, np.uint8).copy().data
        arguments = text, np.array([0]), np.array([len(line)]), 5
        assert json_nodes(*arguments) == TWINS["json_nodes"](*arguments)


def attempt(path, data, **options):
    if options["format"] == "json":
        require_twins_agree(data)
    path.write_bytes(data)
    try:
        for table in tables_of(dataset(path, **options)):
            table.validate()
            for column in table.columns:
                as_text(column).validate(full=True)
    except InputError:
        return "refused"
    return "opened"


def cases(rng):
    with tempfile.TemporaryDirectory() as folder:
        while True:
            name, make = rng.choice([("avro", avro_file), ("json", json_file)])
            data = make(rng)
            options = {flag: rng.random() < 0.5 for flag in ("as_text", "as_stored", "skip_bad_rows")}
            yield name, data, partial(attempt, Path(folder, "table"), data, format=name, **options)


if __name__ == "__main__":
    sys.exit(stored_bytes.main("table files", cases, float(sys.argv[1]), int(sys.argv[2])))

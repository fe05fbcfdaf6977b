"""A stored chunk stays near its target size, whatever the order and the encoding of wide rows."""

import dataclasses
from functools import partial

import pyarrow as pa
import pytest

from beam_sketches._keys import as_batch, as_list
from beam_sketches.transforms._engine import Inputs
from beam_sketches.transforms._passes import Chunk, chunked, hash_once, hashed
from tests.support.pipelines import run, source

TARGET = 40_000
TEXTS = [str(number).ljust(4000 * (number >= 300)) for number in range(400)]
FEW = pa.array([text.ljust(4000) for text in "abc"])
CODES = pa.array([0, 1, None, 2] * 100, pa.int32())


@dataclasses.dataclass
class Page:
    text: str


SINGLES = {
    "text": TEXTS,
    "tuples": [(1, text) for text in TEXTS],
    "nested": [{"page": [text]} for text in TEXTS],
    "objects": list(map(Page, TEXTS)),
}
BATCHES = {
    "list": TEXTS,
    "list of rows": SINGLES["nested"],
    "table": pa.table({"n": range(400), "text": TEXTS}),
    "few wide values": pa.DictionaryArray.from_arrays(CODES, FEW),
    "large dictionary": pa.array(TEXTS).dictionary_encode(),
    "dictionary in a struct": pa.StructArray.from_arrays([pa.array(TEXTS).dictionary_encode()], ["text"]),
    "dictionary in a list": pa.ListArray.from_arrays(range(401), pa.array(TEXTS).dictionary_encode()),
    "views": pa.concat_arrays([FEW.cast(pa.string_view())] * 100),
    "runs": pa.RunEndEncodedArray.from_arrays(range(2, 802, 2), TEXTS),
}


@pytest.fixture(scope="module")
def stored():
    def build(pipeline):
        inputs = {name: (rows, False) for name, rows in SINGLES.items()}
        inputs |= {name: ([batch], True) for name, batch in BATCHES.items()}
        return {
            name: chunked(
                source(pipeline, elements, name),
                Inputs(input_batched=batched),
                partial(hashed, 1),
                f"{name}.Chunk",
            )
            for name, (elements, batched) in inputs.items()
        }

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hash_once, "_MOST_BYTES", TARGET)
        return {name: [chunk.to_bytes() for _, chunk in chunks] for name, chunks in run(build).items()}


@pytest.mark.parametrize("name", [*SINGLES, *BATCHES])
def test_chunks_are_small_and_lose_nothing(stored, name):
    assert max(map(len, stored[name])) < 2 * TARGET and len(stored[name]) < 70
    rows = [row for data in stored[name] for row in as_list(Chunk.from_bytes(data).items)]
    assert rows == as_list(as_batch((SINGLES | BATCHES)[name]))

import json

import pytest

from beam_sketches.io import corrected_cells
from tests.io.reading import dataset, read, refusal, rows_of, tables_of

RECORDS = [
    '{"a": 12345678901234567890123, "b": "2020-01-01", "c": {"y": [1.50, null, "\\n"], "x": true}}',
    '{"b": "", "a": 1.0}',
    "{}",
    '{"a": "007", "b": "\\u00e9,]\\"", "c": 0.1234567890123456789}',
    '{"a": 1.5e3, "b": -0.0, "c": [[], {}]}',
]
ROWS = [
    {"a": "12345678901234567890123", "b": "2020-01-01", "c": '{"x":true,"y":[1.5,null,"\\n"]}'},
    {"a": "1", "b": "", "c": None},
    {"a": None, "b": None, "c": None},
    {"a": "007", "b": 'é,]"', "c": "0.1234567890123456789"},
    {"a": "1500", "b": "0", "c": "[[],{}]"},
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("layout", ["{}|\n|", "{}|\r\n\r\n|\r\n", "[{}|,|]", " \n[\n{}|\n,\n|\n]\n"])
def test_cells_keep_their_digits(write, tiny_pieces, layout, encoding):
    start, between, end = layout.split("|")
    path = write((start.format(between.join(RECORDS * 3)) + end).encode(encoding), "data.json")
    assert read(path) == ROWS * 3
    assert read(path, columns=["c", "a"]) == [{"c": row["c"], "a": row["a"]} for row in ROWS * 3]
    assert sorted(rows_of(dataset(path), workers=3), key=str) == sorted(ROWS * 3, key=str)


def test_cells_whose_spelling_was_corrected_are_counted(write):
    (table,) = tables_of(dataset(write('{"a": 1e3, "b": 1.5, "c": [{"d": -0.0}]}\n{"a": 1}\n', "data.jsonl")))
    assert [corrected_cells(table, name) for name in "abc"] == [1, 0, 1]


@pytest.mark.parametrize("name", ["data.jsonl", "data.json"])
def test_a_field_first_met_deep_in_the_file(write, name):
    records = [{"a": 1}] * 30_000 + [{"late": 2}]
    path = write(json.dumps(records) if name == "data.json" else "\n".join(map(json.dumps, records)), name)
    assert read(path)[-1] == {"a": None, "late": "2"}
    assert read(path, columns=["LATE"])[-1] == {"late": "2"}
    assert "no column 'never'" in refusal(path, columns=["never"])


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ('{"a": 01}', "not JSON"),
        ("[1]", "not a JSON object"),
        ('{"a": 1, "a": 2}', "'a' is repeated"),
        ('{"a": 1, "b": {"c": {"c": 1}, "c": 2}}', "'c' is repeated"),
        ('{"a": "\\ud800"}', "surrogate"),
        ('{"a":' + "[" * 33 + "]" * 33 + "}", "limit of 32"),
        ('{"a":' + "[" * 100_000 + "]" * 100_000 + "}", "limit of 32"),
    ],
    ids=range(7),
)
def test_a_bad_record(write, record, cause):
    for text in (f'{{"a": 1}}\n\n{record}\n{{"a": 2}}', f'[{{"a": 1}},\n\n{record},{{"a": 2}}]'):
        path = write(text, "data.json")
        assert "data.json, line 3" in (message := refusal(path)) and cause in message
        assert read(path, skip_bad_rows=True) == [{"a": "1"}, {"a": "2"}]


def test_what_is_not_records(write):
    assert "line 2: more follows" in refusal(write('[{"a": 1}]\n[{"a": 2}]', "data.json"))
    assert "damaged" in refusal(write('[{"a": 1}}', "data.json"))
    assert "one JSON object" in refusal(write(json.dumps({"rows": [{"a": 1}]}, indent=1), "data.json"))
    assert "the file is empty" in refusal(write("[ ]", "data.json"))


def test_many_rare_fields_do_not_make_a_huge_table(write):
    path = write(json.dumps({f"f{index}": 1 for index in range(300)}) + "\n{}" * 30_000, "data.jsonl")
    tables = tables_of(dataset(path))
    assert sum(map(len, tables)) == 30_001 and max(table.nbytes for table in tables) < 16 << 20

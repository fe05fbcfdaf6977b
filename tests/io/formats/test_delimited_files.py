import csv
import io
import json
import random
from pathlib import Path

import pytest

from beam_sketches.io._formats import BLANK_ROWS, LEGACY_BLOCKS, SKIPPED_ROWS, TOTAL_ROWS, Tally
from tests.io.reading import dataset, read, refusal, rows_of, tables_of

CLEAN = "id,city,note\n007,Besançon,a b\n12345678901234567890,Köln,\n7,Köln,c\n"
ROWS = [
    {"id": "007", "city": "Besançon", "note": "a b"},
    {"id": "12345678901234567890", "city": "Köln", "note": None},
    {"id": "7", "city": "Köln", "note": "c"},
]
SPECTRUM = Path(__file__).parents[4] / "shared" / "data" / "csv-spectrum"

SAVED_AS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "mark-and-quotes": ('"id"' + CLEAN[2:]).encode("utf-8-sig"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "excel-unicode": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    **{f"delimiter-{ord(mark)}": CLEAN.replace(",", mark) for mark in ";\t|"},
    "sep-line": "sep=:\r\n" + CLEAN.replace(",", ":"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no-last-newline": CLEAN.rstrip(),
    "blank-lines": "\n\n" + CLEAN.replace("\n", "\n\n  \n"),
    "empty-rows": ",,\n" + CLEAN.replace("\n", '\n,,\n,\n"","",""\n'),
    "title": "Cities\n" + CLEAN,
    "title-with-comma": "Cities, 2024\n\n" + CLEAN,
    "padded-title": "Cities,,\n,,\n" + CLEAN,
    "title-semicolons": "Our cities\r\n" + CLEAN.replace(",", ";"),
    "details": "Exported by,Ann\nDate,2024-01-01\n\n" + CLEAN,
    "comments": "# made by x, on Monday\n# v2\n" + CLEAN,
    "spaced-names": " id ,city ,note \n" + CLEAN.partition("\n")[2],
    "space-after-comma": CLEAN.replace(",", ", ").replace("Köln", '"Köln"'),
    "trailing-separator": CLEAN.replace("\n", ",\n"),
    "all-quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
}


@pytest.mark.parametrize("name", ["data.csv", "data"])
@pytest.mark.parametrize("form", SAVED_AS)
def test_reads_as_the_clean_file(write, form, name):
    assert read(write(SAVED_AS[form], name)) == ROWS


@pytest.mark.skipif(not SPECTRUM.exists(), reason="needs the csv-spectrum test set")
def test_csv_spectrum():
    paths = sorted(SPECTRUM.glob("csvs/*.csv"))
    assert len(paths) >= 11
    for path in paths:
        assert read(path, null_values=()) == json.loads(
            (SPECTRUM / "json" / f"{path.stem}.json").read_bytes()
        )


def test_second_file_may_order_and_spell_its_columns_otherwise(write):
    second = write("NOTE; City ;Id\nx;Nice;9\n", "b.csv")
    assert read(write(CLEAN), second) == [*ROWS, {"id": "9", "city": "Nice", "note": "x"}]
    assert read(second, columns=["city"]) == [{"City": "Nice"}]


def test_a_row_is_empty_only_if_its_unread_columns_are_too(write):
    assert read(write("a,b\n,1\n,\n2,\n"), columns=["a"]) == [{"a": None}, {"a": "2"}]


def test_overrides(write):
    assert read(write("a,b\nNA,\n"), null_values=("NA",)) == [{"a": None, "b": ""}]
    assert read(write("1,2\n"), header=False) == [{"column_1": "1", "column_2": "2"}]
    assert read(write("a b\n1,5 2\n"), delimiter=" ") == [{"a": "1,5", "b": "2"}]
    assert read(write("x,y\na,b\n1,2\n"), skip_lines=1) == [{"a": "1", "b": "2"}]
    assert read(write('a\tb\n"1\t"2"x\n', "t.tsv"), quotes=False) == [{"a": '"1', "b": '"2"x'}]
    assert read(write("city\nПиджи\n".encode("cp1251")), encoding="cp1251") == [{"city": "Пиджи"}]


def test_headers_that_look_odd_are_still_headers(write):
    assert read(write(",a\n0,x\n1,y\n"))[0] == {"column_1": "0", "a": "x"}
    assert read(write("a,\nx,\ny,\n")) == [{"a": "x"}, {"a": "y"}]
    assert read(write("a,b\n\nx,y\nz,w\n"))[0] == {"a": "x", "b": "y"}
    assert read(write("id,ID\n1,2\n")) == [{"id": "1", "ID": "2"}]
    assert read(write("a;b\n1,5;2,5\n")) == [{"a": "1,5", "b": "2,5"}]
    assert read(write('"a;b",c\n"1;2",3\n')) == [{"a;b": "1;2", "c": "3"}]
    assert read(write("tags\na\nb;c\nd\n")) == [{"tags": "a"}, {"tags": "b;c"}, {"tags": "d"}]
    assert read(write('"a\nb",c\n1,2\n')) == [{"a\nb": "1", "c": "2"}]
    assert read(write("a,b\n")) == []


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_first_accent_deep_in_the_file(write, encoding):
    path, tally = write(("a,b\n" + "x,y\n" * 1_200_000 + "é,€\n").encode(encoding)), Tally()
    data = dataset(path)
    *_, last = data.read(*data.pieces(1)[0], tally)
    assert last[-1:].to_pylist() == [{"a": "é", "b": "€"}]
    assert bool(tally.counts[LEGACY_BLOCKS]) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        ('a,b\r\n"1\r\n2",3\r\n\r\n4\r\n', ["line 5", "1 cell(s) where 2", "--skip-bad-rows"]),
        ("a,b\n1,2,3\n4,5,6\n7,8,9\n", ["line 2", "3 cell(s)"]),
        ("a,b\nx,y,z\nx,y,z\nx,y,z\n", ["line 2", "3 cell(s)"]),
        ("name\nAnn\nSmith, John\nBo\n", ["line 3", "2 cell(s)"]),
        ("a,b,\n" + "1,2,\n" * 300 + "1,2,3\n", ["line 302", "column 3"]),
        ('a,b\n1,2\n3,"4\n5,6\n', ["line 3", "quote", "--no-quotes"]),
        ('a,b\n1,"5 inch\n2,"6 inch\n', ["line 2", "quote"]),
        ("a,b,a\n1,2,3\n", ["header", "'a' is repeated"]),
        ("a,b;c\n1,2;3\n", ["--delimiter"]),
        ("tags\na;b\nc;d\n", ["--delimiter"]),
        ("a,b\n1,Тверь\n".encode("cp1251"), ["line 2", "--encoding"]),
        ("a,b\n1,東京都\n".encode("cp932"), ["line 2", "--encoding"]),
        ("a,b\n1,é\n".encode() + b"2,\xe9\n", ["line 3", "0xE9", "--encoding"]),
        ("a,b\n1,2\n".encode("utf-16")[:-1], ["truncated"]),
        ("", ["empty"]),
        (random.Random(1).randbytes(2000), ["not text"]),
    ],
)
def test_refusals_name_file_place_and_cause(write, content, parts):
    message = refusal(write(content))
    assert all(part in message for part in ["data.csv", *parts]), message


def test_missing_and_extra_columns(write):
    first = write(CLEAN)
    assert "no column 'citty'; did you mean 'city'?" in refusal(first, columns=["citty"])
    assert f"b.csv, header: no column 'note', which {first} has" in refusal(
        first, write("id,city\n1,2\n", "b.csv")
    )
    assert f"'more' is not in {first}" in refusal(first, write("id,city,note,more\n1,2,3,4\n", "b.csv"))


def test_longest_row(write):
    cell = "x" * (15 << 20)
    assert read(write(f"a,b\n1,{cell}\n2,y\n"))[0]["b"] == cell
    assert "line 2: a row is longer than the limit of 16 MiB" in refusal(write(f"a,b\n1,{cell}{cell}\n"))
    assert "never closed" in refusal(write('a,b\n1,"' + "x,y\n" * (5 << 20)))


@pytest.mark.parametrize(
    ("cell", "value"),
    {
        "1,000": 1000,
        "1.0": 1,
        "+1": 1,
        " -2 ": -2,
        "1e3": 1000,
        "1.000": 1,
        "\u22125": -5,
        "1\xa0234": 1234,
    }.items(),
)
def test_weights_as_people_write_them(write, cell, value):
    path = write(f'k,w\na,"{cell}"\nb,{2**63 - 1}\n')
    assert [row["w"] for row in read(path, integer_columns=["w"])] == [value, 2**63 - 1]


@pytest.mark.parametrize("cell", ["1.5", "", "1,5", "0x10", "nan", "1,00", "(3)", "2²", str(2**63), "1e999"])
def test_bad_weights(write, cell):
    assert "data.csv, line 5: 'w' is" in refusal(write(f'k,w\na,1\n\n,\nb,"{cell}"\n'), integer_columns=["w"])


def test_point_among_semicolons_is_ambiguous(write):
    path = write("k;w\na;1.000\n")
    assert "--decimal" in refusal(path, integer_columns=["w"])
    assert [read(path, integer_columns=["w"], decimal=mark)[0]["w"] for mark in ".,"] == [1, 1000]


def test_skipped_rows_are_counted_once(write):
    path, tally = write("k,w,v\na,1,x\nb\n\nc,?,x\n,,\n,,y\nd,2,x,y\ne,3,\n"), Tally()
    data = dataset(path, columns=["k"], integer_columns=["w"], skip_bad_rows=True)
    assert rows_of(data, tally=tally) == [{"k": "a", "w": 1}, {"k": "e", "w": 3}]
    assert tally.counts[SKIPPED_ROWS] == 4


@pytest.mark.parametrize("seed", range(40))
def test_cuts_never_change_the_rows(write, tiny_pieces, seed):
    rng = random.Random(seed)
    letters = rng.choice(
        [["a"], ["a", "é", '"', ",", "\n", "\r\n", "\r"], ["\n", ",", "a"], ["a", '"', "\ufeff"]]
    )
    rows = [
        ["".join(rng.choices(letters, k=rng.randrange(8))) + end for end in ("", "x")] for _ in range(200)
    ]
    text = io.StringIO()
    csv.writer(text, quoting=rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])).writerows([["a", "b"], *rows])
    content = text.getvalue().replace(",ax\r", ',5" ax\r') if letters == ["a"] else text.getvalue()
    expected = list(csv.DictReader(io.StringIO(content, newline="")))
    data = dataset(write(content), null_values=())
    assert len(data.pieces(1)) > 3
    assert rows_of(data) == expected


def test_error_in_a_later_piece_has_its_line(write, tiny_pieces):
    for before in range(300, 330):
        assert f"line {before + 2}:" in refusal(
            write("a,b\r\n" + "1,2\r\n" * before + "3\r\n" + "1,2\r\n" * 99)
        )


def test_wide_table(write):
    names = [f"column number {index}" for index in range(500)]
    assert read(write(",".join(names) + "\n" + ",".join(names) + "\n")) == [
        dict(zip(names, names, strict=True))
    ]


def test_trim(write):
    assert read(write("a,b\n x ,\t\n"), trim=True) == [{"a": "x", "b": None}]


@pytest.mark.parametrize(
    "content", ["Place,,Sales\ncity,zip,n\nx,1,2\n", "Report\n\nid\n1\n", "Report\na,b\n1,2\n"]
)
def test_a_doubtful_header_is_noted(write, content):
    [note] = dataset(write(content)).notes
    assert "--skip-lines" in note
    assert not dataset(write(content), skip_lines=1).notes and not dataset(write(CLEAN)).notes


@pytest.mark.parametrize(("last", "noted"), [("Total,3", 1), ('"Grand total:",3', 1), ("Total Recall,3", 0)])
def test_a_row_of_totals_is_noted(write, last, noted):
    rows_of(dataset(write(f"a,b\nTotal,1\nx,2\n{last}\n,\n")), tally=(tally := Tally()))
    assert tally.counts[TOTAL_ROWS] == noted


@pytest.mark.parametrize(
    ("first_row", "warns"),
    [
        (",°C,m/s2", True),
        ("UTC,1,m/s2", True),
        ('"UTC","[K]",""', True),
        ("2024-01-01,NA,n/a", False),
        ("2024-01-01,unknown,3", False),
        (",-,", False),
    ],
)
def test_a_row_of_units_gets_a_warning(write, first_row, warns):
    data = dataset(write(f'day,heat,push\n{first_row}\n2024-01-02,"1.5",NA\n2024-01-03,-2,1e3\n'))
    assert any("looks like units" in note for note in data.notes) == warns
    assert len(rows_of(data)) == 3


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("text", "count"), [('v\n\n1\n\n""\n"a\n\nb"\n', 3), ("v\n1\n2\n", 0), ("v,w\n1,2\n\n,\n3,\n", 1)]
)
def test_rows_that_may_have_been_nulls_are_counted(write, text, count, line_end):
    rows_of(dataset(write(text.replace("\n", line_end))), tally=(tally := Tally()))
    assert tally.counts[BLANK_ROWS] == count


def test_many_columns_of_short_cells_do_not_make_a_huge_table(write):
    header = ",".join(f"c{index}" for index in range(200))
    path = write(f"{header}\n" + f"1{',' * 199}\n" * 25_000 + f"x{',' * 199}\n")
    assert max(table.nbytes for table in tables_of(dataset(path))) < 10 << 20
    assert "line 25,002" in refusal(path, integer_columns=["c0"])

import datetime
import re
import sys
import zipfile

import pytest

from beam_sketches.io._formats import BLANK_ROWS, TOTAL_ROWS, Tally
from tests.io.reading import dataset, read, refusal, rows_of

openpyxl = pytest.importorskip("openpyxl")


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book")
        return tmp_path / "book"

    return workbook


def test_cells(workbook):
    cells = {
        "007": "007",
        "0.1": 0.1,
        "2": 2.0,
        "true": True,
        "2024-02-29": datetime.date(2024, 2, 29),
        "2024-02-29T00:00:00": datetime.datetime(2024, 2, 29),
        "09:30:00": datetime.time(9, 30),
    }
    path = workbook(only=[list(cells), list(cells.values()), ["x", "", 3]])
    assert [list(row.values()) for row in read(path)] == [list(cells), ["x", None, "3", *[None] * 4]]


def test_sheets(workbook):
    path = workbook(May=[["n"], [1]], June=[["n"], [2]])
    assert read(path) == [{"n": "1"}] and "not 'June'; --sheet" in dataset(path).notes[0]
    assert read(path, sheet="june") == [{"n": "2"}] and not dataset(path, sheet="June").notes
    assert "no sheet 'July'; it has 'Sheet', 'May', 'June'" in refusal(path, sheet="July")


def test_a_report_as_people_lay_it_out(workbook):
    rows = [["Sales"], [], ["shop", 2024], [None, "EUR"], ["a", 1], [], ["b", 2], ["Total", 3], []]
    path = workbook(only=[[None, *row] for row in rows])
    data, tally = dataset(path), Tally()
    assert [row["2024"] for row in rows_of(data, tally=tally)] == ["EUR", "1", "2", "3"]
    assert "'Sales' for a title" in data.notes[0] and "units ('EUR')" in data.notes[1]
    assert (tally.counts[BLANK_ROWS], tally.counts[TOTAL_ROWS]) == (1, 1)
    assert read(path, skip_lines=4, header=False)[0] == {"column_1": "a", "column_2": "1"}
    assert "row 4: '2024' is 'EUR'" in refusal(path, integer_columns=["2024"])


def test_rows_beyond_the_stated_size_are_read(workbook, tmp_path):
    with (
        zipfile.ZipFile(workbook(only=[["n"], [1], [2]])) as old,
        zipfile.ZipFile(tmp_path / "new", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, re.sub(rb'dimension ref="[^"]*"', b'dimension ref="A1:A2"', old.read(name)))
    assert read(tmp_path / "new") == [{"n": "1"}, {"n": "2"}]


def test_refusals(workbook, monkeypatch):
    assert "cell B2: a formula with no saved result" in refusal(workbook(only=[["a", "b"], [1, "=A2+1"]]))
    assert "cell A302: a formula" in refusal(workbook(only=[["n"], *[[1]] * 300, ["=SUM(A2:A301)"]]))
    path = workbook(only=[["n"], *[[1]] * 300, [1, "stray"]])
    assert "row 302: a value in a column" in refusal(path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "pip install 'beam-sketches[xlsx]'" in refusal(path)

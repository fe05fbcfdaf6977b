import json

import pyarrow as pa
import pyarrow.parquet as pq

from pipelines import audit_copy

ROWS = [{"id": number, "amount": number / 4} for number in range(5000)]


def audit(folder, copy):
    for name, rows in {"source": ROWS, "copy": copy}.items():
        pq.write_table(pa.Table.from_pylist(rows), folder / f"{name}.parquet", row_group_size=2000)
    tables = [f"--{name}={folder / name}.parquet" for name in ("source", "copy")]
    audit_copy.main([*tables, "--id=id", f"--output={folder / 'audit.json'}", "--runner=FnApiRunner"])
    return json.loads((folder / "audit.json").read_text())


def test_a_lost_a_changed_and_a_doubled_row(tmp_path):
    changed = {"id": 1, "amount": None}
    report = audit(tmp_path, [changed, *ROWS[2:], ROWS[9]])
    assert report.pop("differing_rows")["value"] == 4
    assert report == {
        "faithful": False,
        "all_listed": True,
        "only_in_source": [{"key": ROWS[0], "count": 1}],
        "only_in_copy": [{"key": ROWS[9], "count": 1}],
        "changed": [{"source": ROWS[1], "copy": changed}],
        "repeated_ids": 1,
        "most_repeated": [{"id": [9], "count": 2}],
    }


def test_a_faithful_copy(tmp_path):
    report = audit(tmp_path, ROWS[::-1])
    assert (report["faithful"], report["repeated_ids"], report["most_repeated"]) == (True, 0, [])

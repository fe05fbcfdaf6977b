import json
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq

from pipelines import join_preflight


def test_the_size_and_the_hot_keys_of_a_join(tmp_path):
    left = [*range(20_000), *[7] * 500, *[None] * 900]
    right = [*range(10_000, 40_000), *[7] * 20, *[15_000] * 800, *[None] * 900]
    (tmp_path / "left.csv").write_text("user,n\n" + "".join(f"{'' if u is None else u},1\n" for u in left))
    pq.write_table(pa.table({"user_id": right}), tmp_path / "right.parquet")
    files = {"left": "left.csv", "right": "right.parquet", "output": "report.json"}
    flags = [f"--{flag}={tmp_path / name}" for flag, name in files.items()]
    join_preflight.main([*flags, "--key=user", "--right-key=user_id", "--runner=FnApiRunner"])

    report, on_right = json.loads((tmp_path / "report.json").read_text()), Counter(right)
    assert (
        report["rows"]["lower"] <= sum(on_right[u] for u in left if u is not None) <= report["rows"]["upper"]
    )
    assert report["hot_keys"] == [
        {"key": "7", "left": 501, "right": 20, "rows": 10_020},
        {"key": "15000", "left": 1, "right": 801, "rows": 801},
    ]

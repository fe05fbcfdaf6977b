"""The provider file, through Beam's own YAML reader. tests/test_docs.py runs the manual's example."""

import json
from collections import Counter
from importlib import resources

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.yaml import yaml_transform

from beam_sketches.yaml import steps as factories

PROVIDER = str(resources.files("beam_sketches.yaml") / "provider.yaml")
ORDERS = [
    {"shop": f"s{n % 2}", "user": n % 7 if n % 5 else None, "item": f"i{n * n % 11}", "ms": n, "sign": 1}
    for n in range(1, 62)
]


def run(tmp_path, steps):
    """Each step reads the orders from Parquet, and writes its rows there."""
    pq.write_table(pa.Table.from_pylist(ORDERS), tmp_path / "orders.parquet")
    transforms = [
        {"type": "ReadFromParquet", "name": "Orders", "config": {"path": f"{tmp_path}/orders.parquet"}}
    ]
    for name, step in steps.items():
        sink = {"type": "WriteToParquet", "config": {"path": f"{tmp_path}/{name}/rows"}}
        transforms += [
            {**step, "name": name, "input": "Orders"},
            {**sink, "name": f"{name}Sink", "input": name},
        ]
    spec = {"pipeline": {"transforms": transforms}, "providers": [{"include": PROVIDER}]}
    with beam.Pipeline("FnApiRunner") as pipeline:
        yaml_transform.expand_pipeline(pipeline, json.dumps(spec))
    return {name: pq.read_table(tmp_path / name).to_pylist() for name in steps}


def test_each_step_gives_rows_that_a_sink_takes(tmp_path):
    users = {"key": "user", "skip_nulls": True}
    metrics = {
        "users": {"type": "CountDistinct", "config": users},
        "f2": {"type": "FrequencyMoment", "config": {"k": 2, "key": "item"}},
    }
    rows = run(
        tmp_path,
        {
            "Distinct": {"type": "CountDistinct", "config": {**users, "group_by": "shop"}},
            "Top": {"type": "TopK", "config": {"k": 1, "key": "item"}},
            "Ranks": {"type": "Quantiles", "config": {"ranks": [0, 0.5], "key": "ms"}},
            "Summary": {"type": "Summarize", "config": {"metrics": metrics, "weight": "sign"}},
            "Columns": {"type": "Profile", "config": {"columns": ["user", "ms"]}},
        },
    )
    items = Counter(order["item"] for order in ORDERS)
    assert {row["shop"]: row["distinct"]["value"] for row in rows["Distinct"]} == {"s0": 7, "s1": 7}
    [top] = rows["Top"][0]["top"]
    assert top["count"] == items[top["key"]] == max(items.values())
    assert [each["value"] for each in rows["Ranks"][0]["quantiles"]] == pytest.approx([1, 31], rel=0.01)
    [summary] = rows["Summary"]
    assert (summary["users"]["value"], summary["f2"]["value"]) == (7, sum(n * n for n in items.values()))
    assert {row["column"]: row["missing"] for row in rows["Columns"]} == {"user": 12, "ms": 0}


@pytest.mark.parametrize(
    ("factory", "config", "cause"),
    [
        ("count_distinct", {"colum": "user"}, "colum"),
        ("quantiles", {"ranks": [0.5], "exact": True}, "cannot be in Summarize"),
        ("summarize", {"metrics": ["CountDistinct"]}, "must map"),
        ("summarize", {"metrics": {"a": {"type": "CountDistinct", "key": "user"}}}, "nothing else"),
        ("summarize", {"metrics": {"a": {"type": "os.system"}}}, "has the type 'os.system'"),
        (
            "summarize",
            {"metrics": {"key": {"type": "CountDistinct"}}, "key": "user"},
            "cannot be named 'key'",
        ),
    ],
)
def test_a_wrong_config_is_refused_by_its_cause(factory, config, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        getattr(factories, factory)(**config)

"""Tells how many rows a join would give, and which keys would give most of them, without running it.

    python pipelines/join_preflight.py --left orders.csv --right clicks.parquet --key user \\
        --output preflight.json --runner=FnApiRunner

A key with `a` rows on the left and `b` on the right gives a * b rows, all on one worker. The report lists each key
that has `--share` of a side's self-join, with its exact rows on both sides: these are the keys to salt or broadcast.
"""

import argparse
import json
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.options.pipeline_options import PipelineOptions

import beam_sketches as bs
from beam_sketches.io import ReadFiles


def join_keys(table: pa.Table) -> pa.ChunkedArray:
    """As in SQL, a missing key joins with nothing."""
    return table.column(0).drop_null()


def hot_rows(keys: pa.ChunkedArray, hot: list[str]) -> Iterator[tuple[str, int]]:
    among = keys.filter(pc.is_in(keys, pa.array(hot, keys.type)))
    for entry in among.value_counts().to_pylist():
        yield entry["values"], entry["counts"]


def report(size: bs.Estimate, hot: list[str], left: dict[str, int], right: dict[str, int]) -> str:
    keys: list[dict[str, Any]] = []
    for key in sorted(set(hot)):
        a, b = left.get(key, 0), right.get(key, 0)
        keys.append({"key": key, "left": a, "right": b, "rows": a * b})
    keys.sort(key=lambda entry: -entry["rows"])
    return json.dumps({"rows": size._asdict(), "hot_keys": keys}, indent=2)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--left", required=True, help="CSV, JSON Lines, Parquet or Avro files")
    parser.add_argument("--right", required=True)
    parser.add_argument("--key", required=True, help="the column to join on")
    parser.add_argument("--right-key", help="its name on the right, if that differs")
    parser.add_argument("--share", type=float, default=0.01)
    parser.add_argument("--output", required=True, help="the report, in JSON")
    arguments, beam_arguments = parser.parse_known_args(argv)
    inputs = {
        "Left": (arguments.left, arguments.key),
        "Right": (arguments.right, arguments.right_key or arguments.key),
    }
    with beam.Pipeline(options=PipelineOptions(beam_arguments, save_main_session=True)) as pipeline:
        sides = {
            name: pipeline
            | f"Read{name}" >> ReadFiles(files, columns=[column], as_text=True)
            | f"Keys{name}" >> beam.Map(join_keys)
            for name, (files, column) in inputs.items()
        }
        size = tuple(sides.values()) | bs.JoinSize(input_batched=True)
        hitters = [
            keys | f"Hot{name}" >> bs.HeavyHitters.Globally(arguments.share, p=2, input_batched=True)
            for name, keys in sides.items()
        ]
        hot = beam.pvalue.AsList(
            hitters | beam.Flatten() | "HotKeys" >> beam.FlatMap(lambda found: [key for key, _ in found])
        )
        rows = [
            beam.pvalue.AsDict(
                keys | f"Rows{name}" >> beam.FlatMap(hot_rows, hot) | f"Sum{name}" >> beam.CombinePerKey(sum)
            )
            for name, keys in sides.items()
        ]
        _ = (
            size
            | "Report" >> beam.Map(report, hot, *rows)
            | "Write" >> beam.io.WriteToText(arguments.output, shard_name_template="")
        )


if __name__ == "__main__":
    main()

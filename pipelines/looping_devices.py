"""Flags devices whose readings loop: a stuck sensor, or firmware that replays an old buffer.

    python pipelines/looping_devices.py --input 'readings*.jsonl' --output loops --runner=FnApiRunner

A line looks like {"device": "pump-7", "time": 1700000000.5, "reading": 21.4}, with the time in seconds. The
order of the lines does not matter. Each device is judged hour by hour. Lines that cannot be used, and hours in
which a device gave two different readings at one time, go to OUTPUT.rejected. On a stream, replace the source.
"""

import argparse
import json
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

import beam_sketches as bs


def as_reading(line: str) -> Any:
    record = json.loads(line)
    return beam.window.TimestampedValue((str(record["device"]), record["reading"]), record["time"])


def flagged(
    result: tuple[str, bs.Period], min_repeats: int, window: Any = beam.DoFn.WindowParam
) -> Iterator[str]:
    device, found = result
    # A few readings can repeat by chance.
    if found.periodic and found.length - found.period >= min_repeats:
        yield json.dumps(
            {
                "device": device,
                "from": window.start.to_rfc3339(),
                "fault": "stuck" if found.period == 1 else "looping",
                "period": found.period,
                "readings": found.length,
            }
        )


def as_rejection(subject: Any, error: tuple[Any, str, Any]) -> str:
    return json.dumps({"subject": subject, "error": error[1]})


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--input", required=True, help="JSON Lines files")
    parser.add_argument("--output", required=True, help="prefix of the result files")
    parser.add_argument("--window", type=int, default=3600, help="seconds")
    parser.add_argument("--min_repeats", type=int, default=20, help="readings that must repeat earlier ones")
    arguments, beam_arguments = parser.parse_known_args(argv)
    with beam.Pipeline(options=PipelineOptions(beam_arguments, save_main_session=True)) as pipeline:
        readings, unparsed = (
            pipeline
            | "Read" >> beam.io.ReadFromText(arguments.input)
            | "Parse" >> beam.Map(as_reading).with_exception_handling()
        )
        periods, unusable = (
            readings
            | "Window" >> beam.WindowInto(beam.window.FixedWindows(arguments.window))
            | "FindPeriod" >> bs.FindPeriod.PerKey(order="timestamp").with_exception_handling()
        )
        _ = (
            periods
            | "Flag" >> beam.FlatMap(flagged, arguments.min_repeats)
            | "Write" >> beam.io.WriteToText(arguments.output, file_name_suffix=".jsonl")
        )
        _ = (
            (unparsed, unusable | "Unwindow" >> beam.WindowInto(beam.window.GlobalWindows()))
            | "Rejected" >> beam.Flatten()
            | "Describe" >> beam.MapTuple(as_rejection)
            | "WriteRejected"
            >> beam.io.WriteToText(f"{arguments.output}.rejected", file_name_suffix=".jsonl")
        )


if __name__ == "__main__":
    main()

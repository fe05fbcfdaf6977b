"""Raises an alarm when requests concentrate on a few targets, though no one server sees anything odd.

    python pipelines/thin_attack_alarm.py --runner=FnApiRunner --output=alarms
    python pipelines/thin_attack_alarm.py --input='logs/*.csv' --threshold=5e9 --output=alarms [Beam's options]

Input lines are `seconds,server,target`, with no header. Without --input the job simulates three minutes
at 100 servers. From the second 130, each server gets one more request for /login every 5 seconds.

F_2, the sum of squared request counts, measures concentration. Choose the threshold by running
MonitorMoment without one on ordinary traffic. For a live alarm, replace the source and the sink.
"""

import argparse
import math
import random

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

import beam_sketches as bs


def simulate(server):
    """Five requests a second. Each server's own health check is busier there than the attack ever is."""
    rng = random.Random(server)
    for second in range(180):
        targets = [f"/page/{rng.randrange(20_000)}" for _ in range(5)]
        if second % 3 == 0:
            targets.append(f"/health/{server}")
        if second >= 130 and (second + server) % 5 == 0:
            targets.append("/login")
        for target in targets:
            yield f"{second},server-{server},{target}"


def parse(line):
    seconds, server, target = line.split(",", 2)
    if not math.isfinite(float(seconds)):
        raise ValueError(f"not a time: {seconds}")
    return beam.window.TimestampedValue((server, target), float(seconds))


def describe(alarm, timestamp=beam.DoFn.TimestampParam):
    return f"{timestamp.to_rfc3339()} F_2 has reached {alarm.value:,.0f} ({alarm.lower:,.0f} to {alarm.upper:,.0f})"


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--input", help="a file pattern")
    parser.add_argument("--output", required=True, help="the prefix of the output files")
    parser.add_argument("--threshold", type=float, default=400_000, help="F_2 of one window")
    parser.add_argument("--window", type=float, default=60, help="seconds; each window can raise one alarm")
    arguments, beam_flags = parser.parse_known_args(argv)

    with beam.Pipeline(options=PipelineOptions(beam_flags)) as pipeline:
        if arguments.input:
            lines = pipeline | beam.io.ReadFromText(arguments.input)
        else:
            lines = pipeline | beam.Create(range(100)) | beam.FlatMap(simulate)
        requests, unreadable = lines | beam.Map(parse).with_exception_handling()
        _ = (
            requests
            | "Windows" >> beam.WindowInto(beam.window.FixedWindows(arguments.window))
            | bs.MonitorMoment(p=2, threshold=arguments.threshold, interval=5)
            | beam.Map(describe)
            | "OneFile" >> beam.WindowInto(beam.window.GlobalWindows())
            | "WriteAlarms" >> beam.io.WriteToText(arguments.output, ".txt", shard_name_template="")
        )
        _ = (
            unreadable
            | beam.Keys()
            | "WriteUnreadable"
            >> beam.io.WriteToText(arguments.output, ".unreadable.txt", shard_name_template="")
        )


if __name__ == "__main__":
    main()

"""A worker process dies in the middle of a job, and the runner's retry gives the same answers."""

import os
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.io.flink.flink_streaming_impulse_source import FlinkStreamingImpulseSource
from apache_beam.transforms.userstate import ReadModifyWriteStateSpec

from tests.runners.jobs import (
    FLAGS,
    LOCAL,
    SHARDS,
    WINDOWS,
    bounded_shards,
    comparable,
    in_fixed_windows,
    one_of_each,
    results,
)

pytestmark = pytest.mark.skipif(LOCAL, reason="needs a runner that retries")
OWN_PROCESS = "--experiments=use_loopback_process_worker"
CHECKPOINTS = "--streaming", "--checkpointing_interval=3000"
FATAL_SHARD = 5


def read_or_die(index, folder):
    with Path(folder, "read").open("a") as log:
        print(index, file=log)
    if index == FATAL_SHARD and not Path(folder, "died").exists():
        Path(folder, "died").touch()
        os._exit(1)
    return index


def beats(pipeline):
    """Flink's own source, as Flink drops what a splittable DoFn in Python reads after a restore."""
    stream = pipeline | FlinkStreamingImpulseSource().set_interval_ms(500).set_message_count(160)
    stream.is_bounded = False
    return stream


class CheckpointedShards(beam.DoFn):
    """Gives a shard at each beat, and holds the fatal one back until a checkpoint has the earlier ones in it."""

    NEXT = beam.DoFn.StateParam(ReadModifyWriteStateSpec("next", beam.coders.VarIntCoder()))

    def __init__(self, folder):
        self.checkpointed = Path(folder, "checkpointed")

    def process(self, _, upcoming=NEXT, bundle=beam.DoFn.BundleFinalizerParam):
        index = upcoming.read() or 0
        if index == FATAL_SHARD and not self.checkpointed.exists():
            bundle.register(self.checkpointed.touch)
        elif index < SHARDS:
            upcoming.write(index + 1)
            yield index


def assert_recovered(found, folder, subtests):
    assert (folder / "died").exists()
    for name, outputs in found.items():
        with subtests.test(name):
            # The files that collect outputs are outside the runner's transaction, so a retry may repeat one.
            assert set(comparable(outputs)) == set(comparable(in_fixed_windows(one_of_each)[name]))


def test_batch(tmp_path, subtests):
    def shards(pipeline):
        return bounded_shards(pipeline) | beam.Map(read_or_die, tmp_path)

    assert_recovered(results(one_of_each, shards, WINDOWS, True, *FLAGS, OWN_PROCESS), tmp_path, subtests)


def test_streaming_resumes_from_a_checkpoint(tmp_path, subtests):
    def shards(pipeline):
        keyed = beats(pipeline) | beam.Map(lambda _: (0, 0)).with_output_types(tuple[int, int])
        return keyed | beam.ParDo(CheckpointedShards(tmp_path)) | beam.Map(read_or_die, tmp_path)

    found = results(one_of_each, shards, WINDOWS, True, *FLAGS, OWN_PROCESS, *CHECKPOINTS)
    assert (tmp_path / "read").read_text().split().count("0") == 1, (
        "the first shard should come from saved state"
    )
    assert_recovered(found, tmp_path, subtests)

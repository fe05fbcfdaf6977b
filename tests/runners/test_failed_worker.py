"""A worker process dies in the middle of a job, and the runner's retry gives the same answers."""

import os
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.io.restriction_trackers import OffsetRange, OffsetRestrictionTracker
from apache_beam.utils.timestamp import Duration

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
FATAL_SHARD = 5


def read_or_die(index, folder):
    with Path(folder, "read").open("a") as log:
        print(index, file=log)
    if index == FATAL_SHARD and not Path(folder, "died").exists():
        Path(folder, "died").touch()
        os._exit(1)
    return index


class CheckpointedShards(beam.DoFn, beam.RestrictionProvider):
    """Holds the fatal shard back until a checkpoint has the earlier ones in it."""

    def __init__(self, folder):
        self.checkpointed = Path(folder, "checkpointed")

    def initial_restriction(self, _):
        return OffsetRange(0, SHARDS)

    def create_tracker(self, restriction):
        return OffsetRestrictionTracker(restriction)

    def restriction_size(self, _, restriction):
        return restriction.size()

    @beam.DoFn.unbounded_per_element()
    def process(self, _, bundle=beam.DoFn.BundleFinalizerParam, tracker=beam.DoFn.RestrictionParam()):  # noqa: B008
        index = tracker.current_restriction().start
        while index != FATAL_SHARD or self.checkpointed.exists():
            if not tracker.try_claim(index):
                return
            yield index
            index += 1
        if index == tracker.current_restriction().start:
            bundle.register(self.checkpointed.touch)
        tracker.defer_remainder(Duration(seconds=2))


def assert_recovered(found, folder, subtests):
    assert (folder / "died").exists()
    for name, expected in in_fixed_windows(one_of_each).items():
        with subtests.test(name):
            # The files that collect outputs are outside the runner's transaction, so a retry may repeat one.
            assert set(comparable(found[name])) == set(comparable(expected))


def test_batch(tmp_path, subtests):
    def shards(pipeline):
        return bounded_shards(pipeline) | beam.Map(read_or_die, tmp_path)

    assert_recovered(results(one_of_each, shards, WINDOWS, True, *FLAGS, OWN_PROCESS), tmp_path, subtests)


def test_streaming_resumes_from_a_checkpoint(tmp_path, subtests):
    def shards(pipeline):
        return (
            pipeline
            | beam.Impulse()
            | beam.ParDo(CheckpointedShards(tmp_path))
            | beam.Map(read_or_die, tmp_path)
        )

    checkpoints = "--streaming", "--checkpointing_interval=2000", "--shutdown_sources_after_idle_ms=0"
    found = results(one_of_each, shards, WINDOWS, True, *FLAGS, OWN_PROCESS, *checkpoints)
    assert (tmp_path / "read").read_text().split().count("0") == 1, (
        "the first shard should come from saved state"
    )
    assert_recovered(found, tmp_path, subtests)

"""Streaming jobs on Flink. They need Maven and Java, so `make bench` leaves them out."""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import apache_beam as beam
import numpy as np
from apache_beam.io.flink.flink_streaming_impulse_source import FlinkStreamingImpulseSource
from apache_beam.transforms.stats import ApproximateUnique

import beam_sketches as bs
from tests.runners import fetch, isolation, servers

from ..harness import Speed

TITLE = "Streaming on Flink"
COMMAND = "make bench-flink"
FLINK, BEAM = "1.19", "2.70.0"
SHOPS, MINUTES, BEATS, EVENTS_A_BEAT, BEATS_A_BUNDLE = 10, 2, 400, 1000, 10
_IDLE_BEATS = 2000


@beam.ptransform_fn
def _ExactCounts(pairs):
    """Of each shop's users. The exact answers all follow from these."""
    return pairs | beam.combiners.Count.PerElement() | beam.MapTuple(lambda pair, n: (pair[0], (n, pair[1])))


@beam.ptransform_fn
def _ExactEntropy(pairs):
    terms = (
        pairs | _ExactCounts() | beam.MapTuple(lambda shop, top: (shop, (top[0], top[0] * np.log2(top[0]))))
    )
    sums = terms | beam.CombinePerKey(beam.combiners.TupleCombineFn(sum, sum))
    return sums | beam.MapTuple(lambda shop, total: (shop, np.log2(total[0]) - total[1] / total[0]))


JOBS = {
    "`CountDistinct`": lambda: bs.CountDistinct.PerKey(error=0.02),
    "`ApproximateUnique`": lambda: ApproximateUnique.PerKey(error=0.02),
    "Exact distinct count": lambda: beam.Distinct() | beam.combiners.Count.PerKey(),
    "`TopK`": lambda: bs.TopK.PerKey(10, error=0.01),
    "Exact top 10": lambda: _ExactCounts() | beam.combiners.Top.PerKey(10),
    "`Entropy`": bs.Entropy.PerKey,
    "Exact entropy": _ExactEntropy,
}
PEERS = [
    ("`CountDistinct`", "`ApproximateUnique`"),
    ("`CountDistinct`", "Exact distinct count"),
    ("`TopK`", "Exact top 10"),
    ("`Entropy`", "Exact entropy"),
]


def run() -> Iterator[Speed | str]:
    yield (
        f"Flink {FLINK} with Beam {BEAM}, in one JVM with one worker and a checkpoint every 5 s. Each job reads "
        f"{BEATS * EVENTS_A_BEAT:,} `(shop, user)` events in bundles of {BEATS_A_BUNDLE * EVENTS_A_BEAT:,}, "
        f"and answers for {SHOPS} shops in {MINUTES} windows. Half of the users are Zipf 1.3, "
        "and half are one of a million. Time is "
        "by the clock, from the first event to the last answer, and takes in a last checkpoint. That one has every "
        "window still open, and its size is shown."
    )
    python = fetch.python_with(f"beam-{BEAM}", f"apache-beam=={BEAM}")
    command = isolation.isolated([python, "-m", __name__, fetch.flink(FLINK, BEAM)])
    measured = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()[-1])
    for ours, peer in PEERS:
        (seconds, size), (peer_seconds, peer_size) = measured[ours], measured[peer]
        rates = (f"{BEATS * EVENTS_A_BEAT / taken:,.0f} events a second" for taken in (seconds, peer_seconds))
        yield Speed(f"{ours}, {next(rates)}", "s", seconds, f"{peer}, {next(rates)}", peer_seconds)
        yield Speed(f"{ours}, checkpoint", "MB", size / 1e6, peer, peer_size / 1e6)


class _Events(beam.DoFn):
    """Gives events for the first beats, and then idles until a checkpoint holds them all."""

    def __init__(self, folder: Path) -> None:
        self._started, self._saved = folder / "started", folder / "saved"

    def process(self, beat, bundle=beam.DoFn.BundleFinalizerParam):
        number = int(beat)
        if number == 0:
            self._started.touch()
        if number < BEATS:
            rng, size = np.random.default_rng(number), EVENTS_A_BEAT
            users = np.where(rng.random(size) < 0.5, rng.zipf(1.3, size), rng.integers(10**6, size=size))
            second = 60 * MINUTES * number // BEATS
            for shop, user in zip(rng.integers(SHOPS, size=size).tolist(), users.tolist(), strict=True):
                yield beam.window.TimestampedValue((f"shop {shop}", f"user {user}"), second)
        elif not self._saved.exists():
            bundle.register(self._saved.touch)
            time.sleep(0.05)


def _note(_: object, path: Path) -> None:
    with path.open("a") as answers:
        print(file=answers)


def _measure(job: str, endpoint: str, folder: Path) -> tuple[float, int]:
    log = fetch.CACHE / "flink.log"
    logged = len(log.read_text())
    flags = [
        *("--runner=PortableRunner", f"--job_endpoint={endpoint}", "--environment_type=LOOPBACK"),
        *(
            "--streaming",
            "--parallelism=1",
            f"--max_bundle_size={BEATS_A_BUNDLE}",
            "--checkpointing_interval=5000",
        ),
        *("--state_backend=filesystem", f"--state_backend_storage_path={folder.as_uri()}"),
    ]
    with beam.Pipeline(argv=flags) as pipeline:
        beats = pipeline | FlinkStreamingImpulseSource().set_interval_ms(0).set_message_count(
            BEATS + _IDLE_BEATS
        )
        beats.is_bounded = False
        events = beats | beam.ParDo(_Events(folder)).with_output_types(tuple[str, str])
        answers = events | beam.WindowInto(beam.window.FixedWindows(60)) | "Job" >> JOBS[job]()
        _ = answers | beam.Map(_note, folder / "answers")
    if not (folder / "saved").exists() or len((folder / "answers").read_text()) != SHOPS * MINUTES:
        raise RuntimeError(f"{job} missed its last checkpoint, or some answers")
    sizes = re.findall(r"Completed checkpoint \d+ for job \w+ \((\d+) bytes", log.read_text()[logged:])
    seconds = (folder / "answers").stat().st_mtime - (folder / "started").stat().st_mtime
    return seconds, max(map(int, sizes))


def _measure_all(class_path: str) -> None:
    measured = {}
    with servers.flink(class_path) as endpoint:
        # The first run warms the JVM, and is done again.
        for job in [next(iter(JOBS)), *JOBS]:
            with tempfile.TemporaryDirectory() as folder:
                measured[job] = _measure(job, endpoint, Path(folder))
            print(job, measured[job], file=sys.stderr)
    print(json.dumps(measured))


if __name__ == "__main__":
    _measure_all(sys.argv[1])

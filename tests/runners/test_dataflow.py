"""Every example and every transform gives a job graph that Beam's Dataflow runner accepts."""

import json
import os
import re
import shlex
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.runners import dry_run, isolation
from tests.support.manual import ROOT, shell_commands

[PROFILE] = shell_commands("beam-sketches profile")
# Files cannot be listed in a bucket that is out of reach.
PLACEHOLDERS = {
    "gs://bucket/events": "{}",
    "PROJECT": "example",
    "REGION": "us-central1",
    "WHEEL": "{}/beam_sketches-0-py3-none-any.whl",
}
JOBS = {
    "every_transform": [],
    "every_transform streaming": ["--streaming"],
    "audit_copy": ["--source={}/rows.csv", "--copy={}/rows.csv", "--id=id", "--output={}/out"],
    "join_preflight": ["--left={}/rows.csv", "--right={}/rows.csv", "--key=id", "--output={}/out"],
    "live_distinct": ["--input={}/rows.jsonl", "--output={}/out"],
    "live_table": [
        *("--input={}/rows.jsonl", "--output={}/out", "--table=orders", "--id=id"),
        *("--group-by=shop", "--distinct=user", "--quantiles=ms"),
    ],
    "looping_devices": ["--input={}/rows.jsonl", "--output={}/out"],
    "thin_attack_alarm": ["--output={}/out"],
    "beam-sketches": shlex.split(re.sub("|".join(PLACEHOLDERS), lambda m: PLACEHOLDERS[m[0]], PROFILE))[1:],
}


def test_every_example_is_listed():
    assert {example.stem for example in ROOT.glob("pipelines/[!_]*.py")} <= set(JOBS)


def test_the_guard_refuses_all_but_loopback(monkeypatch):
    monkeypatch.setattr(dry_run, "refused", [])
    # These only call the hook; no socket is made.
    dry_run.guard("socket.connect", (None, ("127.0.0.1", 80)))
    with pytest.raises(PermissionError):
        dry_run.guard("socket.connect", (None, ("192.0.2.1", 80)))
    with pytest.raises(PermissionError):
        dry_run.guard("socket.getaddrinfo", ("host.invalid", 443, 0, 0, 0))


@pytest.mark.skipif(
    not list(metadata.distributions(name="google-cloud-storage")), reason="needs apache-beam[gcp]"
)
@pytest.mark.skipif(not isolation.available(), reason="only a network namespace holds native code back")
@pytest.mark.parametrize("job", JOBS)
def test_dry_run(job, tmp_path):
    (tmp_path / "rows.csv").write_text("id,value\n1,2\n")
    (tmp_path / "rows.jsonl").write_text("{}\n")
    pq.write_table(pa.table({"id": [1]}), tmp_path / "rows.parquet")
    Path(PLACEHOLDERS["WHEEL"].format(tmp_path)).touch()
    command = [
        sys.executable,
        "-m",
        dry_run.__name__,
        job.split()[0],
        *(flag.format(tmp_path) for flag in JOBS[job]),
    ]
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    done = subprocess.run(
        isolation.isolated(command), cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout.splitlines()[-1])
    assert report["refused"] == []
    assert any(step.endswith("GroupByKey") for step in report["steps"])

"""Builds one job for Dataflow without sending it, in a process that can reach nothing but loopback.

`python -m tests.runners.dry_run EXAMPLE|every_transform|beam-sketches [ARGUMENT...]` prints the job's steps as JSON.
"""

import ipaddress
import json
import os
import sys
from importlib import import_module

OFFLINE = ["--dry_run=true", "--no_auth"]
DRY_RUN = [
    *("--runner=DataflowRunner", "--project=example", "--region=us-central1", *OFFLINE),
    *("--temp_location=gs://example/temp", "--job_name=example"),
]
_HOST_OF = {
    "socket.connect": lambda _, address: address,
    "socket.sendto": lambda _, address: address,
    "socket.sendmsg": lambda _, address: address,
    "socket.getaddrinfo": lambda host, *_: (host,),
    "socket.gethostbyname": lambda host: (host,),
    "socket.gethostbyaddr": lambda host: (host,),
}
refused = []


def guard(event, arguments):
    """An audit hook. Python calls it before the system call, and nothing can remove it."""
    address = _HOST_OF[event](*arguments) if event in _HOST_OF else None
    if isinstance(address, tuple) and not is_loopback(address[0]):
        refused.append(address[0])
        raise PermissionError(f"a dry run must not reach {address[0]}")


def is_loopback(host):
    try:
        return host in (None, "localhost") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def every_transform(flags):
    import apache_beam as beam

    from tests.runners import jobs

    with beam.Pipeline(argv=flags) as pipeline:
        events = jobs.bounded_shards(pipeline) | beam.FlatMap(jobs.shard)
        if "--streaming" in flags:
            events |= beam.WindowInto(beam.window.FixedWindows(10))
        jobs.every_transform(events, per_key="--streaming" in flags)


def main(name, *arguments):
    # Before any of Google's libraries is imported, as they look for a metadata server.
    sys.addaudithook(guard)
    # A proxy on loopback would carry a request further.
    for variable in [variable for variable in os.environ if variable.lower().endswith("_proxy")]:
        del os.environ[variable]
    os.environ["NO_GCE_CHECK"] = "true"

    from apache_beam.runners.dataflow.dataflow_runner import DataflowRunner

    # The command silences standard output while a job runs.
    output = os.fdopen(os.dup(1), "w")
    steps, run_pipeline = [], DataflowRunner.run_pipeline

    def report():
        print(json.dumps({"steps": sorted(steps), "refused": refused}), file=output, flush=True)

    def recording(self, *arguments, **options):
        result = run_pipeline(self, *arguments, **options)
        steps.extend(step.unique_name for step in result.job.proto_pipeline.components.transforms.values())
        if name == "beam-sketches":
            report()
            os._exit(0)  # or the command would go on to fetch its answers from the bucket
        return result

    DataflowRunner.run_pipeline = recording
    if name == "beam-sketches":
        import_module("beam_sketches.cli._running.job")._remove = lambda folder: None  # it is in the bucket
        import_module("beam_sketches.cli").main([*arguments, *OFFLINE])
        sys.exit("no job was built")
    job = every_transform if name == "every_transform" else import_module(f"pipelines.{name}").main
    job([*arguments, *DRY_RUN])
    report()


if __name__ == "__main__":
    main(*sys.argv[1:])

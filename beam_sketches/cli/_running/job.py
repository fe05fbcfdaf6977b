"""What a command runs on: its inputs, its pipeline, and the answers that come back."""

import argparse
import io
import os
import re
import shutil
import sys
import tempfile
import uuid
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, nullcontext, redirect_stderr, suppress
from functools import partial

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.metrics import MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.runner import PipelineResult

from ...io import (
    METRICS_NAMESPACE,
    SKIPPED_ROWS,
    Dataset,
    File,
    Options,
    ReadDataset,
    atomic,
    find,
    require_reachable,
    warnings_of,
    write_keyed,
)
from ...sketches import Sketch
from ...tables import Stored
from .._terminal import output, progress
from .collect import Collected

# Starting worker processes takes about as long as reading this much in one.
_PARALLEL_BYTES = 100 << 20
_WORKER_ERROR = re.compile(
    r"^(?:[\w.]+\.)?(?:Input|Value|Type|OS|\w*Sketch\w*)Error: (.*?)(?: \[while running .*)?$", re.MULTILINE
)


class Job:
    def __init__(self, args: argparse.Namespace) -> None:
        self._args = args
        self.notes: list[str] = []  # warnings, printed before the report
        self.skipped_rows = 0
        self._pipeline: beam.Pipeline | None = None
        self._steps = self._passes = self._bytes = 0
        self._has_workbook = False
        self._unread: list[Dataset] = []
        self._spooled: set[str] = set()
        self._cleanup = ExitStack()
        self._outputs = [path for flag in ("save", "html") if (path := getattr(args, flag, None)) is not None]
        try:
            with redirect_stderr(io.StringIO()) as complaint:
                self._given = PipelineOptions(args.beam_flags).get_all_options(drop_default=True)
        except SystemExit:
            raise ValueError(complaint.getvalue().rpartition("error: ")[2].strip()) from None
        runner = (self._given.get("runner") or "direct").lower().removesuffix("runner")
        self._is_local, self._is_remote = runner in ("direct", "fnapi"), "dataflow" in runner
        self._shared: str | None = self._given.get("temp_location")

    def __enter__(self) -> "Job":
        FileSystems.set_options(PipelineOptions(self._args.beam_flags))
        if len(set(map(os.path.realpath, self._outputs))) < len(self._outputs):
            raise ValueError("--save and --html name the same file")
        for path in self._outputs:  # now, not after an hour of reading
            atomic.require_writable(path, self._args.force)
        if self._shared and not self._given.get("dry_run"):
            require_reachable(self._shared)
        self._folder = self._cleanup.enter_context(
            tempfile.TemporaryDirectory(prefix="beam-sketches-", ignore_cleanup_errors=True)
        )
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def find(self, paths: Sequence[str | File]) -> list[File]:
        """Standard input and pipes are copied to disk, since they can be read only once."""
        files = []
        for path in paths:
            if isinstance(path, File):
                files.append(path)
            elif path in ("-", "/dev/stdin") or _is_pipe(path):
                files.append(self._spool(path))
            else:
                files += find(path)
        return files

    def open(
        self,
        paths: Sequence[str | File],
        columns: Sequence[str] | None = None,
        integer_columns: Sequence[str | None] = (),
        as_text: bool = True,
        keep_integers: bool = False,
        fold_text: bool = True,
    ) -> Dataset:
        """A command that folds text by itself says `fold_text=False`."""
        args = self._args
        options = Options(
            format=args.format,
            encoding=args.encoding,
            delimiter=args.delimiter,
            header=not args.no_header,
            skip_lines=args.skip_lines,
            quotes=not args.no_quotes,
            decimal=args.decimal,
            null_values=("", *args.null_value),
            trim=args.trim,
            skip_bad_rows=args.skip_bad_rows,
            fold_text=fold_text and args.fold_text,
            sheet=args.sheet,
            partitions=True,
            as_stored=True,
        )
        files = self.find(paths)
        self.require_input_only(files)
        integers = [name for name in integer_columns if name is not None]
        dataset = Dataset(files, options, columns, integers, as_text, keep_integers)
        self._has_workbook |= any(source.sheet is not None for source in dataset.sources)
        self.notes += dataset.notes
        self._unread.append(dataset)
        self._bytes += dataset.expanded_bytes
        return dataset

    def require_input_only(self, files: Sequence[File]) -> None:
        outputs = {os.path.realpath(path) for path in self._outputs}
        for file in files:
            if os.path.realpath(file.path) in outputs:
                raise ValueError(f"{file.label} is an input, so it cannot be the output too")

    def _spool(self, path: str) -> File:
        label = "standard input" if path == "-" else path
        if path in self._spooled:
            raise ValueError(f"{label} can be named only once")
        if self._is_remote:
            raise ValueError(f"{label} cannot be read by remote workers; copy it to a file they can reach")
        self._spooled.add(path)
        copy = os.path.join(self._folder, f"input-{len(self._spooled)}")
        with (
            nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as source,
            open(copy, "wb") as target,
        ):
            shutil.copyfileobj(source, target)
        return File(copy, label, os.path.getsize(copy))

    @property
    def pipeline(self) -> beam.Pipeline:
        """The pipeline being built. After `run`, a new one."""
        if self._pipeline is None:
            cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
            workers = getattr(self._args, "workers", None) or self._given.get("direct_num_workers")
            workers = workers or (min(cores, 8) if self._bytes >= _PARALLEL_BYTES else 1)
            flags = self._args.beam_flags
            if self._is_local and workers > 1:
                flags = [f"--direct_num_workers={workers}", "--direct_running_mode=multi_processing", *flags]
            # DirectRunner would first try to download Prism.
            self._pipeline = beam.Pipeline("FnApiRunner" if self._is_local else None, PipelineOptions(flags))
        return self._pipeline

    def read(
        self, dataset: Dataset, positions: bool = False, columns: list[str] | None = None
    ) -> beam.PCollection:
        """A PCollection of tables. Each call reads the files anew, which keeps them out of memory."""
        self._steps, self._passes = self._steps + 1, self._passes + 1
        first = dataset in self._unread
        if first:
            self._unread.remove(dataset)
        if columns is not None:
            dataset = dataset.select(columns)
        on_read = partial(progress.report, self._progress_log) if self._is_local else None
        return self.pipeline | f"Read{self._steps}" >> ReadDataset(dataset, positions, first, on_read)

    @property
    def _progress_log(self) -> str:
        return os.path.join(self._folder, "progress")

    def collect(self, answers: beam.PCollection) -> Collected:
        """Brings a PCollection back to this process, where it can be read after `run`."""
        self._steps += 1
        folder = self._folder
        if self._shared:
            folder = FileSystems.join(self._shared, f"beam-sketches-{uuid.uuid4().hex}")
            self._cleanup.callback(_remove, folder)
        elif self._is_remote:
            raise ValueError("remote workers need --temp_location to hand their answers back")
        return Collected(answers, f"Collect{self._steps}", folder)

    def run(self) -> None:
        if self._args.sheet is not None and not self._has_workbook:
            raise ValueError(f"no input is a workbook, so there is no sheet {self._args.sheet!r}")
        pipeline, passes = self.pipeline, self._passes
        self._pipeline, self._passes = None, 0
        try:
            with nullcontext(2) if self._args.verbose else output.descriptors_silenced() as terminal:
                shown = self._is_local and not self._args.verbose
                with progress.bar(terminal, self._progress_log, passes) if shown else nullcontext():
                    result = pipeline.run()
                    result.wait_until_finish()
        except Exception as error:
            # A worker's exception arrives as the text of its traceback.
            causes = _WORKER_ERROR.findall(f"{type(error).__name__}: {error}")
            if causes:
                raise ValueError(causes[-1]) from error
            if self._is_local and "Channel closed prematurely" in str(error):
                raise OSError("a worker process died, perhaps out of memory; try fewer --workers") from error
            raise
        self._note_counters(result)

    def _note_counters(self, result: PipelineResult) -> None:
        counters = result.metrics().query(MetricsFilter().with_namespace(METRICS_NAMESPACE))["counters"]
        counts: Counter[str] = Counter()
        for counter in counters:
            counts[counter.key.metric.name] += counter.result
        self.skipped_rows += counts[SKIPPED_ROWS]
        self.notes += warnings_of(counts)

    def write(self, path: str, data: bytes) -> None:
        with atomic.writing(path, self._args.force) as stream:
            stream.write(data)

    def save(self, sketches: Sketch | Stored) -> None:
        """Does what `--save` asks, if anything, with a sketch, its bytes, or those of several by key."""
        if self._args.save is None:
            return
        if isinstance(sketches, dict):
            with atomic.writing(self._args.save, self._args.force) as stream:
                write_keyed(stream, sketches.items())
        else:
            self.write(self._args.save, sketches if isinstance(sketches, bytes) else sketches.to_bytes())


def _is_pipe(path: str) -> bool:
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _remove(folder: str) -> None:
    with suppress(OSError):
        FileSystems.delete([folder + "/" if FileSystems.get_scheme(folder) else folder])

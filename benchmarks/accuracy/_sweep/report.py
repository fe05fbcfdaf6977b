"""A sweep's part of docs/accuracy.md."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ...harness import Failure, figure, saved
from .judging import Finding, judged
from .trials import Sweep, Trials

_NAMED = 3


class Row(NamedTuple):
    finding: Finding

    HEADINGS = (
        "Query",
        "Bounds",
        "Cells",
        "Coverage",
        "Worst cell",
        "Held there",
        "Widest",
        "Width / need",
    )

    def cells(self) -> list[str]:
        query, cells, overall, worst, widest, excused, _ = self.finding
        refusals = sum(trials.refusals for trials in cells)
        coverage = f"{1 - overall.misses / max(overall.trials, 1):.1%} of {overall.trials:,}"
        held = f"{worst.trials - worst.misses} of {worst.trials}"
        return [
            query.name,
            query.basis,
            f"{len(cells)}" + f" ({excused} by leeway)" * bool(excused),
            coverage + f", and {refusals:,} refusals" * bool(refusals),
            *([worst.where, held] if worst.misses else ["none missed", ""]),
            *([widest.where, f"{widest.ratio:.1f}"] if widest.trials else ["", ""]),
        ]


def swept(sweeps: Sequence[Sweep], more: float, plot: str = "", plotted: Sequence[str] = ()) -> Iterator[Any]:
    """The table of all queries, their leeways and failures, and a plot of the queries named."""
    findings = []
    for finding in chain.from_iterable(judged(sweep, more) for sweep in sweeps):
        findings.append(finding)
        yield Row(finding)
    by_reason = defaultdict(list)
    for finding in findings:
        if finding.query.leeway:
            by_reason[finding.query.leeway.reason].append(finding.query.name)
    for reason, names in by_reason.items():
        whose = ", ".join(names) if len(names) <= _NAMED else f"the rows from {names[0]} to {names[-1]}"
        yield f"Leeway of {whose}: {reason}"
    for finding in findings:
        yield from (Failure(finding.query.name, failure) for failure in finding.failures)
    if plot:
        yield _plot(plot, [finding for finding in findings if finding.query.name in plotted])


def _plot(name: str, findings: list[Finding]) -> str:
    plot, panels = figure(len(findings))
    for axes, finding in zip(np.atleast_1d(panels), findings, strict=True):
        for error in sorted({trials.cell.error for trials in finding.cells}):
            by_keys = defaultdict(list)
            for trials in finding.cells:
                if trials.cell.error == error and trials.truth:
                    by_keys[trials.cell.keys].append(trials)
            keys = sorted(by_keys)
            errors, half_widths = zip(*(_spread(by_keys[number]) for number in keys), strict=True)
            [line] = axes.semilogx(keys, errors, "o-", label=f"error={error:g}")
            axes.semilogx(keys, half_widths, ":", color=line.get_color())
        axes.set(title=finding.query.name.replace("`", ""), xlabel="keys", ylabel="share of the truth")
        axes.legend()
    return saved(plot, name, "The 95th percentile of the error, and dotted, of the bounds' half-width")


def _spread(cells: list[Trials]) -> np.ndarray:
    shares = [
        np.stack([trials.errors * (trials.half_widths > 0), trials.half_widths]) / abs(trials.truth)
        for trials in cells
    ]
    return np.quantile(np.hstack(shares), 0.95, axis=1)

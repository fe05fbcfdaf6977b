"""One of a command's two inputs, which is files or else one stored profile."""

import argparse
from collections.abc import Sequence
from typing import Any

from ...io import Dataset, File, Header
from ...tables import StoredProfile, holds_sketches, load_stored
from .job import Job

_SIZES = ("error", "confidence", "seed", "key_bytes")


class Side:
    """`source` is what the `columns` are read from. With None for those, it has all."""

    def __init__(
        self, job: Job, path: str, columns: Sequence[str] | None, weight: str | None, as_text: bool
    ) -> None:
        files = job.find([path])
        self.file = files[0]
        self.source: Dataset | StoredProfile
        if holds_sketches(self.file):
            job.require_input_only(files)
            self.source = profile = _stored_profile(files)
            names = list(profile.columns)
            self.columns = list(map(Header(self.file.label, names).require, columns or names))
            self.folder_columns = [name for name in self.columns if profile.cells(name).from_folders]
        else:
            self.source = data = job.open(files, columns, [weight], as_text)
            self.columns, self.folder_columns = data.columns, data.folder_columns


def agreed_sizes(args: argparse.Namespace, sides: Sequence[Side]) -> dict[str, Any]:
    """Those that flags give, and those of a stored profile, which decides for the other side's sketches too."""
    stored = [(side.file, side.source) for side in sides if isinstance(side.source, StoredProfile)]
    if args.weight_column is not None and len(stored) == len(sides):
        raise ValueError("--weight-column needs files; a stored profile has its weights in it")
    sizes = {name: value for name in _SIZES if (value := getattr(args, name, None)) is not None}
    for file, profile in stored:
        for name, value in profile.sizes._asdict().items():
            if sizes.setdefault(name, value) != value:
                raise ValueError(
                    f"{file.label} was saved with --{name.replace('_', '-')} {value}, not {sizes[name]}"
                )
    return sizes


def _stored_profile(files: list[File]) -> StoredProfile:
    if len(files) > 1:
        raise ValueError(f"{files[0].label} is one of {len(files)} stored files; merge them first")
    if (profile := StoredProfile.of(load_stored(files[0]))) is None:
        raise ValueError(f"{files[0].label} holds sketches that profile --save did not store")
    return profile

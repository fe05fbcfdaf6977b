"""Reads files as the workers would, without a pipeline."""

import pickle

import pytest

from beam_sketches.io import InputError
from beam_sketches.io._dataset.dataset import Dataset
from beam_sketches.io._formats.source import Tally
from beam_sketches.io._options import Options
from beam_sketches.io._storage import find


def dataset(*paths, columns=None, integer_columns=(), as_text=False, **options):
    files = [file for path in paths for file in find(str(path))]
    return Dataset(files, Options(**options), columns, integer_columns, as_text)


def tables_of(data, workers=1, tally=None):
    data = pickle.loads(pickle.dumps(data))
    return [table for piece in data.pieces(workers) for table in data.read(*piece, tally or Tally())]


def rows_of(data, workers=1, tally=None):
    return [row for table in tables_of(data, workers, tally) for row in table.to_pylist()]


def read(*paths, **settings):
    return rows_of(dataset(*paths, **settings))


def refusal(*paths, **settings):
    with pytest.raises(InputError) as caught:
        read(*paths, **settings)
    assert "\n" not in str(caught.value)
    return str(caught.value)

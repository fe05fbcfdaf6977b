"""The spectrum of the counts: at each frequency t, the sum over keys of 1 - cos(2 pi t count).

Row l is the sum of the levels from l up, and so holds one key in 2^l. Cosines of sums multiply, so the logarithm of
a row's mean cosine measures the spectrum of its keys. Each frequency is read from the fullest row that is not too
full for it.
"""

import math

import numpy as np

from ..._kernels.mixing import draw, mix_one

# Each group of this many buckets has frequencies of its own, so that a larger sketch also integrates more finely.
GROUP = 256
_LEAST_MEAN_COSINE = 0.5
# Keeps a logarithm finite. A row that is chosen is at least 3 standard deviations above it.
_FLOOR = 0.03
# With t keys a counter, counting them has the variance e^t - 1 - t. Pairs explain all but (1.3 t)^2 t of it.
_CROWDING = 1.3
# Bands are even down to this frequency, since low powers weigh them evenly, and then narrow in proportion.
_KNEE, _EVEN_BANDS, _BANDS_AN_OCTAVE = 1 / 32, 180, 8
# The bands end where the largest counter makes this much of a turn. Below it, counters act as keys would.
_LEAST_TURN = 0.02
# From this frequency up, a float would lose the phase of a large counter.
_WHOLE_TURNS = 2.0**-40


class Spectrum:
    """Arrays have a row for each band of frequencies. Those of `frequencies` and `excess` have a column a group."""

    def __init__(self, counters: np.ndarray, seed: int) -> None:
        groups = counters.reshape(len(counters), -1, GROUP)[::-1]
        # Integers wrap, which leaves phases right.
        whole, real = (np.cumsum(groups, axis=0, dtype=dtype)[::-1] for dtype in (np.int64, np.float64))
        self.sizes = np.sort(np.abs(real[0]), axis=None)[::-1]
        edges = _band_edges(max(self.sizes[0], 1))
        self.widths = np.diff(edges)
        luck = draw(np.arange(len(self.widths) * groups.shape[1], dtype=np.uint64), mix_one(seed))
        luck = luck.reshape(len(self.widths), -1)
        # A regular grid would alias with round counts.
        self.frequencies = edges[:-1, None] + self.widths[:, None] * (luck / 2.0**64)
        # How far the keys' spectrum exceeds that of row 0's counters.
        self.excess = np.empty(luck.shape)
        # What each place in the groups adds to the error, beyond that of pairs of keys that share a counter.
        self.influence = np.zeros((len(luck), GROUP), np.float32)
        self.overfull = False
        row = 0
        for band, (frequencies, low_bits) in enumerate(zip(self.frequencies, luck & 0xFFF, strict=True)):
            versines = _Versines(whole, real, frequencies, low_bits)
            row = versines.fullest_row(row)
            self._measure(band, row, versines)

    def _measure(self, band: int, row: int, versines: "_Versines") -> None:
        self.excess[band] = 2.0**row * _of_keys(versines[row]) - _sums(versines[0])
        if row:
            means = versines[row].mean(axis=1, keepdims=True)
            cosines = np.maximum(1 - means, _FLOOR)
            self.influence[band] = 2.0**row * ((versines[row] - means) / cosines).sum(axis=0)
            self.overfull |= bool(cosines.mean() < _LEAST_MEAN_COSINE / 2)
        else:
            self.influence[band] = _crowding(versines[0])


class _Versines(dict[int, np.ndarray]):
    """1 - cos of every counter of a row, in one band. Rows are worked out as they are asked for."""

    def __init__(
        self, whole: np.ndarray, real: np.ndarray, frequencies: np.ndarray, low_bits: np.ndarray
    ) -> None:
        if frequencies[0] >= _WHOLE_TURNS:
            # A float's low bits are zeros, and only they turn a count such as 2^59.
            steps = ((frequencies * 2.0**64).astype(np.uint64) ^ low_bits).view(np.int64)
            self._rows, self._steps, self._turn = whole, steps[:, None], 2.0**64
        else:
            self._rows, self._steps, self._turn = real, frequencies[:, None], 1.0

    def __missing__(self, row: int) -> np.ndarray:
        phases = self._rows[row] * self._steps
        if self._turn == 1:
            phases -= np.rint(phases)
        sines = np.sin(phases.astype(np.float32) * np.float32(math.pi / self._turn))
        self[row] = 2 * sines * sines
        return self[row]

    def fullest_row(self, row: int) -> int:
        """Searches from `row`. The row below another has about the square of its mean cosine."""
        while row < len(self._rows) - 1 and self._mean_cosine(row) <= _LEAST_MEAN_COSINE:
            row += 1
        while row and self._mean_cosine(row) ** 2 > _LEAST_MEAN_COSINE:
            if self._mean_cosine(row - 1) <= _LEAST_MEAN_COSINE:
                break
            row -= 1
        return row

    def _mean_cosine(self, row: int) -> float:
        return 1 - float(self[row].sum()) / self[row].size


def _band_edges(largest: float) -> np.ndarray:
    narrowing = math.ceil(_BANDS_AN_OCTAVE * math.log2(_KNEE * largest / _LEAST_TURN))
    low = _KNEE * 2 ** (np.arange(-narrowing, 0) / _BANDS_AN_OCTAVE)
    return np.concatenate([low, np.linspace(_KNEE, 0.5, _EVEN_BANDS + 1)])


def _sums(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=1).astype(np.float64)


def _crowding(versines: np.ndarray) -> np.ndarray:
    """The influence in row 0. It has every key, so only the allowance for crowded counters errs."""
    # One large counter is no crowd.
    crowds = (versines.sum(axis=1, keepdims=True) - versines.max(axis=1, keepdims=True)) / GROUP
    return _CROWDING * ((versines - crowds) * (crowds / np.maximum(1 - crowds, _FLOOR))).sum(axis=0)


def _of_keys(versines: np.ndarray) -> np.ndarray:
    """The spectrum of each group's keys, from that of its counters."""
    first, second = _sums(versines), _sums(versines * versines)
    cosines = np.maximum(1 - first / GROUP, _FLOOR)
    variances = (second - first * first / GROUP) / (GROUP - 1)
    # The logarithm of a mean, less its bias.
    crowded = -GROUP * np.log1p(-np.minimum(first / GROUP, 1 - _FLOOR)) - variances / (2 * cosines * cosines)
    # Where one counter is nearly all, only the first terms of that series hold.
    sparse = first + (first * first - second) / (2 * (GROUP - 1))
    others = np.clip(first * first / np.maximum(second, 1e-300) - 1, 0, 1)
    return sparse + others * (crowded - sparse)

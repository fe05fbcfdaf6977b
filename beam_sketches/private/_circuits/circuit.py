"""What a circuit is."""

from collections.abc import Callable

import numpy as np

# From an array module and int64 arrays to one int64 array. It must pickle, and be equal to its copy.
Circuit = Callable[..., np.ndarray]

# No vector's squared length exceeds this, so no squared distance exceeds 2^62.
LONGEST_SQUARE = 2**60

"""Calls the compiled kernels with arguments that are slightly wrong. They may refuse, but not crash or hang.

Good arguments are recorded from the kernels' own tests, which so run under the sanitizers too.
"""

import copy
import faulthandler
import random
import sys
import time
from collections import Counter
from functools import wraps
from importlib import import_module
from pathlib import Path
from types import BuiltinFunctionType

import numpy as np
import pytest

from beam_sketches import _kernels

HANG_SECONDS = 60
KEPT_CALLS = 200
INTEGERS = [
    0,
    1,
    -1,
    2,
    3,
    7,
    63,
    64,
    65,
    2**16,
    2**31,
    2**32,
    2**61 - 1,
    2**63 - 1,
    -(2**63),
    2**64 - 1,
    2**70,
]
DTYPES = [np.uint8, np.int8, np.int32, np.uint32, np.int64, np.uint64, np.float64, object]


def record_calls(rng):
    """Keeps a sample of each kernel's good calls. Must run before anything else imports the kernels."""
    calls, seen = {}, Counter()

    def recording(kernel):
        @wraps(kernel)
        def record(*arguments):
            if sum(getattr(argument, "nbytes", 0) for argument in arguments) > 1 << 22:
                return kernel(*arguments)
            seen[kernel] += 1
            place = rng.randrange(seen[kernel])
            before = list(map(duplicate, arguments)) if place < KEPT_CALLS else None
            result = kernel(*arguments)
            if before is not None:
                calls[kernel].insert(place, before)
                del calls[kernel][KEPT_CALLS:]
            return result

        calls[kernel] = []
        return record

    for source in Path(_kernels.__file__).parent.glob("*.c"):
        module = import_module(f"{_kernels.__name__}._{source.stem}")
        for name, value in list(vars(module).items()):
            if isinstance(value, BuiltinFunctionType):
                setattr(module, name, recording(value))
    return calls


def duplicate(value):
    return copy.copy(value) if isinstance(value, np.ndarray | bytearray | list) else value


def spoilt(value, rng):
    if rng.random() < 0.05:
        return rng.choice([None, "text", b"", 1.5, [], (), np.zeros(0), np.zeros((2, 2, 2, 2), np.uint64)])
    if isinstance(value, int):
        return rng.choice([*INTEGERS, value + 1, value - 1])
    if isinstance(value, bytes | bytearray | list | tuple):
        return rng.choice([value[:-1], value[1:], value[:0], value + value[:1], value[::-1]])
    if not isinstance(value, np.ndarray) or not value.ndim or value.dtype.kind not in "iu":
        return value
    axis, scrambled = rng.randrange(value.ndim), value.copy()
    if scrambled.size:
        places = [rng.randrange(value.size) for _ in range(rng.choice([1, 20]))]
        scrambled.flat[places] = np.array([rng.choice(INTEGERS) % 2**64 for _ in places], np.uint64).astype(
            value.dtype
        )
    return rng.choice(
        [
            lambda: scrambled,
            lambda: scrambled,
            lambda: value.take(range(rng.randrange(value.shape[axis] + 1)), axis),
            lambda: np.concatenate([value, value], axis),
            lambda: value.astype(rng.choice(DTYPES)),
            lambda: rng.choice([value[::2], value[::-1], value.T, value.reshape(-1), value[None]]),
            lambda: np.frombuffer(value.tobytes(), value.dtype).reshape(value.shape),  # read-only
            lambda: np.frombuffer(bytearray(b"x" + value.tobytes()), value.dtype, offset=1).reshape(
                value.shape
            ),
        ]
    )()


def main(seconds, seed, more_tests):
    rng, outcomes = random.Random(seed), Counter()
    calls = record_calls(rng)
    tests = [*sorted(map(str, Path("tests").glob("*/test_*kernel*.py"))), *more_tests]
    failed = pytest.main([*tests, "-q", "--tb=line", "--capture=sys", "-p", "no:cacheprovider"])
    for entry, sketch, _ in import_module("tests.fuzz.stored_bytes").samples():
        entry.ask(sketch)  # the calls that real sketches make
    kernels = sorted((kernel for kernel in calls if any(calls[kernel])), key=lambda kernel: kernel.__name__)
    faulthandler.enable()
    deadline = time.process_time() + seconds
    while time.process_time() < deadline:
        kernel = rng.choice(kernels)
        arguments = list(map(duplicate, rng.choice(calls[kernel])))
        for at in rng.choices(range(len(arguments)), k=rng.choice([1, 1, 2, 3])):
            arguments[at] = spoilt(arguments[at], rng)
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        try:
            kernel(*arguments)
            outcomes["accepted"] += 1
        except (
            ValueError,
            TypeError,
            ArithmeticError,
            LookupError,
            BufferError,
            AttributeError,
            MemoryError,
        ):
            outcomes["refused"] += 1
    untried = [kernel.__name__ for kernel in calls if not calls[kernel]]
    print(f"{len(kernels)} kernels, seed {seed}: {dict(outcomes)}; without a recorded call: {untried}")
    return 1 if failed or untried else 0


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]), int(sys.argv[2]), sys.argv[3:]))

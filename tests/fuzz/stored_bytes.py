"""Damages stored sketches and repairs their checksums. Each must be refused, or open and then work."""

import faulthandler
import random
import struct
import sys
import time
import traceback
import tracemalloc
import warnings
import zlib
from collections import Counter
from contextlib import suppress
from functools import partial

import numpy as np

from beam_sketches import CorruptSketchError
from beam_sketches.sketches import from_bytes
from tests.support.catalogue import EVERY_KIND

HANG_SECONDS = 60
# Every sample is small, so opening a damaged one has no reason to take more.
MOST_BYTES = 128 << 20
EXTREMES = [
    0,
    1,
    2,
    63,
    64,
    65,
    255,
    2**15,
    2**16 - 1,
    2**24,
    2**31 - 1,
    2**31,
    2**32 - 1,
    2**60,
    2**63,
    2**64 - 1,
]
ODD_FLOATS = [0.0, -1.0, 1e-300, 1e-9, 1e-4, 1e-3, 0.999999, 1e300, float("inf"), float("nan")]


def samples():
    """Sketches of every kind, each with both its stored forms."""
    found = []
    for entry in EVERY_KIND:
        for size in (0, 3, 90, 6000, 60_000):
            sketch = entry.make()
            sketch.update(list(map(entry.key, [*range(size), *map(str, range(size // 3))])))
            found.append((entry, sketch, [sketch.to_bytes(), sketch._pack()]))
    return found


def sealed(body):
    return bytes(body) + zlib.crc32(body).to_bytes(4, "little")


def damaged(data, rng, first):
    body = bytearray(data)
    for _ in range(rng.choice([1, 1, 1, 2, 5])):
        # Parameters and lengths are near the start.
        at = rng.randrange(first, max(first + 1, min(len(body), rng.choice([48, 96, len(body)]))))
        size = rng.choice([1, 2, 4, 8])
        edits = [
            (size, rng.randbytes(size)),
            (1, bytes(byte ^ 1 << rng.randrange(8) for byte in body[at : at + 1])),
            (size, (rng.choice(EXTREMES) % 256**size).to_bytes(size, "little")),
            (8, struct.pack("<d", rng.choice(ODD_FLOATS))),
            rng.choice([(size, b""), (0, rng.randbytes(size)), (len(body), b""), (0, body[at:])]),
        ]
        length, replacement = rng.choice(edits)
        body[at : at + length] = replacement
    return bytes(body)


def damaged_counters(sketch, rng):
    """Random bytes seldom get past zstd, so change the counters before they are compressed."""
    sketch = sketch.copy()
    blocks = list((sketch._blocks or {}).values())
    for values in rng.sample(blocks, min(len(blocks), rng.choice([1, 2, 50]))):
        flat, generator = values.reshape(-1), np.random.default_rng(rng.getrandbits(32))
        places = generator.integers(0, flat.size, rng.choice([1, 10, flat.size]))
        noise = generator.integers(0, max(1, rng.choice(EXTREMES)), len(places), np.uint64)
        flat[places] = rng.choice([noise, noise[:1], -noise]).astype(flat.dtype)
    return sketch._pack()


def opened(read, data):
    tracemalloc.start()
    try:
        return read(data)
    except CorruptSketchError:
        return None
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < MOST_BYTES, f"opening {len(data)} bytes took {peak >> 20} MiB"


def attempt(entry, original, data):
    if (sketch := opened(from_bytes, data)) is None:
        return "refused"
    # Other parameters may make a legitimately huge sketch, whose queries may take what its layout needs.
    if type(sketch) is type(original) and sketch._full_bytes() <= 4 * original._full_bytes():
        with suppress(OverflowError):
            entry.ask(sketch)
            from_bytes((sketch + sketch).to_bytes())
    return "opened"


def cases(rng):
    """Without end: a name, damaged bytes, and a function that tries them."""
    originals = samples()
    while True:
        entry, sketch, forms = rng.choice(originals)
        if getattr(sketch, "_blocks", None) and rng.random() < 0.3:
            data = damaged_counters(sketch, rng)
        else:
            data = sealed(damaged(rng.choice(forms)[:-4], rng, first=4))
        yield entry.name, data, partial(attempt, entry, sketch, data)


def fuzz(cases, seed, more):
    """Counts the outcomes while `more(cases)` holds, and returns them with one case of each fault."""
    source, outcomes, faults = cases(random.Random(seed)), Counter(), {}
    while more(outcomes.total()):
        name, data, outcome = next(source)
        try:
            with warnings.catch_warnings(action="ignore"):
                outcomes[outcome()] += 1
        except Exception as error:
            outcomes["faulty"] += 1
            frame = traceback.extract_tb(error.__traceback__)[-1]
            place = f"{name}: {type(error).__name__} at {frame.filename}:{frame.lineno}"
            faults.setdefault(place, f"{error}; case {outcomes.total()}; starts {data[:96].hex()}")
    return outcomes, faults


def main(title, cases, seconds, seed):
    deadline = time.process_time() + seconds

    def more(_):
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        return time.process_time() < deadline

    outcomes, faults = fuzz(cases, seed, more)
    print(f"{title}, seed {seed}: {dict(outcomes)}")
    for place, detail in faults.items():
        print(f"  {place}: {detail}")
    return 1 if faults or not outcomes else 0


if __name__ == "__main__":
    sys.exit(main("from_bytes", cases, float(sys.argv[1]), int(sys.argv[2])))

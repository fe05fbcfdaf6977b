"""Google's ZetaSketch, from Maven. `python -m tests.sketches.foreign.zetasketch` has it write the files here."""

import json
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
KEYS = {
    "int": lambda i: (i * 0x9E3779B97F4A7C15 % 2**64 - 2**63) if i % 2 else i,
    # These lengths take every branch of the hash.
    "str": lambda i: f"é{i}".ljust(i % 200, "·-"[i % 3 > 0]) if i else "",
    "bytes": lambda i: bytes((i + 7 * n) % 256 for n in range(i % 70)) + str(i).encode(),
}


class Recipe(NamedTuple):
    kind: str
    precision: int
    sparse_precision: int
    start: int
    stop: int

    @property
    def name(self):
        return "-".join(map(str, self))

    def keys(self):
        return list(map(KEYS[self.kind], range(self.start, self.stop)))

    def request(self):
        spell = {
            "int": str,
            "str": lambda key: "x" + key.encode().hex(),
            "bytes": lambda key: "x" + key.hex(),
        }
        return " ".join([*map(str, self[:3]), *map(spell[self.kind], self.keys())])

    def stored(self):
        return (HERE / "made" / f"{self.name}.hll").read_bytes()


RECIPES = [
    *(Recipe(kind, *rest) for kind in KEYS for rest in [(15, 20, 0, 1), (15, 20, 0, 900), (10, 15, 0, 4000)]),
    Recipe("int", 24, 25, 500, 1500),
    Recipe("int", 12, 17, 800, 2000),
    Recipe("int", 12, 17, 0, 30_000),
    Recipe("int", 14, 19, 20_000, 100_000),
    Recipe("int", 11, 0, 50, 60),
    Recipe("int", 13, 25, 0, 700),
]
# Places in RECIPES: sparse with sparse, sparse with dense, and dense with dense, each at two precisions.
MERGES = [(1, 9), (9, 10), (1, 11), (12, 10), (11, 12), (2, 12), (13, 1), (4, 7)]


def merge_request(*sketches):
    return " ".join(["merge", *(f"x{data.hex()}" for data in sketches)])


def ask(requests):
    """The sketch and the estimate that ZetaSketch gives for each request. Needs Maven and Java 17."""
    with tempfile.TemporaryDirectory() as folder:
        listing = Path(folder, "classpath")
        maven = ["mvn", "--batch-mode", "--quiet", "--file", HERE / "pom.xml", f"-Dmdep.outputFile={listing}"]
        subprocess.run([*maven, "dependency:build-classpath"], check=True)
        java = ["java", "--class-path", listing.read_text(), HERE / "Peer.java"]
        done = subprocess.run(java, input="\n".join(requests), stdout=subprocess.PIPE, text=True, check=True)
    return [(bytes.fromhex(data), int(count)) for data, count in map(str.split, done.stdout.splitlines())]


def stored_estimates():
    return json.loads((HERE / "made" / "estimates.json").read_text())


def stored_merge(left, right):
    return (HERE / "made" / f"merge-{left}-{right}.hll").read_bytes()

"""Each floor of the package imports only from those below it."""

import ast
from pathlib import Path

import pytest

import beam_sketches

PACKAGE = Path(beam_sketches.__file__).parent
FLOORS = [
    {"_kernels"},
    {"errors", "results", "_checks", "_keys"},
    {"sketches", "sequences", "monitoring", "_monitoring"},
    {"transforms"},
    {"io"},
    {"cli"},
    {"__main__"},
]
FLOOR_OF = {name: number for number, names in enumerate(FLOORS) for name in names}
MODULES = sorted(
    path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"
)


def imported(module):
    for node in ast.walk(ast.parse((PACKAGE / module).read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ["beam_sketches", *module.parts][: -node.level] if node.level else []
            yield from (
                [*base, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names
            )


@pytest.mark.parametrize("module", MODULES, ids=str)
def test_imports_run_down(module):
    floor = FLOOR_OF[module.parts[0].removesuffix(".py")]
    for name in imported(module):
        assert name[0] != "apache_beam" or floor >= FLOOR_OF["transforms"]
        assert name[0] != "beam_sketches" or name[1] == "__version__" or FLOOR_OF[name[1]] <= floor

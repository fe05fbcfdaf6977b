"""The layout: imports run down the floors and enter a room by its face, and objects keep to themselves."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import beam_sketches

PACKAGE = Path(beam_sketches.__file__).parent
FLOORS = [
    {"_kernels"},
    {"errors", "results", "_checks", "_extras", "_keys"},
    {"sketches", "sequences", "monitoring"},
    {"transforms"},
    {"io"},
    {"tables"},
    {"private", "yaml"},
    {"cli"},
    {"__main__"},
]
FLOOR_OF = {name: number for number, names in enumerate(FLOORS) for name in names}
SOURCES = {
    path.relative_to(PACKAGE).with_suffix("").parts: path.read_text() for path in PACKAGE.rglob("*.py")
}
MODULES = sorted(SOURCES.keys() - {("__init__",)})
FOLDERS = sorted({module[:-1] for module in MODULES} - {()})


def imports(module, source):
    """The dotted names that a module imports, wherever in it."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ("beam_sketches", *module)[: -node.level] if node.level else ()
            base += tuple(filter(None, (node.module or "").split(".")))
            yield from ((*base, alias.name) for alias in node.names)


def own_imports(module, source):
    names = [name[1:] for name in imports(module, source) if name[0] == "beam_sketches"]
    return [name for name in names if name and name[0] in FLOOR_OF]


def offered(folder):
    """What a folder's face defines or imports."""
    face = ast.parse(SOURCES[*folder, "__init__"])
    imported = {node.asname or node.name for node in ast.walk(face) if isinstance(node, ast.alias)}
    return imported | {getattr(node, "name", None) for node in face.body}


def past_a_face(module, source):
    """Imports that take from a folder, from outside it, what its face does not offer."""
    for name in own_imports(module, source):
        folder = name[:-1] if name[:-1] in FOLDERS else name[:-2]
        # A kernel is a face of its own, so that nothing loads a kernel that it does not run.
        if folder in ((), ("_kernels",)) or module[: len(folder)] == folder:
            continue
        if name[:-1] != folder or name[-1] not in offered(folder):
            yield ".".join(name)


@pytest.mark.parametrize("module", MODULES, ids="/".join)
def test_imports_run_down_and_by_faces(module):
    floor, source = FLOOR_OF[module[0]], SOURCES[module]
    assert [name for name in own_imports(module, source) if FLOOR_OF[name[0]] > floor] == []
    assert floor >= FLOOR_OF["transforms"] or "apache_beam" not in {
        name[0] for name in imports(module, source)
    }
    assert list(past_a_face(module, source)) == []


@pytest.mark.parametrize(
    "line",
    [
        "from ..sketches._core.base import Sketch",
        "from ..sketches._core import base",
        "from ..sketches._count import CountSketch",
        "import beam_sketches.transforms._engine.inputs",
    ],
)
def test_a_way_past_a_face_is_noticed(line):
    assert list(past_a_face(("transforms", "_new"), line))


def test_commands_use_no_private_module_of_a_lower_floor():
    found = [
        ("/".join(module), ".".join(name))
        for module in MODULES
        if module[0] == "cli"
        for name in own_imports(module, SOURCES[module])
        if name[0] != "cli" and any(part.startswith("_") for part in name)
    ]
    assert found == []


def test_no_imports_run_in_a_circle():
    def home(name):
        places = (name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__"))
        return next(place for place in places if place in SOURCES)

    graph = {module: set(map(home, own_imports(module, SOURCES[module]))) - {module} for module in MODULES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(MODULES)


@pytest.mark.parametrize("folder", FOLDERS, ids="/".join)
def test_a_folder_is_short_and_says_what_it_is_for(folder):
    assert ast.get_docstring(ast.parse(SOURCES[*folder, "__init__"]))
    assert sum(module[:-1] == folder and module[-1] != "__init__" for module in MODULES) <= 20


def test_what_flows_has_a_type():
    lines = [line for source in SOURCES.values() for line in source.splitlines()]
    assert sum(bool(re.search(r"\bAny\b", line)) for line in lines) < 450

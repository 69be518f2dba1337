"""The package is built as the map of the code says: imports point one way, and private names stay at home."""

import ast
import graphlib
from collections import defaultdict
from itertools import pairwise

import pytest
from launch import ROOT

pytestmark = pytest.mark.serial

PACKAGE = ROOT / "rmm_dolfinx"
LAYERS = [
    {"__main__"},
    {"_cli"},
    {"_case"},
    {"__init__"},
    {"paper"},
    {"closed_form", "_problem"},
    {"_unit_cell", "_input"},
    {"_studies"},
    {"_diagnostics"},
    {"_output"},
    {"_fields"},
    {"_solvers"},
    {"_discretisation"},
    {"_linalg"},
    {"_mesh"},
    {"_model"},
    {"_formula"},
    {"_support"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
# Those of named tuples, of `os` and of DOLFINx.
FOREIGN = {"_replace", "_fields", "_asdict", "_exit", "_cpp_object"}


def modules(package):
    """The syntax tree of each module, by the parts of its path."""
    return {
        path.relative_to(package).with_suffix("").parts: ast.parse(path.read_bytes())
        for path in package.rglob("*.py")
    }


def imports(package):
    """Each pair of a module and one that it imports, inside functions and for type checkers too."""
    trees = modules(package)
    for user, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level, base = getattr(node, "level", 0), getattr(node, "module", None)
                start = (package.name, *user[:-level]) if level else ()
                for alias in node.names:
                    top, *path = (*start, *(base.split(".") if base else ()), *alias.name.split("."))
                    candidates = [path, [*path, "__init__"], path[:-1], [*path[:-1], "__init__"]]
                    if top == package.name:
                        yield user, next(each for each in map(tuple, candidates) if each in trees)


def circles(package):
    """For each folder whose files and folders import each other in a circle, one such circle."""
    graphs, found = defaultdict(lambda: defaultdict(set)), {}
    for user, used in imports(package):
        depth = next((n for n, (a, b) in enumerate(zip(user, used, strict=False)) if a != b), None)
        if depth is not None:
            graphs[user[:depth]][user[depth]].add(used[depth])
    for folder, graph in graphs.items():
        try:
            graphlib.TopologicalSorter(graph).prepare()
        except graphlib.CycleError as error:
            found["/".join(folder)] = set(error.args[1])
    return found


def trespasses(package):
    """The private names that a module takes from another. A class may use those of its bases."""
    for parts, tree in modules(package).items():
        nodes = list(ast.walk(tree))
        of_self = {
            n for n in nodes if isinstance(n, ast.Attribute) and ast.unparse(n.value) in ("self", "cls")
        }
        own = {n.attr for n in of_self if isinstance(n.ctx, ast.Store)}
        own |= {n.name for n in nodes if isinstance(n, ast.FunctionDef)}
        own |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        used = [
            n.attr for n in nodes if isinstance(n, ast.Attribute) and n not in of_self and n.attr not in own
        ]
        used += [alias.name for n in nodes if isinstance(n, ast.ImportFrom) for alias in n.names]
        for name in used:
            if name.startswith("_") and not name.endswith("__") and name not in FOREIGN:
                yield "/".join(parts), name


def test_imports_point_down():
    found = {(user[0], used[0]) for user, used in imports(PACKAGE) if user[0] != used[0]}
    assert {("_solvers", "_discretisation"), ("_case", "__init__")} <= found
    assert [(user, used) for user, used in found if DEPTH[user] >= DEPTH[used]] == []


def test_no_folder_has_a_circle_of_imports():
    assert circles(PACKAGE) == {}


def test_no_module_uses_the_private_names_of_another():
    assert list(trespasses(PACKAGE)) == []


def test_the_checks_see_what_is_hidden_deep_down(tmp_path):
    files = {
        "a/b/one.py": "from .c import two\nprint(two.thing._secret)",
        "a/b/c/two.py": "",
        "a/b/c/three.py": "def late():\n    from ..four import _hidden",
        "a/b/four.py": "import typing\nif typing.TYPE_CHECKING:\n    import toy.a.b.one",
    }
    for name, text in files.items():
        (path := tmp_path / "toy" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert circles(tmp_path / "toy") == {"a/b": {"one", "c", "four"}}
    assert set(trespasses(tmp_path / "toy")) == {("a/b/one", "_secret"), ("a/b/c/three", "_hidden")}


def test_the_map_of_the_code_lists_the_layers_in_their_order():
    table = (ROOT / "docs/code-map.md").read_text(encoding="utf-8").partition("## Layers")[2]
    places = [[table.index(f"`{name}") for name in names] for names in LAYERS[1:]]
    assert all(max(above) < min(below) for above, below in pairwise(places))

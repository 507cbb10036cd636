"""Imports point one way, as docs/architecture.md draws them."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from otpipe.results.kinds import KIND_NAMES

PACKAGE = Path(__file__).parents[1] / "otpipe"
# A part may import from the layers below its own.
LAYERS = [
    {"__init__", "__main__"},
    {"cli"},
    {"job_files", "estimators", "compiling"},
    {"jobs", "single"},
    {"search", "reports"},
    {"batch"},
    {"results", "measures"},
    {"storage", "transport"},
    {"keywords"},
    {"extras", "options", "resources"},
    {"errors", "_version"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
}


def running(node):
    """The nodes of a syntax tree, apart from those that only a type checker reads."""
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from running(child)


def imports_of(module, walk=ast.walk):
    """The full names of all that a module imports, inside functions too."""
    for node in walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def own_imports_of(module, walk=ast.walk):
    for name in imports_of(module, walk):
        if name.split(".")[0] == "otpipe":
            parent = name.rpartition(".")[0]
            homes = name, f"{name}.__init__", parent, f"{parent}.__init__"
            yield next(home for home in homes if home in MODULES)


def part_of(module):
    return module.split(".")[1]


def test_every_part_imports_only_from_the_layers_below():
    upward = [
        f"{module} imports {name}"
        for module in MODULES
        for name in own_imports_of(module)
        if part_of(name) != part_of(module) and DEPTH[part_of(name)] <= DEPTH[part_of(module)]
    ]
    assert upward == []


def test_arrays_and_tables_know_nothing_of_formats_or_of_each_other():
    above = {"formats", "sources", "reconciling", "ingest", "store"}
    barred = {
        "arrays": above | {"tables"},
        "tables": above | {"arrays"},
        "formats": above - {"formats"},
    }
    for module in (module for module in MODULES if part_of(module) == "measures"):
        imported = {
            name.split(".")[2] for name in own_imports_of(module) if part_of(name) == "measures"
        }
        assert not imported & barred.get(module.split(".")[2], set()), module
    assert not any(".infer" in name for name in imports_of("otpipe.measures.tables.read"))


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(own_imports_of(module, running)) for module in MODULES}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)


@pytest.mark.parametrize("library", ["dask", "distributed", "zarr", "xarray", "fsspec", "PIL"])
def test_the_numerical_core_knows_nothing_of_clusters_or_stores(library):
    core = [module for module in MODULES if part_of(module) == "transport"]
    assert core
    assert [m for m in core if any(name.split(".")[0] == library for name in imports_of(m))] == []


def test_no_code_outside_a_kind_of_job_knows_of_it():
    for module, path in MODULES.items():
        own = module.split(".")[2] if module.startswith("otpipe.jobs.") else None
        imported = {name.split(".")[2] for name in imports_of(module) if "otpipe.jobs." in name}
        if part_of(module) not in ("__init__", "estimators", "compiling"):
            assert imported <= {own, "collection"}, module
        assert not re.search(rf'[=!]= "({"|".join(KIND_NAMES)})"', path.read_text()), module

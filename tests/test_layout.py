"""Imports run downwards only, those inside functions too, and kernels stay in the two backend packages."""

import ast
import graphlib
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"__main__"},
    {"cli"},
    {"dask", "interop", "pyg", "sklearn"},
    {"opening", "similarity"},
    {"auditing", "searching"},
    {"sparsifying", "sketching"},
    {"certifying"},
    {"flows"},
    {"connectivity", "generators"},
    {"spectral", "evaluating"},
    {"core"},
    {"formats"},
    {"backend"},
    {"arrays", "checks", "progress"},
    {"errors", "version"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
    for package in ("gpusparse", "cpu_fallback", "kernels_cuda")
    for path in (ROOT / package).rglob("*.py")
}


def imports_of(module, text):
    """Whatever it imports, anywhere in its text; of our own code, the modules and not the packages."""
    found = set()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            for name in (f"{base}.{alias.name}" for alias in node.names):
                found.add(name if name in SOURCES or f"{name}.__init__" in SOURCES else base)
    return found


IMPORTS = {module: imports_of(module, text) for module, text in SOURCES.items()}


def upward(module, imported):
    """The imports of another part of gpusparse that does not lie below the module's own."""
    own = module.split(".")[1]
    parts = {name.split(".")[1] for name in imported if name.startswith("gpusparse.")}
    top = {"the public names"} if "gpusparse" in imported and DEPTH[own] > DEPTH["interop"] else set()
    return {part for part in parts - {own} if DEPTH[part] <= DEPTH[own]} | top


def test_imports_run_downwards():
    inner = [name for name in IMPORTS if name.startswith("gpusparse.") and name != "gpusparse.__init__"]
    assert len(inner) > 90
    assert {name: found for name in inner if (found := upward(name, IMPORTS[name]))} == {}


@pytest.mark.parametrize(
    "text",
    ["def f():\n    from ..core.graph import Graph", "from .. import opening", "import gpusparse as gs"],
)
def test_an_upward_import_is_caught(text):
    assert upward("gpusparse.formats.new", imports_of("gpusparse.formats.new", text))


def test_there_is_no_circle():
    needs = {name: {f"{m}.__init__" if m not in SOURCES else m for m in IMPORTS[name]} for name in IMPORTS}
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) >= len(SOURCES)


@pytest.mark.parametrize(
    ("prefix", "barred"),
    [
        ("gpusparse.", {"numba", "llvmlite", "cupy", "cupyx", "cpu_fallback", "kernels_cuda"}),
        ("cpu_fallback.", {"gpusparse", "kernels_cuda", "cupy"}),
        ("cpu_fallback.reference.", {"numba", "llvmlite"}),
        ("kernels_cuda.", {"gpusparse", "cpu_fallback", "numba"}),
    ],
)
def test_the_backends_are_leaves_behind_one_door(prefix, barred):
    modules = [name for name in IMPORTS if name.startswith(prefix) and name != "gpusparse.backend.__init__"]
    assert modules and [name for name in modules if barred & {m.split(".")[0] for m in IMPORTS[name]}] == []


def test_the_package_has_few_loose_modules():
    assert len([name for name in SOURCES if re.fullmatch(r"gpusparse\.[a-z]\w*", name)]) <= 6

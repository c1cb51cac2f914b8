"""Imports run downwards only, those inside functions too, and kernels stay in the two backend packages."""

import ast
import graphlib
import re
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

from bench.protocols import FEATURES
from gpusparse.backend import NAMES

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"__main__"},
    {"cli"},
    {"dask", "interop", "pyg", "sklearn"},
    {"loading", "similarity"},
    {"auditing", "searching"},
    {"sparsifying", "sketching"},
    {"certifying"},
    {"flows", "grouping"},
    {"connectivity", "generators"},
    {"spectral", "evaluating"},
    {"sampling"},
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
    ["def f():\n    from ..core.graph import Graph", "from .. import loading", "import gpusparse as gs"],
)
def test_an_upward_import_is_caught(text):
    assert upward("gpusparse.formats.new", imports_of("gpusparse.formats.new", text))


def test_there_is_no_circle():
    needs = {name: {f"{m}.__init__" if m not in SOURCES else m for m in IMPORTS[name]} for name in IMPORTS}
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) >= len(SOURCES)


SHARED_DECLARATIONS = {"cpu_fallback.records", "cpu_fallback.arrays"}


@pytest.mark.parametrize(
    ("pattern", "barred"),
    [
        (
            r"gpusparse\.(?!backend\.).*",
            {"numba", "llvmlite", "cupy", "cupyx", "cpu_fallback", "kernels_cuda"},
        ),
        (r"gpusparse\.backend\..*", {"numba", "llvmlite", "cupy", "cupyx"}),
        (r"cpu_fallback\..*", {"gpusparse", "kernels_cuda", "cupy"}),
        (r"cpu_fallback\.(\w+\.reference|records|arrays)", {"numba", "llvmlite"}),
        (r"kernels_cuda\..*", {"gpusparse", "cpu_fallback", "numba"}),
    ],
)
def test_the_backends_are_leaves_behind_one_door(pattern, barred):
    modules = [name for name in IMPORTS if re.fullmatch(pattern, name)]
    allowed = SHARED_DECLARATIONS if pattern.startswith("kernels_cuda") else set()
    assert modules
    assert [name for name in modules if barred & {m.split(".")[0] for m in IMPORTS[name] - allowed}] == []


def folders_in(package):
    return {name.split(".")[1] for name in SOURCES if name.startswith(f"{package}.") and name.count(".") > 1}


def test_a_feature_has_one_name_on_both_sides():
    assert folders_in("cpu_fallback") == {*FEATURES, "core", "compiling"}
    assert {"core", "sketching"} < folders_in("kernels_cuda") <= {*FEATURES, "core"}


def test_no_folder_has_more_than_16_files():
    sizes = Counter(name.rpartition(".")[0] for name in SOURCES)
    assert {folder: size for folder, size in sizes.items() if size > 16} == {}


def test_each_record_is_declared_once():
    def classes_in(text):
        return {node.name for node in ast.parse(text).body if isinstance(node, ast.ClassDef)}

    records = classes_in(SOURCES["cpu_fallback.records"])
    declaring = [name for name, text in SOURCES.items() if records & classes_in(text)]
    assert len(records) > 10 and declaring == ["cpu_fallback.records"]


def compares_a_backends_name(text):
    comparisons = (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Compare))
    return any(getattr(part, "value", None) in NAMES for node in comparisons for part in ast.walk(node))


def test_algorithms_ask_what_a_backend_can_do_and_not_for_its_name():
    assert compares_a_backends_name('if g.backend in ("cuda", "numba"): pass')
    assert [name for name, text in SOURCES.items() if compares_a_backends_name(text)] == [
        "gpusparse.backend.__init__"
    ]


def test_the_package_has_few_loose_modules():
    assert len([name for name in SOURCES if re.fullmatch(r"gpusparse\.[a-z]\w*", name)]) <= 6


def test_the_architecture_page_describes_this_layout():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    table = page.split("| in `gpusparse/` | holds |")[1].split("\n\n")[0]
    rows = [set(re.findall(r"`(\w+)(?:/|\.py)`", line.split("|")[1])) for line in table.splitlines()[2:]]
    depths = [max(DEPTH[name] for name in row) for row in rows]
    assert folders_in("gpusparse") <= set().union(*rows) and depths == sorted(set(depths))
    paths = re.findall(r"`(\w+/[\w/.]*)`", page)
    missing = [path for path in paths if not any((ROOT / top / path).exists() for top in ("", "gpusparse"))]
    assert len(paths) > 40 and missing == ["build/docs"] * len(missing)

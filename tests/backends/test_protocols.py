"""The protocols stay small, and mypy compares every backend with them."""

import inspect
import re
import shutil
import subprocess
import sys

import pytest

from bench.protocols import all_protocols, implementations, methods_of
from gpusparse import backend as backends
from gpusparse.backend import Backend
from gpusparse.backend.records import Namespace

from ..test_layout import ROOT

# A file, a part of a signature in it, a wrong replacement, and where mypy must object.
WRONG_SIGNATURES = [
    ("cpu_fallback/sketching/reference.py", "complement: bool", "complement: str", "sketching/primitives.py"),
    ("cpu_fallback/sampling/tuned.py", "def sample_systematic(", "def other_name(", "sampling/primitives.py"),
    ("kernels_cuda/searching/launchers.py", "noise: Singles", "noise: Ints", "searching/primitives.py"),
    ("kernels_cuda/core/structure.py", "numbered: bool) ->", "numbered: str) ->", "backend/__init__.py"),
    ("cpu_fallback/flows/push_relabel.py", "sink: int) -> None", "sink: str) -> None", "flows/primitives.py"),
]


def test_no_protocol_has_more_than_25_methods():
    sizes = {protocol: len(methods_of(protocol)) for protocol in all_protocols()}
    assert len(sizes) > 20 and sizes[Backend] > 20 and max(sizes.values()) <= 25


def parameters_of(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def test_a_backend_has_every_primitive_and_array_function(backend):
    declared = {
        name: getattr(protocol, name) for protocol in all_protocols() for name in methods_of(protocol)
    }
    assert len(implementations(backend)) > 50
    for name, module in implementations(backend).items():
        assert parameters_of(getattr(module, name)) == parameters_of(declared[name]), name
    xp = backends.choose(backend).xp
    assert [name for name in vars(Namespace) if not name.startswith("_") and not hasattr(xp, name)] == []


def test_a_backend_and_its_name_tell_the_same_capabilities(backend):
    ops = backends.choose(backend)
    assert (backend, backends.uses_device(backend)) == (ops.NAME, ops.ON_DEVICE)
    assert backends.is_compiled(backend) == ops.IS_COMPILED
    assert inspect.ismodule(ops) and (ops.xp.__name__ == "cupy") == ops.ON_DEVICE


@pytest.mark.slow
def test_mypy_refuses_a_backend_with_a_wrong_signature(tmp_path):
    for folder in ("gpusparse", "cpu_fallback", "kernels_cuda", "stubs"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for file, right, wrong, _ in WRONG_SIGNATURES:
        text = (tmp_path / file).read_text("utf-8")
        assert right in text, file
        (tmp_path / file).write_text(text.replace(right, wrong), "utf-8")
    output = subprocess.run(
        [sys.executable, "-m", "mypy"], cwd=tmp_path, capture_output=True, text=True
    ).stdout
    refused = set(re.findall(r"(?m)^gpusparse/(\S+):\d+: error", output))
    assert refused == {place for *_, place in WRONG_SIGNATURES}, output

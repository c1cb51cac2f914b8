"""What is compiled, when, and for how long it is trusted."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import gpusparse as gs
from bench.thin_graphs import uneven_path

ROOT = Path(__file__).parents[2]
USERS = {key: value for key, value in os.environ.items() if not key.startswith("GPUSPARSE_")}
JOBS = """
import sys, gpusparse as gs
g = gs.generators.planted_clusters(500, {m}, 3, weights="uniform", backend="{backend}")
cuts = gs.Cuts.random(g, 100)
gs.cut_values(g, cuts), gs.conductance(g, cuts), gs.sparsify(g, keep=0.1)
gs.sketch(g, nbytes=60_000).query(cuts), gs.sketch(g, 0.3).query(cuts), gs.sketch(g, 0.3, method="expander")
print("numba" in sys.modules)
"""
KERNEL = """
from .compiling.jit import kernel
from .helper import step

@kernel
def twice(x):
    return step(step(x))
"""
HELPER = "from .compiling.jit import inline\n\n@inline\ndef step(x):\n    return x + {}\n"
CALL = "from cpu_fallback.probe import twice; print(twice(0), sum(twice.stats.cache_hits.values()))"


def python(*arguments, **options):
    options = {"env": USERS, "stdout": subprocess.PIPE, "text": True, "check": True} | options
    return subprocess.run([sys.executable, *arguments], **options).stdout


@pytest.mark.parametrize(("backend", "m", "setting"), [("numpy", 80_000, "always"), ("numba", 80_000, "")])
def test_numpy_and_small_work_never_import_numba(backend, m, setting):
    code = JOBS.format(backend=backend, m=m)
    assert python("-c", code, env=USERS | {"GPUSPARSE_COMPILE": setting}) == "False\n"


def test_small_commands_leave_the_kernel_cache_empty(tmp_path):
    gs.generators.random_digraph(1000, 200_000, weights="integer").write(tmp_path / "g.txt")
    settings = USERS | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(ROOT)}
    for line in ("cuts g.txt --random 1000", "sparsify g.txt --keep 0.1", "sketch g.txt --epsilon 0.3"):
        assert python("-m", "gpusparse", *line.split(), "--backend", "numba", cwd=tmp_path, env=settings)
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize("weights", ["unit", "log"])
def test_small_work_gives_what_the_kernels_give(weights, monkeypatch):
    def results():
        graphs = (
            gs.generators.planted_clusters(300, 20_000, 3, weights=weights),
            gs.generators.rmat(9, 9000, weights=weights, directed=False),
        )
        cuts = [gs.Cuts.random(g, 70, p=0.3) for g in graphs]
        return [
            [
                *gs.sparsify(g, keep=0.3).edges(),
                gs.sketch(g, 0.4).query(some).values,
                gs.sweep_cuts(g, range(g.n)),
            ]
            for g, some in zip(graphs, cuts, strict=True)
        ]

    compiled = results()
    monkeypatch.setenv("GPUSPARSE_COMPILE", "large")
    for ours, theirs in zip(results(), compiled, strict=True):
        for found, expected in zip(ours, theirs, strict=True):
            assert found == pytest.approx(expected, rel=1e-8)


PATH = np.arange(9999), np.arange(1, 10_000), np.arange(1.0, 10_000)


@pytest.mark.parametrize(
    ("module", "name", "job"),
    [
        ("flows.tuned", "route", lambda n: gs.balance(uneven_path(n))),
        (
            "searching.tuned",
            "plan_annealing",
            lambda n: gs.max_cut(gs.Graph.from_dense(1 - np.eye(9)), 1, n // 9),
        ),
        (
            "searching.tuned",
            "plan_climbing",
            lambda n: gs.improve_cuts(
                gs.Graph.from_edges(*(array[: n - 1] for array in PATH), directed=False), gs.Cuts.random(n, 4)
            ),
        ),
    ],
)
def test_few_edges_are_compiled_if_they_take_many_steps(module, name, job, monkeypatch):
    monkeypatch.setenv("GPUSPARSE_COMPILE", "large")
    monkeypatch.setenv("GPUSPARSE_BACKEND", "numba")
    kernels = import_module(f"cpu_fallback.{module}")
    with mock.patch.object(kernels, name, wraps=getattr(kernels, name)) as compiled:
        job(50)
        assert not compiled.called
        job(10_000)
        assert compiled.called


@pytest.fixture
def installed(tmp_path):
    """A copy of the CPU package, with one more kernel, which inlines a helper from another file."""
    package = tmp_path / "cpu_fallback"
    shutil.copytree(ROOT / "cpu_fallback", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "probe.py").write_text(KERNEL)
    (package / "helper.py").write_text(HELPER.format(1))
    return package


def test_an_upgraded_helper_is_compiled_anew(installed):
    assert [python("-B", "-c", CALL, cwd=installed.parent) for _ in range(2)] == ["2 0\n", "2 1\n"]
    before = (installed / "helper.py").stat()
    (installed / "helper.py").write_text(HELPER.format(5))
    os.utime(installed / "helper.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert python("-B", "-c", CALL, cwd=installed.parent) == "10 0\n"


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_a_terminal_is_told_of_compiling_and_only_then(installed):
    settings, said = USERS | {"PYTHONPATH": str(ROOT)}, []
    for _ in range(2):
        screen, terminal = os.openpty()
        python("-c", f"import gpusparse.backend; {CALL}", cwd=installed.parent, env=settings, stderr=terminal)
        os.write(terminal, b"end")
        said.append(os.read(screen, 999))
        os.close(screen), os.close(terminal)
    assert b"compiling kernels" in said[0] and said[1] == b"end"


def test_the_cost_of_compiling_is_kept(installed):
    ask = (
        CALL
        + "; from cpu_fallback import notices; print(notices.kernels_compiled, notices.kernel_seconds > 0)"
    )
    assert [python("-c", ask, cwd=installed.parent).split()[-2:] for _ in range(2)] == [
        ["1", "True"],
        ["0", "True"],
    ]


def test_a_damaged_cache_is_compiled_again_and_mended(installed):
    damages = [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: bytes(len(data)),
        lambda data: data[:500] + bytes([data[500] ^ 4]) + data[501:],
    ]
    calls = "from cpu_fallback.probe import twice; import numpy as np; "
    calls += "print(*[int(twice(kind(1))) for kind in (int, float, np.int8, np.float32)], "
    calls += "sum(twice.stats.cache_hits.values()))"
    assert python("-B", "-c", calls, cwd=installed.parent) == "3 3 3 3 0\n"
    for path, damage in zip(installed.glob("__pycache__/*"), damages, strict=True):
        path.write_bytes(damage(path.read_bytes()))
    assert [python("-B", "-c", calls, cwd=installed.parent) for _ in range(2)] == [
        "3 3 3 3 0\n",
        "3 3 3 3 4\n",
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="it limits the size of files")
def test_a_full_disk_only_leaves_the_cache_empty(installed):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    assert python("-B", "-c", full + CALL, cwd=installed.parent) == "2 0\n"
    assert not list(installed.glob("__pycache__/*"))


RACE = """
import os, sys, time, pathlib
from cpu_fallback.probe import twice

def replace_in_step(old, new, replace=os.replace, steps=iter(range(99))):
    step = next(steps)
    pathlib.Path(f"{step}-{sys.argv[1]}").touch()
    while len(list(pathlib.Path().glob(f"{step}-*"))) < 2:
        time.sleep(0.01)
    replace(old, new)

os.replace = replace_in_step
print(twice(eval(sys.argv[1])))
"""


def test_two_processes_that_compile_at_once_both_leave_their_kernel(installed):
    def run(number):
        return python("-B", "-c", RACE, number, cwd=installed.parent, timeout=100)

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(run, ["1", "0.5"])) == ["3\n", "2.5\n"]
    both = CALL.replace("twice(0)", "twice(1), twice(0.5)")
    assert python("-B", "-c", both, cwd=installed.parent) == "3 2.5 2\n"

"""Threads, forks, other processors, and the installed package."""

import multiprocessing
import os
import platform
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import gpusparse as gs
from bench.harness import AVX2
from cpu_fallback.threads import MAX_TASK_NANOSECONDS, range_calls

ROOT = Path(__file__).parents[2]
SUMS = """
import gpusparse as gs, hashlib
kinds = (40_000, "unit"), (140_000, "unit"), (40_000, "log")
graphs = [gs.generators.random_digraph(500, m, weights=w, backend="numba") for m, w in kinds]
masks = gs.Cuts.random(500, 600).to_masks()
print(hashlib.sha256(b"".join(gs.cut_values(g, masks).tobytes() for g in graphs)).hexdigest())
"""


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], check=True, stdout=subprocess.PIPE, text=True, **options
    ).stdout


def work(seed, g=gs.generators.random_digraph(500, 150_000, weights="uniform")):  # noqa: B008
    cuts = gs.Cuts.random(g, 1100, seed)
    results = (
        gs.cut_values(g, cuts),
        gs.sparsify(g, keep=0.1, seed=seed).edges()[2],
        gs.sketch(g, 0.2, seed=seed).query(cuts).values,
    )
    return np.concatenate(results).tobytes()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_many_threads_and_forked_children_agree():
    with ThreadPoolExecutor(6) as threads:
        found = list(threads.map(work, range(6)))
    assert found == list(map(work, range(6))) and len(set(found)) == 6
    if "fork" in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context("fork").Pool(2) as children:
            assert children.map_async(work, range(3)).get(120) == found[:3]


@pytest.mark.parametrize("threads", ["1", "2", "64"])
def test_shared_work_covers_its_range_once_in_pieces_that_can_be_interrupted(threads, monkeypatch):
    monkeypatch.setenv("GPUSPARSE_THREADS", threads)
    for count in (0, 1, 7, 1000, 2**31):
        for cost in (0, 10**5, 10**6, 10**8, 10**11):
            spans = [call() for call in range_calls(lambda *span: span, count, cost)]
            assert [0, *(stop for _, stop in spans)] == [*(start for start, _ in spans), count]
            sizes = [stop - start for start, stop in spans]
            assert sizes == sorted(sizes, reverse=True)
            assert all(size <= 1 or size * cost <= MAX_TASK_NANOSECONDS * count for size in sizes)


@pytest.mark.parametrize("weights", ["unit", "uniform"])
@pytest.mark.slow
def test_one_seed_gives_one_answer_for_any_thread_count(weights, monkeypatch):
    found = set()
    for threads in "135":
        monkeypatch.setenv("GPUSPARSE_THREADS", threads)
        g = gs.generators.planted_clusters(1500, 500_000, 3, weights=weights)
        found.add(work(0, g) + gs.edge_strengths(g).tobytes())
    assert len(found) == 1


@pytest.mark.parametrize("weights", ["unit", "uniform"])
@pytest.mark.slow
def test_passes_that_pause_for_ctrl_c_give_the_same_answer(weights, monkeypatch):
    graphs = (
        gs.generators.planted_clusters(1500, 300_000, 3, weights=weights),
        gs.generators.rmat(13, 300_000, weights=weights),
    )
    expected = [work(0, g) + gs.edge_strengths(g).tobytes() for g in graphs]
    for module in (
        "cpu_fallback.threads",
        "cpu_fallback.connectivity.peeling",
        "cpu_fallback.connectivity.contraction",
    ):
        monkeypatch.setattr(f"{module}.INTERRUPT_INTERVAL", 3001)
    assert [work(0, g) + gs.edge_strengths(g).tobytes() for g in graphs] == expected


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="these are x86 instruction sets")
@pytest.mark.parametrize("processor", [AVX2, {"NUMBA_CPU_NAME": "generic"}], ids=["avx2", "sse2"])
def test_sums_are_the_same_on_narrower_processors_and_one_thread(processor):
    assert python(SUMS, env=os.environ | processor | {"GPUSPARSE_THREADS": "1"}) == python(SUMS)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="this is an x86 instruction set")
def test_the_adder_compiles_for_avx512_at_each_width_that_kernels_use():
    code = """
from numba import njit
from cpu_fallback.compiling.simd import I64, intrinsic, ir

@intrinsic(constants=True)
def add(emit, words, count):
    kind = ir.VectorType(I64, count.constant)
    low, carry = emit.full_adder(*(emit.load(kind, words, I64(8 * i)) for i in range(3)))
    emit.store(emit.builder.xor(low, carry), words, I64(0))

both = njit("void(uint64[::1])")(lambda words: (add(words, 4), add(words, 8))[0])
print(both.inspect_asm(both.signatures[0]))
"""
    features = AVX2["NUMBA_CPU_FEATURES"] + ",+avx512f,+avx512bw,+avx512vl,+avx512dq"
    listing = python(
        code, env=os.environ | {"NUMBA_CPU_NAME": "skylake-avx512", "NUMBA_CPU_FEATURES": features}
    )
    adders = [line for line in listing.splitlines() if "vpternlog" in line]
    assert any("ymm" in line for line in adders) and any("zmm" in line for line in adders)


def test_import_and_help_load_nothing_heavy():
    loaded = python(
        "import sys, gpusparse.cli as c; c.commands(['--help'], standalone_mode=False); print(*sys.modules)"
    )
    assert "sparsify" in loaded and not {"numba", "numpy", "scipy", "pyarrow"} & set(
        loaded.splitlines()[-1].split()
    )
    code = "import sys, gpusparse as gs; [getattr(gs, name) for name in gs.__all__]; print(*sys.modules)"
    assert not {"cupy", "dask", "networkx", "matplotlib", "pandas", "polars"} & set(python(code).split())


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_installed_package_runs_outside_the_checkout(tmp_path, origin):
    source, site, pip = tmp_path / "source", tmp_path / "site", [sys.executable, "-m", "pip", "-q"]
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "tests", "docs"))
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    if origin == "wheel":
        subprocess.run([*pip, "wheel", *offline, "-w", tmp_path, source], check=True)
        target = next(tmp_path.glob("*.whl"))
    else:
        for words in ("init -q", "add .", "-c user.name=test -c user.email=test@localhost commit -qm test"):
            subprocess.run(["git", *words.split()], cwd=source, check=True)
        target = f"git+{source.as_uri()}"
    subprocess.run([*pip, "install", *offline, "--target", site, target], check=True)
    assert len(list(site.glob("*/py.typed"))) == 3
    code = """
import gpusparse as gs, kernels_cuda.device as d
g = gs.Graph.from_dense([[0, 1, 2], [3, 0, 4], [5, 6, 0]], backend="numpy")
print(gs.__file__, d.__file__, all("__global__" in d.source(f) for f in d.FILES), gs.cut_values(g, [1, 0, 0]))
"""
    *files, sources, value = python(code, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}).split()
    assert all(file.startswith(str(site)) for file in files) and (sources, value) == ("True", "3.0")

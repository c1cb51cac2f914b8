"""What is particular to the CUDA backend. The parity tests of all other files run on it too."""

import io
import re
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from gpusparse.core.graph import edges_of
from kernels_cuda.device import FILES, OPTIONS, source

from ..emulator import arrays
from ..oracles import assert_same, cuts_of, multigraph


@pytest.mark.parametrize("arch", ["sm_75", "sm_80", "sm_90", "sm_120"])
@pytest.mark.parametrize("file", FILES)
def test_kernels_compile_with_nvrtc_and_spill_nothing(file, arch):
    core = pytest.importorskip("cuda.core")
    options = core.ProgramOptions(
        arch=arch, std=OPTIONS[0].split("=")[1], ftz=True, fma=False, ptxas_options="-v", no_cache=True
    )
    log = io.StringIO()
    core.Program(source(file), "c++", options).compile("cubin", logs=log)
    frames = re.findall(r"(\d+) bytes stack frame, (\d+) bytes spill stores", log.getvalue())
    assert frames == [("0", "0")] * source(file).count("__global__")
    assert "warning" not in log.getvalue()


def test_the_stand_in_offers_only_what_cupy_has():
    if find_spec("cupy") is None:
        pytest.skip("CuPy is not installed")
    names = [f"cupy.{name}" for name in arrays.NAMESPACE] + [
        f"cupy.ndarray.{name}" for name in arrays.METHODS
    ]
    names += [
        "cupy.RawModule.get_function",
        "cupy.ndarray.set",
        "cupy.ndarray.device",
        "cupy.cuda.Device.__enter__",
        "cupy.cuda.Stream.wait_event",
        "cupy.cuda.get_current_stream",
        "cupy.cuda.runtime.getDevice",
        "cupyx.empty_pinned",
        "cupy.cuda.runtime.memGetInfo",
        "cupy.get_default_memory_pool().free_bytes",
    ]
    subprocess.run(
        [sys.executable, "-c", f"import cupy, cupyx, kernels_cuda.primitives; {', '.join(names)}"], check=True
    )


def test_the_emulator_catches_a_missing_barrier(emulator, monkeypatch):
    import kernels_cuda.runtime

    monkeypatch.setattr(
        kernels_cuda.runtime, "source", lambda file: source(file).replace("__syncthreads();", "")
    )
    g, masks = gs.generators.random_digraph(60, 2000, backend="cuda"), gs.Cuts.random(60, 512)
    assert (gs.cut_values(g, masks) != cuts_of(g, masks.to_masks())).any()


@pytest.mark.parametrize("weights", ["unit", "byte", "wide"])
@pytest.mark.parametrize("directed", [True, False])
def test_device_arrays_in_give_device_arrays_out(cupy, weights, directed):
    edges, masks = multigraph(0, 40, 900, weights), np.random.default_rng(0).random((70, 40)) < 0.5
    g = gs.Graph.from_edges(*(None if a is None else cupy.asarray(a) for a in edges), directed=directed)
    assert g.backend == "cuda"
    assert_same(g, gs.Graph.from_edges(*edges, directed=directed))
    on_device = cupy.asarray(np.where(masks, 1, -1))
    for graph, cuts in ((g, on_device), (g, gs.Cuts.from_masks(on_device)), (g.to("numba"), on_device)):
        values = gs.cut_values(graph, cuts)
        assert isinstance(values, cupy.ndarray)
        assert_allclose(cupy.asnumpy(values), cuts_of(g, masks), rtol=1e-13)
    assert float(gs.cut_values(g, on_device[3])) == pytest.approx(cuts_of(g, masks)[3])
    assert_allclose(cupy.asnumpy(gs.partition_cut(g, on_device)), cuts_of(g, masks, "both"), rtol=1e-13)
    assert_allclose(cupy.asnumpy(gs.cut_balance(g, on_device)), gs.cut_balance(g, masks))
    with pytest.raises(gs.InputError, match="value 2 at position 0"):
        gs.cut_values(g, cupy.asarray(np.full(40, 2)))
    with pytest.raises(gs.InputError, match="out of range"):
        gs.Graph.from_edges(cupy.asarray(edges[0]), cupy.asarray(edges[1]), n=5)


def test_nothing_passes_through_the_host(emulator):
    src, dst, weight = map(arrays.Foreign, multigraph(0, 400, 90_000, "float"))
    arrays.traffic.update(up=0, down=0)
    values = gs.cut_values(gs.Graph.from_edges(src, dst, weight), arrays.Foreign(np.eye(8, 400, dtype=bool)))
    assert arrays.traffic["up"] == 0 and arrays.traffic["down"] < 200 and float(values.sum()) > 0


def test_a_query_moves_only_cuts_in_and_values_out(emulator):
    g, cuts = (
        gs.generators.random_digraph(100, 6000, weights="uniform", backend="cuda"),
        gs.Cuts.random(100, 512),
    )
    sk = gs.sketch(g, nbytes=12_000)
    gs.cut_values(g, cuts)
    sk.query(cuts)
    for ask, results in ((lambda: gs.cut_values(g, cuts), 1), (lambda: sk.query(cuts), 2)):
        arrays.traffic.update(up=0, down=0)
        ask()
        assert (arrays.traffic["up"], arrays.traffic["down"]) == (cuts.nbytes, 8 * 512 * results)


@pytest.mark.parametrize("weights", ["unit", "integer", "log"])
def test_edges_and_cuts_stream_through_a_small_device(emulator, weights):
    host, masks = (
        gs.generators.random_digraph(150, 9000, weights=weights),
        gs.Cuts.random(150, 1100).to_masks(),
    )
    emulator.free = 100_000
    g = host.to("cuda")
    assert_allclose(gs.cut_values(g, masks), gs.cut_values(host, masks), rtol=1e-13)
    assert isinstance(edges_of(g).indices, np.ndarray) and emulator.launches.count("pack_cuts") == 3
    assert gs.cut_values(g, masks[0]) == pytest.approx(gs.cut_values(host, masks[0]))
    for options in ({"keep": 0.3, "match_degrees": False}, {"epsilon": 0.99, "beta": 1}):
        assert_same(gs.sparsify(g, **options), gs.sparsify(host, **options))
    assert_array_equal(*(gs.sketch(graph, nbytes=9000).to("numpy")._tables.samples for graph in (g, host)))

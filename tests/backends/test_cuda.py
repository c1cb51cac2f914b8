"""What is particular to the CUDA backend. The parity tests of all other files run on it too."""

import io
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from bench.machine_code import CUPY_OPTIONS
from gpusparse.backend.records import Csr
from kernels_cuda.device import FILES, source
from kernels_cuda.tracing import family_source

from ..kernel_coverage import formula_families
from ..oracles import assert_same, cuts_of, multigraph, run
from .calls import assert_alike


def assert_compiles_cleanly(code, arch):
    core = pytest.importorskip("cuda.core")
    options = core.ProgramOptions(arch=arch, ptxas_options="-v", no_cache=True, **CUPY_OPTIONS)
    log = io.StringIO()
    core.Program(code, "c++", options).compile("cubin", logs=log)
    frames = re.findall(r"(\d+) bytes stack frame, (\d+) bytes spill stores", log.getvalue())
    assert frames == [("0", "0")] * code.count("__global__")
    assert "warning" not in log.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("file", FILES)
def test_kernels_compile_with_nvrtc_and_spill_nothing(file):
    assert_compiles_cleanly(source(file), "sm_75")


@pytest.mark.parametrize("arch", ["sm_80", "sm_90", "sm_120"])
@pytest.mark.parametrize("file", FILES)
def test_kernels_spill_nothing_on_later_devices(cupy, file, arch):
    """These need no device. They run with the GPU tests, to keep the others quick."""
    assert_compiles_cleanly(source(file), arch)


@pytest.mark.parametrize("arch", ["sm_75", "sm_120"])
def test_every_formula_compiles_and_spills_nothing(cupy, arch):
    families = formula_families()
    assert len(families) > 10
    for family in families:
        assert_compiles_cleanly(family_source(family), arch)


@pytest.mark.parametrize(
    ("sound", "broken"),
    [
        ("runs[threadIdx.x] = run;\n    __syncthreads();", "runs[threadIdx.x] = run;"),
        ("atomicAdd((u64*)total, (u64)term);", "*total += term;"),
    ],
    ids=["barrier", "atomic"],
)
def test_a_kernel_without_its_barrier_or_atomic_is_caught(simulator, monkeypatch, sound, broken):
    from kernels_cuda import runtime

    one_row = Csr(np.array([0, 3000]), np.zeros(3000, np.int32), None), np.ones(1), np.ones(1)
    assert simulator.measure(lambda: run("cuda", "sum_rows", *one_row)).report.findings == []
    assert sound in source("spectral/lanczos")
    module = runtime.compiled(source("spectral/lanczos").replace(sound, broken))
    monkeypatch.setattr(runtime, "_kernel", lambda file, name: module.get_function(name))
    findings = simulator.measure(lambda: run("cuda", "sum_rows", *one_row)).report.findings
    assert any(finding.startswith("sum_rows: race") for finding in findings)


@pytest.mark.parametrize("weights", ["unit", "byte", "wide"])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.quick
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


SUBNORMAL = np.float32(1e-42)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.quick
def test_subnormal_float32_weights_are_kept(cupy, directed):
    src, dst, weight = (
        np.array([0, 0, 1, 2]),
        np.array([1, 1, 2, 3]),
        np.float32([1, 2, 3, 2**30]) * SUBNORMAL,
    )
    g = gs.Graph.from_edges(*map(cupy.asarray, (src, dst, weight)), directed=directed)
    assert_array_equal(g.edges()[2], np.array([3, 3, 2**30]) * float(SUBNORMAL))
    matrix = g.to_scipy().toarray().astype(np.float32)
    assert_same(gs.Graph.from_dense(cupy.asarray(matrix), directed), g)
    assert_same(gs.Graph.from_dense(cupy.asarray(matrix.T.copy()).T, directed), g)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g, values: gs.cut_values(g, values), "mask 0 has the value"),
        (lambda g, values: gs.Cuts.from_masks(values), "mask 0 has the value"),
        (lambda g, values: gs.partition_cut(g, values), "not a block number"),
        (lambda g, values: gs.Graph.from_edges(values, values), "not an integer position"),
    ],
)
def test_a_subnormal_float32_is_not_taken_for_zero(cupy, call, message):
    g = gs.Graph.from_edges([0, 1], [1, 2], backend="cuda")
    with pytest.raises(gs.InputError, match=message):
        call(g, cupy.asarray(np.float32([1, SUBNORMAL, 0])))


def test_edges_listed_both_ways_with_unequal_subnormal_weights_are_not_warned_of(cupy):
    arrays = np.array([0, 1, 1, 2]), np.array([1, 0, 2, 1]), np.float32([1, 2, 3, 4]) * SUBNORMAL
    g = gs.Graph.from_edges(*map(cupy.asarray, arrays), directed=False)
    assert_array_equal(g.edges()[2], np.array([3, 7]) * float(SUBNORMAL))


NAMING = {  # Calls that name vertices of the path 10 → 20 → 30 → 40 by arrays of the namespace xp.
    "labels": lambda g, xp: gs.Graph.from_edges([0], [1], labels=xp.asarray([7, 5])).labels,
    "labels of a matrix": lambda g, xp: gs.Graph.from_dense(xp.eye(2), labels=xp.asarray([0.5, 2])).labels,
    "labels one by one": lambda g, xp: gs.Graph.from_edges([0], [1], labels=list(xp.asarray([7, 5]))).labels,
    "a set": lambda g, xp: gs.Cuts.from_sets(g, [xp.asarray([10, 30]), xp.asarray([40])]).to_masks(),
    "rows of sets": lambda g, xp: gs.Cuts.from_sets(g, xp.asarray([[10, 30], [20, 40]])).to_masks(),
    "members one by one": lambda g, xp: gs.Cuts.from_sets(g, [list(xp.asarray([10, 30]))]).to_masks(),
    "sides by label": lambda g, xp: gs.Cuts.from_sets(
        g, [dict(zip((10, 20), xp.asarray([0, 1]), strict=True))]
    )[0],
    "a sample": lambda g, xp: gs.cut_values(
        g, dict(zip((40, 30, 20, 10), xp.asarray([0, 1, 0, 1]), strict=True))
    ),
    "terminals": lambda g, xp: gs.max_flow(g, *xp.asarray([20, 40])).value,
    "blocks": lambda g, xp: gs.partition_cut(g, [xp.asarray([10, 20, 40]), xp.asarray([30])]),
    "lists of blocks": lambda g, xp: gs.partition_cut(g, [[xp.asarray([10]), xp.asarray([20, 30, 40])]] * 2),
    "a list of masks": lambda g, xp: gs.cut_values(g, list(xp.eye(4))),
    "an order": lambda g, xp: gs.sweep_cuts(g, xp.asarray([2, 0, 1, 3])),
}


@pytest.mark.parametrize("call", NAMING)
def test_device_arrays_name_vertices_as_those_of_the_host_do(cupy, call):
    g = gs.Graph.from_edges([0, 1, 2], [1, 2, 3], [1, 2, 4], labels=[10, 20, 30, 40], backend="cuda")
    found = NAMING[call](g, cupy)
    assert np.any(found)
    assert_array_equal(found, NAMING[call](g, np), strict=True)


def test_an_unknown_label_from_a_device_is_named(cupy):
    with pytest.raises(gs.InputError, match="set 0: unknown label 9;"):
        gs.Cuts.from_sets(gs.Graph.from_edges([0], [1]), [cupy.asarray([1, 9])])


@pytest.mark.quick
@pytest.mark.parametrize("method", ["sparse-cut", "expander"])
def test_a_sketch_stores_the_same_costly_rows(cupy, method):
    src, dst, weight = gs.generators.planted_clusters(200, 12_000, 2, weights="uniform").edges()
    g = gs.Graph.from_edges(np.minimum(src, dst), np.maximum(src, dst), weight)  # Some rows are very short.
    assert_alike(gs.sketch(g.to("cuda"), 0.9, 0.5, 1, method), gs.sketch(g, 0.9, 0.5, 1, method))


@pytest.mark.quick
def test_a_thin_budget_keeps_the_same_edges(cupy):
    g = gs.generators.planted_clusters(400, 70_000, 2, 0.1)
    assert_alike(gs.sparsify(g.to("cuda"), keep=0.01), gs.sparsify(g, keep=0.01))

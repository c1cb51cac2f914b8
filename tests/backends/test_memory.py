"""No call runs out of a device's memory: it fits, works in chunks, or runs on the host."""

from functools import cache

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from bench.clustered_graphs import tied_cliques
from gpusparse import backend as backends
from gpusparse.core.edges import RESERVE_MARGIN_BYTES
from gpusparse.core.graph import edges_of

from ..oracles import assert_same, multigraph
from .calls import CALLS, assert_alike


@cache
def graph(shape):
    made, on_host = gs.generators, {"backend": "numpy"}
    if shape == "dense":
        return made.planted_clusters(200, 12_000, 2, weights="uniform", **on_host)
    if shape == "undirected":
        return made.planted_clusters(300, 12_000, 2, weights="log", directed=False, **on_host)
    if shape == "clustered":
        return tied_cliques(70, 18, 0.01).graph.to("numpy")
    if shape == "skewed":
        return made.rmat(11, 12_000, **on_host)
    if shape == "ring":  # Its gap is so small that Lanczos iteration takes all its steps.
        return gs.Graph.from_edges(np.arange(700), np.roll(np.arange(700), 1), **on_host)
    if shape == "components":  # In two batches, of which the larger loses a piece when its run is exhausted.
        full = np.triu(np.ones((66, 66)), 1)
        noisy = np.random.default_rng(0).uniform(1, 2, (6, 70, 70))
        return gs.Graph.from_dense(scipy.linalg.block_diag(full, *noisy, *[full[:3, :3]] * 12), **on_host)
    src, dst, weight = graph("dense").edges()
    if shape == "acyclic":
        return gs.Graph.from_edges(np.minimum(src, dst), np.maximum(src, dst), weight, **on_host)
    return gs.Graph.from_edges(15 * src, 15 * dst, weight, **on_host)


def spins(cupy, g, count):
    """Masks of the type that takes the most memory to check."""
    return cupy.asarray(np.where(gs.Cuts.random(g, count).to_masks(), 1, -1).astype(np.float32))


RESERVED = {  # Each call that has a reserve, and its further arguments.
    "from_edges": (
        lambda g, *edges: gs.Graph.from_edges(*edges, n=g.n, directed=g.directed),
        lambda cupy, g: [cupy.asarray(array.astype(np.float32)) for array in g.edges()],
    ),
    "small budget": (lambda g: gs.sparsify(g, keep=0.3), None),
    "large budget": (lambda g: gs.sparsify(g, keep=0.95), None),
    "proven": (lambda g: gs.sparsify(g, 0.9, 1), None),
    "budget sketch": (lambda g: gs.sketch(g, nbytes=g.nbytes // 2, method="sparse-cut"), None),
    "spectral sketch": (lambda g: gs.sketch(g, nbytes=g.nbytes // 2), None),
    "proven sketch": (lambda g: gs.sketch(g, 0.9, 0.5, 1, "expander"), None),
    "expanders": (lambda g: gs.expander_decomposition(g, 1e-6), None),
    "one gain": (gs.flip_gains, lambda cupy, g: [np.zeros(g.n)]),
    "gains": (gs.flip_gains, lambda cupy, g: [spins(cupy, g, 70)]),
    "improve_cuts": (gs.improve_cuts, lambda cupy, g: [spins(cupy, g, 16)]),
    "max_cut": (lambda g: gs.max_cut(g, 32, 2), None),
    "max_cut from a start": (
        lambda g, start: gs.max_cut(g, 64, 1, start=start),
        lambda cupy, g: [spins(cupy, g, 2)],
    ),
    "audit": (
        lambda g, h: gs.audit(g, h, effort=0.01).error_bound(),
        lambda cupy, g: [gs.sparsify(g, keep=0.6)],
    ),
    "certified": (lambda g: gs.sparsify(g, error=0.9), None),
    "block_flows": (lambda g: gs.block_flows(g, np.arange(g.n) % 5), None),
    "sparsest_cut": (lambda g: gs.sparsest_cut(g, g.n // 2), None),
    "resistances": (lambda g: gs.effective_resistances(g, 0.9), None),
}
SHAPES = "dense", "undirected", "skewed", "acyclic", "mostly isolated"
# A certificate takes thousands of launches for each graph. Only large graphs have resistances projected.
OWN_SHAPES = {
    "small budget": (*SHAPES, "clustered"),
    "large budget": (*SHAPES, "clustered"),
    "audit": (*SHAPES[:3], "clustered"),
    "certified": SHAPES[:2],
    "sparsest_cut": SHAPES[:3],
    "resistances": ("skewed",),
    "expanders": (*SHAPES, "ring", "components"),
    "budget sketch": (*SHAPES, "components"),
    "spectral sketch": SHAPES[:3],
    "proven sketch": (*SHAPES, "components"),
}


@pytest.mark.parametrize("call", RESERVED)
def test_a_reserve_covers_the_peak_and_is_not_far_above_it(cupy, simulator, monkeypatch, call):
    (work, prepare), shares, asked = RESERVED[call], [], []
    monkeypatch.setattr(backends.choose("cuda"), "has_room", lambda nbytes: asked.append(nbytes) or True)
    for shape in OWN_SHAPES.get(call, SHAPES):
        g = graph(shape).to("cuda")
        arguments = prepare(cupy, g) if prepare else []
        asked.clear()
        with simulator.settings(races=False):
            peak = simulator.measure(lambda: work(g, *arguments)).peak_bytes  # noqa: B023
        # The slack would hide a fault on graphs this small.
        shares.append(peak / (max(asked) - RESERVE_MARGIN_BYTES))
    assert 1 / 3 < max(shares) <= 1


@pytest.mark.parametrize("free", [20_000, 150_000, 400_000])
@pytest.mark.parametrize("call", CALLS)
def test_every_call_answers_on_a_device_that_has_filled_up(simulator, call, free):
    host = gs.generators.random_digraph(120, 3000, weights="uniform", backend="numpy")
    g = host.to("cuda")
    with simulator.free_memory(free):
        found = CALLS[call](g)
        assert_alike(found, CALLS[call](host))
    assert getattr(found, "backend", "cuda") == "cuda"


@pytest.mark.parametrize("call", ["budget", "budget sketch", "flip_gains", "max_cut", "certified", "audit"])
def test_a_call_answers_when_memory_goes_after_its_reserve_was_granted(simulator, pool, monkeypatch, call):
    host = gs.generators.random_digraph(120, 3000, weights="uniform", backend="numpy")
    g = host.to("cuda")
    monkeypatch.setattr(backends.choose("cuda"), "has_room", lambda nbytes: True)
    with simulator.free_memory(60_000):
        found = CALLS[call](g)
    assert_alike(found, CALLS[call](host))


def test_a_bound_is_worked_out_when_the_device_has_filled_up_since_the_audit(simulator):
    host = gs.generators.random_digraph(120, 3000, weights="uniform", backend="numpy")
    report = CALLS["audit"](host.to("cuda"))
    with simulator.free_memory(0):
        assert_alike(report, CALLS["audit"](host))


def test_arrays_on_a_full_device_are_read_on_the_host(cupy, simulator):
    edges, masks = multigraph(0, 50, 2000, "float"), np.random.default_rng(0).random((600, 50)) < 0.5
    host = gs.Graph.from_edges(*edges)
    arrays, matrix, resident = (
        list(map(cupy.asarray, edges)),
        cupy.asarray(host.to_scipy().toarray()),
        cupy.asarray(masks),
    )
    packed, strided = gs.Cuts.from_masks(resident), cupy.asarray(masks[::-1].T.copy()).T[::-1]
    with simulator.free_memory(0):
        g = gs.Graph.from_edges(*arrays)
        assert_same(g, host)
        assert_same(gs.Graph.from_dense(matrix), host)
        assert_array_equal(gs.Cuts.from_masks(resident).to_masks(), masks)
        assert_array_equal(packed.sizes(), masks.sum(axis=1))
        assert_array_equal(packed[3], masks[3])
        for cuts in (resident, packed, strided):
            assert_allclose(gs.flip_gains(g, cuts), gs.flip_gains(host, masks))
            assert_allclose(gs.cut_balance(g, cuts), gs.cut_balance(host, masks))


@pytest.mark.parametrize("results", [1, 2, 3])
def test_results_come_back_when_only_some_would_fit(cupy, simulator, results):
    host = gs.generators.random_digraph(50, 900)
    masks = gs.Cuts.random(50, 600).to_masks()
    g, resident = host.to("cuda"), cupy.asarray(masks)
    with simulator.free_memory(8 * 600 * results):
        assert_array_equal(cupy.asnumpy(gs.cut_balance(g, resident)), gs.cut_balance(host, masks))


def test_the_limit_of_the_pool_is_kept(simulator, pool):
    host = gs.generators.random_digraph(150, 9000, weights="uniform")
    pool.set_limit(100_000)
    try:
        assert isinstance(edges_of(host.to("cuda")).indices, np.ndarray)
    finally:
        pool.set_limit(0)


def test_other_errors_are_not_taken_for_a_lack_of_memory(cupy):
    with pytest.raises(ZeroDivisionError):
        backends.device_or_host(lambda: 1 / 0, lambda: 1)


@pytest.mark.parametrize("weights", ["unit", "integer", "log"])
def test_edges_and_cuts_stream_through_a_small_device(simulator, weights):
    host, masks = (
        gs.generators.random_digraph(150, 20_000, weights=weights),
        gs.Cuts.random(150, 1100).to_masks(),
    )
    with simulator.free_memory(300_000):
        g = host.to("cuda")
        values, _, report, _ = simulator.measure(lambda: gs.cut_values(g, masks))
        assert_allclose(values, gs.cut_values(host, masks), rtol=1e-13)
        assert isinstance(edges_of(g).indices, np.ndarray) and report.kernels["pack_cuts"].launches == 3
        assert gs.cut_values(g, masks[0]) == pytest.approx(gs.cut_values(host, masks[0]))
        for options in ({"keep": 0.3, "match_degrees": False}, {"epsilon": 0.99, "beta": 1}):
            assert_same(gs.sparsify(g, **options), gs.sparsify(host, **options))
        assert_array_equal(
            *(
                gs.sketch(graph, nbytes=9000, method="sparse-cut").to("numpy")._tables.samples
                for graph in (g, host)
            )
        )

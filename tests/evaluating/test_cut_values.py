import math
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from cpu_fallback.core import tuned as tuned_primitives
from gpusparse.core.graph import cache_of
from gpusparse.evaluating.primitives import edge_plan

from ..optional import given, optional
from ..oracles import WEIGHTS, all_masks, by_definition, cuts_of, graphs, multigraph

nx = optional("networkx")

DIRECTIONS = ("out", "in", "both")


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("directed", [True, False])
def test_every_cut_of_a_small_multigraph(backend, weights, directed):
    edges, masks = multigraph(1, 9, 70, weights), all_masks(9)
    g = gs.Graph.from_edges(*edges, n=9, directed=directed, backend=backend)
    for direction in DIRECTIONS:
        expected = by_definition(*edges, masks, direction if directed else "both")
        assert_allclose(
            gs.cut_values(g, masks, direction), expected, rtol=1e-14 * (weights in ("float", "wide"))
        )


@pytest.mark.parametrize("count", [0, 1, 63, 65, 513])
@pytest.mark.parametrize("weights", ["unit", "wide"])
def test_batch_sizes_with_a_hub(backend, count, weights):
    src, dst, weight = multigraph(2, 700, 3000, weights)
    src[:2500] = 3
    masks = np.random.default_rng(0).random((count, 700)) < 0.4
    g = gs.Graph.from_edges(src, dst, weight, 700, backend=backend)
    for direction, cuts in zip(
        DIRECTIONS, (masks, gs.Cuts.from_masks(masks), masks.astype(np.int8)), strict=True
    ):
        values = gs.cut_values(g, cuts, direction)
        assert values.dtype == np.float64
        assert_allclose(values, by_definition(src, dst, weight, masks, direction), rtol=1e-13)


@pytest.mark.parametrize(("n", "loops"), [(0, []), (1, []), (1, [0]), (5, []), (5, [1, 4])])
@pytest.mark.quick
def test_graphs_with_nothing_to_cut(backend, n, loops):
    g = gs.Graph.from_edges(loops, loops, n=n, backend=backend)
    assert (g.n, g.m) == (n, len(loops))
    assert_array_equal(gs.cut_values(g, all_masks(n)), np.zeros(2**n))
    assert gs.partition_cut(g, np.arange(n)) == 0
    assert_array_equal(gs.volume(g, all_masks(n)), all_masks(n)[:, loops].sum(axis=1))


def test_strided_read_only_and_signed_input(backend):
    src, dst, weight = multigraph(3, 70, 800, "float")
    big = np.random.default_rng(1).random((140, 80)) < 0.5
    big.flags.writeable = False
    g = gs.Graph.from_edges(src[::-2], dst[::-2], (weight - 0.6)[::-2], 70, backend=backend)
    masks = big[::2, ::-1].T
    expected = by_definition(src[::-2], dst[::-2], (weight - 0.6)[::-2], masks)
    for form in (masks, np.where(masks, 1, -1), masks.astype(">f4"), masks.tolist()):
        assert_allclose(gs.cut_values(g, form), expected, atol=1e-12)
    single = gs.cut_values(g, masks[4])
    assert np.ndim(single) == 0 and single == pytest.approx(expected[4])


def test_a_tiny_cut_beside_huge_weights(backend):
    g = gs.Graph.from_edges(
        [0, 1, 1, 2, 3], [1, 0, 2, 3, 2], [1e12, 3e12, 1e-12, 7e11, 1e12], backend=backend
    )
    masks = np.array([[1, 1, 0, 0], [0, 0, 1, 1]], bool)
    assert gs.cut_values(g, masks).tolist() == [1e-12, 0]
    assert [gs.cut_values(g, mask) for mask in masks] == [1e-12, 0]
    assert gs.sweep_cuts(g, [0, 1, 2, 3]).tolist() == [1e12, 1e-12, 7e11]


def test_integer_sums_are_exact_to_2_53(backend):
    g = gs.Graph.from_edges([0, 0, 0], [1, 2, 3], [2**52, 2**52 - 2, 1], backend=backend)
    assert gs.cut_values(g, np.eye(4, dtype=bool))[0] == 2**53 - 1


@pytest.mark.parametrize("weights", ["unit", "integer", "uniform"])
@pytest.mark.parametrize(("n", "m"), [(600, 300_000), (20_000, 150_000), (70_000, 150_000)])
def test_large_graphs_against_scipy(weights, n, m):
    g = gs.generators.random_digraph(n, m, weights=weights)
    masks = np.random.default_rng(0).random((70, n)) < 0.5
    masks[0] = np.arange(n) < n // 2
    assert_allclose(gs.cut_values(g, masks), ((g.to_scipy() @ ~masks.T) * masks.T).sum(axis=0), rtol=1e-12)


@pytest.mark.parametrize("side", [270, 370])
def test_counters_do_not_overflow_when_every_edge_crosses(tuned, side):
    src, dst = np.divmod(np.arange(side * side), side)
    g = gs.Graph.from_edges(src, dst + side, backend=tuned)
    assert gs.cut_values(g, [np.arange(2 * side) < side] * 2).tolist() == [side * side] * 2


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(("n", "m"), [(900, 200_000), (9000, 250_000)])
def test_edges_counted_in_pairs(n, m, directed):
    """With hubs at both ends, loops, empty rows and runs of odd length."""
    rng = np.random.default_rng(n)
    src, dst = (np.append(rng.integers(5, n, m), ends) for ends in ([7] * n, range(n)))
    src, dst = np.append(src, range(5, n)), np.append(dst, [0] * (n - 5))
    src, dst = np.unique((src, dst) if directed else np.sort((src, dst), axis=0), axis=1)
    g = gs.Graph.from_edges(src, dst, n=n, directed=directed)
    masks = rng.random((40, n)) < np.linspace(0, 1, 40)[:, None]
    masks[1], masks[2] = np.arange(n) == 7, np.arange(n) != 0
    leaving, entering = (masks[:, a] & ~masks[:, b] for a, b in ((src, dst), (dst, src)))
    for direction, crossed in {"out": leaving, "in": entering, "both": leaving | entering}.items():
        expected = (crossed if directed else leaving | entering).sum(axis=1)
        assert_array_equal(gs.cut_values(g, np.tile(masks, (14, 1)), direction), np.tile(expected, 14))
    assert edge_plan(cache_of(g), tuned_primitives).pairs is not None
    for count in (2, 5):
        blocks = rng.integers(count, size=(3, n))
        assert_array_equal(gs.partition_cut(g, blocks), (blocks[:, src] != blocks[:, dst]).sum(axis=1))


def test_each_weight_comes_back_to_the_bit(tuned):
    rng = np.random.default_rng(0)
    weight = np.ldexp(rng.uniform(-2, 2, 1500), rng.integers(-1073, 990, 1500))
    weight[:5] = 5e-324, 2.0**-1022, -(2.0**-1023), 1, np.nextafter(1, 0)
    weight[weight == 0] = 1
    g = gs.Graph.from_edges(np.arange(1500), np.full(1500, 1500), weight, backend=tuned)
    masks = np.eye(1500, 1501, dtype=bool)
    assert_array_equal(gs.cut_values(g, masks), weight)
    assert_array_equal(gs.volume(g, masks), weight)


@pytest.mark.parametrize("bits", [6, 7, 14, 15, 24, 30, 38, 46, 47, 53])
@pytest.mark.parametrize("binades", [1, 10])
@pytest.mark.parametrize(("name", "count"), [("numpy", 20), *(("numba", k) for k in (4, 16, 20, 140))])
def test_weights_of_every_width_with_all_digits_full(bits, binades, name, count):
    rng = np.random.default_rng(bits)
    weight = (2.0**bits - rng.integers(1, 60, 9000)) * 2.0 ** (7 - bits + rng.integers(1, 1 + binades, 9000))
    g = gs.Graph.from_edges(np.arange(9000), np.full(9000, 9000), weight, backend=name)
    masks = rng.random((count, 9001)) < np.linspace(0.1, 1, count)[:, None]
    masks[:, -1] = False
    assert_allclose(gs.cut_values(g, masks), [math.fsum(weight[mask[:-1]]) for mask in masks], rtol=1e-15)


@pytest.mark.parametrize("directed", [True, False])
def test_volume_conductance_and_normalized_cut_against_networkx(backend, directed):
    g = gs.Graph.from_edges(*multigraph(4, 30, 300, "float"), directed=directed, backend=backend)
    G, masks = g.to_networkx(), np.random.default_rng(2).random((9, 30)) < 0.4
    sets = [np.flatnonzero(mask).tolist() for mask in masks]
    inside, outside = (
        np.array([nx.volume(G, np.flatnonzero(m).tolist(), "weight") for m in side])
        for side in (masks, ~masks)
    )
    cut = np.array([sum(w for *_, w in nx.edge_boundary(G, S, data="weight")) for S in sets])
    assert_allclose(gs.volume(g, masks), inside)
    assert_allclose(gs.conductance(g, masks), cut / np.minimum(inside, outside))
    assert_allclose(gs.normalized_cut(g, masks), cut / inside + cut / outside)
    assert np.isnan(gs.conductance(g, np.zeros(30, bool)))


@pytest.mark.parametrize("weights", ["unit", "byte", "wide"])
@pytest.mark.parametrize("kinds", [[0], [0, 1], [-128, 5, 127], range(40), [-(2**63), 0, 2**63 - 1]])
def test_partition_cut(backend, weights, kinds):
    g = gs.Graph.from_edges(*multigraph(5, 50, 400, weights), backend=backend)
    blocks = np.random.default_rng(3).choice(
        np.array(kinds, np.int8 if max(kinds) < 128 else np.int64), (5, 50)
    )
    src, dst, weight = g.edges()
    assert_allclose(gs.partition_cut(g, blocks), (blocks[:, src] != blocks[:, dst]) @ weight, rtol=1e-13)


@given(graphs(40))
def test_sweep_cuts(g):
    order = np.random.default_rng(g.m).permutation(g.n)
    prefixes = np.argsort(order) < np.arange(1, g.n)[:, None]
    for direction in DIRECTIONS:
        assert_allclose(gs.sweep_cuts(g, order, direction), cuts_of(g, prefixes, direction), rtol=1e-13)


def test_working_memory_does_not_grow_with_the_cuts():
    g = gs.generators.random_digraph(200, 2000)

    def peak(count):
        masks = np.ones((count, 200), np.int8)
        tracemalloc.start()
        values = gs.cut_values(g, masks)
        used = tracemalloc.get_traced_memory()[1] - values.nbytes
        tracemalloc.stop()
        return used

    peak(2)
    assert peak(1_000_000) < peak(1000) + 2**23


def test_ways_to_make_cuts():
    g = gs.Graph.from_edges([0, 1], [1, 2], labels=["JFK", "LAX", "SFO"])
    expected = [[True, True, False], [False, False, False], [False, False, True]]
    for cuts in (
        gs.Cuts.from_sets(g, [{"JFK", "LAX"}, [], ("SFO",)]),
        gs.Cuts.from_bitstrings(["110", "000", "001"]),
        gs.Cuts.from_bitstrings(["011", "000", "100"], bit_order="right"),
    ):
        assert cuts.to_masks().tolist() == [mask.tolist() for mask in cuts] == expected
        assert cuts.sizes().tolist() == [2, 0, 1]


@pytest.mark.parametrize("p", [0, 0.03, 0.5, 0.8, 1])
def test_random_cuts(p):
    masks = gs.Cuts.random(300, 9000, seed=1, p=p).to_masks()
    assert abs(masks.mean() - p) <= 4 * np.sqrt(p * (1 - p) / masks.size)
    assert_array_equal(gs.Cuts.from_masks(masks).to_masks(), masks)
    assert_array_equal(gs.Cuts.random(300, 70, seed=1, p=p).to_masks(), masks[:70])
    assert len(np.unique(masks, axis=0)) > (8900 if 0 < p < 1 else 0)

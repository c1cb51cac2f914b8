import warnings
from unittest import mock

import numpy as np
import pytest
import scipy.sparse.csgraph
import scipy.spatial

import gpusparse as gs

from ..optional import given, optional, settings
from ..oracles import all_masks, cuts_of, graphs, shifted, union

nx = optional("networkx")


def assert_witnessed(g, found):
    assert 0 < found.mask.sum() < g.n and found.value == pytest.approx(
        cuts_of(g, found.mask[None])[0], rel=1e-12
    )


@settings(max_examples=600)
@given(graphs(9, smallest=2))
def test_it_equals_brute_force(g):
    found = gs.min_cut(g)
    assert found.value == pytest.approx(cuts_of(g, all_masks(g.n)[1:-1]).min(), rel=1e-9, abs=0)
    assert_witnessed(g, found)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weights", ["unit", "integer", "uniform"])
@pytest.mark.parametrize("seed", range(3))
def test_cuts_between_clusters_equal_networkx(directed, weights, seed):
    g = gs.generators.planted_clusters(60, 520, 3, 0.03, seed, weights=weights, directed=directed)
    graph, found = g.to_networkx(), gs.min_cut(g)
    if directed:
        value = min(nx.maximum_flow_value(graph, v, (v + 1) % 60, capacity="weight") for v in range(60))
    else:
        value = nx.stoer_wagner(graph)[0]
    assert found.value == pytest.approx(value)
    assert_witnessed(g, found)


@pytest.mark.parametrize("directed", [True, False])
def test_large_integers_stay_exact(directed):
    weights = np.array([2**60 + 3, 2**60 + 1, 2**60 + 2, 2**60 + 5])
    found = gs.min_cut(gs.Graph.from_edges([0, 1, 2, 3], [1, 2, 3, 0], weights, directed=directed))
    assert found.value == (2**60 + 1 if directed else 2**61 + 3)


def test_a_one_way_cut_is_empty(backend):
    cluster = gs.generators.random_digraph(20, 300)
    found = gs.min_cut(union(shifted(cluster, 0), shifted(cluster, 20), ([3], [25], [9.0])).to(backend))
    assert found.value == 0 and found.mask.tolist() == [False] * 20 + [True] * 20


def test_refusals():
    with pytest.raises(gs.InputError, match="at least two vertices"):
        gs.min_cut(gs.Graph.from_edges([0], [0]))
    with pytest.raises(gs.InputError, match="negative"):
        gs.min_cut(gs.Graph.from_edges([0, 1], [1, 0], [1, -1]))


def test_the_core_of_facebook(data):
    graph = gs.read(next(data.glob("*/facebook_combined*")), directed=False).to_networkx()
    g = gs.Graph.from_networkx(nx.k_core(graph, 10))
    found = gs.min_cut(g)
    assert found.value == 2 and found.mask.sum() > 10
    assert_witnessed(g, found)


def mesh(shape, n, random):
    """The ends of graphs that contraction scans hardly shrink."""
    own = np.arange(n)
    if shape == "plane":
        points = random.random((n, 2))
        return np.repeat(own, 9), scipy.spatial.KDTree(points).query(points, 10)[1][:, 1:].ravel()
    steps = {"ring": [1, -1], "thick ring": [1, 2, 3, -1], "torus": [1, -1, 14, -14]}[shape]
    return np.tile(own, len(steps)), np.concatenate([(own + step) % n for step in steps])


def by_scipy(g):
    matrix = g.to_scipy().astype(np.int32)
    return min(scipy.sparse.csgraph.maximum_flow(matrix, v, (v + 1) % g.n).flow_value for v in range(g.n))


@pytest.mark.parametrize("shape", ["plane", "ring", "thick ring", "torus"])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_meshes_with_a_hidden_cut_equal_scipy(shape, directed, seed):
    random, n = np.random.default_rng(seed), 196
    src, dst = mesh(shape, n, random)
    weight = random.integers(1000, 1000 + 100**seed, len(src))
    hidden = (np.arange(n) - random.integers(n)) % n < random.integers(3, n // 2)
    leaving = hidden[src] & ~hidden[dst] if directed else hidden[src] != hidden[dst]
    least = gs.Graph.from_edges(src, dst, weight, directed=True).to_scipy().sum(axis=0).min() * (2 - directed)
    weight[leaving] = np.maximum(weight[leaving] * 0.93 * least / weight[leaving].sum(), 1)
    with warnings.catch_warnings(action="ignore", category=gs.FormatWarning):  # Of edges given both ways.
        g, in_floats = (gs.Graph.from_edges(src, dst, w, directed=directed) for w in (weight, weight / 10))
    expected = by_scipy(g)
    assert gs.min_cut(g).value == expected and gs.min_cut(in_floats).value == pytest.approx(
        expected / 10, rel=1e-12
    )
    assert_witnessed(g, gs.min_cut(g))


@settings(max_examples=200)
@given(graphs(9, smallest=2))
def test_flows_may_take_over_from_scans_at_any_round(g):
    with mock.patch.multiple("cpu_fallback.connectivity.minimum_cuts", FEW_VERTICES=0, STALLED_SHARE=0):
        found = gs.min_cut(g)
    assert found.value == pytest.approx(cuts_of(g, all_masks(g.n)[1:-1]).min(), rel=1e-9, abs=0)


@pytest.mark.parametrize("directed", [True, False])
def test_two_far_links_of_a_long_tube_make_its_cut(directed):
    rings, own = 3000, np.arange(12_000)
    src, dst = np.tile(own, 2), np.r_[own - own % 4 + (own + 1) % 4, (own + 4) % (4 * rings)]
    along = np.arange(len(src)) >= len(own)
    weight = np.where(along & np.isin(src // 4, [700, 2100]), 30, 100)
    if directed:
        src, dst, weight = np.r_[src, dst], np.r_[dst, src], np.r_[weight, 0 * weight + 100]
        weight[len(own) : 2 * len(own)][own // 4 == 700] = 1
        weight[-len(own) :][own // 4 == 2100] = 48
    found = gs.min_cut(gs.Graph.from_edges(src, dst, weight, directed=directed))
    assert found.value == (196 if directed else 240) and found.mask.sum() in (4 * 1400, 4 * 1600)


def test_a_tiny_cut_behind_a_small_one():
    own = np.arange(300)
    weight = np.ones(600)
    weight[[40, 90, 500]] = 1e-20, 1e-30, 1e-40
    g = gs.Graph.from_edges(np.r_[own, np.roll(own, -1)], np.r_[np.roll(own, -1), own], weight)
    assert gs.min_cut(g).value == 1e-30 + 1e-40

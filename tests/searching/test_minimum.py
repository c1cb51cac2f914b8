import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

import gpusparse as gs

from ..oracles import all_masks, cuts_of, graphs, shifted, union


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

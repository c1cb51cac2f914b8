import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import gpusparse as gs

from .. import oracles


def assert_sound(g, true):
    bounds = gs.edge_strengths(g)
    assert (bounds <= true * (1 + 1e-12)).all() and (bounds > 0).all()
    assert (g.edges()[2] / bounds).sum() <= 4 * (g.n - 1)


@settings(max_examples=300)
@given(oracles.graphs(8))
def test_against_the_definition(g):
    true = oracles.strengths(g)
    assert_allclose(gs.edge_strengths(g, exact=True), true, rtol=1e-10)
    assert_sound(g, true)


def by_stoer_wagner(G, floor=0):
    for nodes in nx.connected_components(G):
        if len(nodes) > 1:
            piece = G.subgraph(nodes).copy()
            value, sides = nx.stoer_wagner(piece)
            crossing = list(nx.edge_boundary(piece, *sides))
            yield from ((tuple(sorted(edge)), max(value, floor)) for edge in crossing)
            piece.remove_edges_from(crossing)
            yield from by_stoer_wagner(piece, max(value, floor))


@pytest.mark.parametrize("weights", ["unit", "uniform", "log"])
def test_against_networkx(weights):
    g = gs.generators.planted_clusters(36, 130, 3, 0.1, weights=weights, directed=False)
    true = np.array([value for _, value in sorted(by_stoer_wagner(g.to_networkx()))])
    assert_allclose(gs.edge_strengths(g, exact=True), true, rtol=1e-10)
    assert_sound(g, true)


@pytest.mark.parametrize("weights", ["unit", "integer", "log"])
@pytest.mark.parametrize("seed", range(3))
def test_larger_graphs_against_the_exact_mode(weights, seed):
    for g in (
        gs.generators.rmat(9, 6000, seed, weights=weights),
        gs.generators.planted_clusters(400, 5000, 10, 0.03, seed, weights=weights),
    ):
        assert_sound(g, gs.edge_strengths(g, exact=True))


def test_connectivity_is_not_mistaken_for_strength():
    """Two vertices with 50 paths between them are 51-connected, but their edge has strength 2."""
    middle = np.arange(2, 52)
    g = gs.Graph.from_edges(np.r_[0, middle * 0, middle], np.r_[1, middle, middle * 0 + 1], directed=False)
    assert gs.edge_strengths(g).max() <= 2


@pytest.mark.parametrize("G", [nx.cycle_graph(50_000), nx.grid_2d_graph(150, 150), nx.hypercube_graph(11)])
def test_graphs_that_contract_slowly(G):
    g = gs.Graph.from_networkx(G)
    assert_sound(g, max(degree for _, degree in G.degree))


def test_extreme_weights():
    g = gs.Graph.from_edges([0, 1, 2, 3], [1, 2, 3, 0], [1e300, 1e-300, 5e-324, 1.0])
    assert_sound(g, oracles.strengths(g))

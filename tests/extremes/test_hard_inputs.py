"""Single graphs on which rounding, a search or a sign can lead a call astray."""

import networkx as nx
import numpy as np
import pytest

import gpusparse as gs

from .exact import Exact, assert_close

pytestmark = pytest.mark.timeout(300, method="thread")


def chain_of_cliques(size, bridges):
    """Cliques of weight 0.7, each joined to the next by a pair of arcs: (forwards, backwards)."""
    matrix = np.kron(np.eye(len(bridges) + 1), 0.7 - 0.7 * np.eye(size))
    for number, (forwards, backwards) in enumerate(bridges):
        first = number * size
        matrix[first, first + size] = forwards
        matrix[first + size + 1, first + 2] = backwards
    return gs.Graph.from_dense(matrix)


@pytest.mark.parametrize(
    ("size", "bridges", "beta"),
    [
        (3, [(1e-19, 1e-26)], 1e7),
        (40, [(1e-40, 3e-40)], 3),
        (25, [(2e-17, 1e-17), (1e-120, 9e-120), (4e-280, 1e-280)], 9),
        (25, [(2e-17, 1e-17), (1e-120, 3e-120), (4e-280, 1e-280)], 4),
    ],
)
def test_the_balance_of_a_cut_far_lighter_than_the_rest(size, bridges, beta):
    g = chain_of_cliques(size, bridges)
    found = gs.balance(g)
    assert found.beta == pytest.approx(beta, rel=1e-12)
    assert gs.cut_balance(g, found.witness) == pytest.approx(beta, rel=1e-12)
    assert gs.sparsify(g, epsilon=0.5).recipe.beta >= beta * (1 - 1e-12)


def test_the_audits_bound_covers_a_light_lopsided_cut():
    g = chain_of_cliques(4, [(1e-21, 1e-29)])
    h = chain_of_cliques(4, [(1e-21, 0.5e-29)])
    report = gs.audit(g, h)
    assert report.max_error == pytest.approx(0.5)
    report.max_error = 0.0  # The bound has to hold without the cut that was found.
    assert report.error_bound() >= 0.5


@pytest.mark.parametrize("scale", [1e21, 3e25, 1e150])
def test_min_cut_returns_on_heavy_complete_graphs(scale):
    random = np.random.default_rng(5)
    for n in random.integers(4, 9, 40):
        tails, heads = np.triu_indices(n, 1)
        g = gs.Graph.from_edges(tails, heads, scale * random.uniform(1, 2, len(tails)), directed=False)
        assert_close(gs.min_cut(g).value, min(Exact(g).out[1:-1]))


@pytest.mark.parametrize("error", [0.9, 0.99])
def test_a_loose_error_on_tiny_complete_graphs(error):
    random = np.random.default_rng(6)
    for _ in range(15):
        g = gs.Graph.from_edges(*np.triu_indices(4, 1), random.integers(1, 10, 6), directed=False)
        h = gs.sparsify(g, error=error)
        assert max(Exact(g).errors(h)) <= h.recipe.error_bound <= error


@pytest.mark.parametrize("measure", [gs.modularity, gs.conductance, gs.normalized_cut])
def test_a_ratio_of_sums_warns_of_a_negative_weight(measure):
    g = gs.Graph.from_edges([0, 1, 2], [1, 2, 3], [0.7, -0.8, 0.2], directed=False, labels="abcd")
    with pytest.warns(gs.FormatWarning, match="'b' – 'c' has the negative weight -0.8"):
        measure(g, [1, 1, 0, 0])


def test_the_networkx_backend_leaves_signed_modularity_to_networkx():
    graph = nx.Graph([(0, 1, {"weight": 3}), (1, 2, {"weight": -1}), (2, 3, {"weight": 2})])
    groups = [{0, 1}, {2, 3}]
    assert nx.community.modularity(graph, groups, backend="gpusparse") == nx.community.modularity(
        graph, groups
    )

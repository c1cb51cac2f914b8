"""The hierarchy of clusters, against planted clusters and cuts by their definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from bench.clustered_graphs import tied_cliques
from gpusparse.connectivity.agglomeration import find_clusters
from gpusparse.core.graph import edges_of

from ..oracles import cuts_of, random_graph


def clusters_of(g):
    """The hierarchy, and a mask for each of its clusters."""
    edges = edges_of(g)
    hierarchy = find_clusters(edges)
    masks = [edges.ops.download(hierarchy.members(number + 1)) for number in range(hierarchy.count)]
    return hierarchy, np.array(masks, bool).reshape(-1, g.n)


def villages():
    """Shuffled households of 6 in villages of 5, whose ties are ever lighter; and the masks of both."""
    random = np.random.default_rng(0)
    household = random.permutation(240) // 6
    village = household // 5
    weight = np.where(household == household[:, None], 1, np.where(village == village[:, None], 1e-3, 1e-8))
    g = gs.Graph.from_dense(weight * (1 - np.eye(240)), directed=False)
    return g, np.vstack([household == np.arange(40)[:, None], village == np.arange(8)[:, None]])


@pytest.mark.quick
def test_nested_clusters_are_found_alike_everywhere(backend):
    g, planted = villages()
    _, masks = clusters_of(g.to(backend))
    assert {mask.tobytes() for mask in planted} <= {mask.tobytes() for mask in masks}
    assert_array_equal(masks, clusters_of(g.to("numpy"))[1])


@pytest.mark.parametrize("tie", [1e-200, 1e-3, 1, 3])
@pytest.mark.parametrize("directed", [True, False])
def test_cliques_are_found_whatever_their_ties_weigh(tie, directed):
    g, clique = tied_cliques(150, 30, tie, directed=directed)
    found = {mask.tobytes() for mask in clusters_of(g)[1]}
    assert all((clique == number).tobytes() in found for number in range(150))


def test_a_well_mixed_graph_has_no_clusters():
    assert find_clusters(edges_of(gs.generators.random_digraph(2000, 60_000))).count == 0


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.quick
def test_clusters_nest_and_have_their_cuts(backend, directed, seed):
    g = random_graph(seed, 120, 400, "wide", directed, backend)
    other = random_graph(seed + 9, 120, 900, "float", directed, backend)
    hierarchy, masks = clusters_of(g)
    shared = masks.astype(int) @ masks.T
    sizes = masks.sum(axis=1)
    assert len(hierarchy.levels) > 1 and ((shared == 0) | (shared == np.minimum(sizes, sizes[:, None]))).all()
    for graph in (g, other):
        edges = edges_of(graph)
        out, into = edges.ops.download_all(*hierarchy.cuts(edges))
        assert_allclose(
            [out[1:], into[1:]], [cuts_of(graph, masks, way) for way in ("out", "in")], rtol=1e-12
        )

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusparse as gs
from gpusparse.connectivity import expanders, sweeps

from ..oracles import all_masks, graphs


def cluster_matrices(g, found):
    matrix = g.to_scipy().toarray()
    matrix = matrix + matrix.T if g.directed else matrix
    np.fill_diagonal(matrix, 0)
    for number in np.flatnonzero(np.isfinite(found.conductance)):
        yield number, matrix[np.ix_(found.clusters == number, found.clusters == number)]


@given(graphs(11), st.sampled_from([0.02, 0.2, 0.45]))
def test_certificates_hold_for_every_cut(g, phi):
    found = gs.expander_decomposition(g, phi)
    assert (found.conductance >= phi).all()
    for number, block in cluster_matrices(g, found):
        masks = all_masks(len(block))[1:-1]
        cut = ((masks @ block) * ~masks).sum(axis=1)
        assert (
            cut >= found.conductance[number] * np.minimum(masks @ block.sum(1), ~masks @ block.sum(1))
        ).all()
        assert (cut >= found.expansion[number] * np.minimum(masks.sum(1), (~masks).sum(1))).all()


@pytest.mark.parametrize("seed", range(3))
def test_lanczos_certificates_stay_below_the_true_gap(seed):
    g = gs.generators.planted_clusters(1500, 12_000, 2, 0.1, seed, weights="uniform")
    found = gs.expander_decomposition(g, 0.02, seed)
    ((_, block),) = cluster_matrices(g, found)
    gap = np.linalg.eigvalsh(np.eye(1500) - block / np.sqrt(np.outer(block.sum(1), block.sum(1))))[1]
    assert 0.85 * gap <= 2 * found.conductance[0] <= gap


def test_planted_clusters_are_recovered():
    g = gs.generators.planted_clusters(8000, 400_000, 16, 0.01)
    found = gs.expander_decomposition(g)
    assert (found.clusters == np.arange(8000) // 500).all() and found.crossing.sum() == 4000


def test_a_mesh_loses_few_edges():
    found = gs.expander_decomposition(gs.Graph.from_networkx(nx.grid_2d_graph(60, 60)), 0.005)
    assert found.conductance.min() >= 0.005 and 0 < found.crossing.mean() < 0.1


def test_a_large_piece_is_cut_between_all_its_clusters_at_once(backend, monkeypatch):
    g = gs.generators.planted_clusters(500, 30_000, 5, 0.004, backend=backend)
    expected = gs.expander_decomposition(g).clusters
    sides = []
    monkeypatch.setattr("gpusparse.connectivity.sweeps.MANY_ENTRIES", 0)
    monkeypatch.setattr(expanders, "split", lambda *args: sides.append(sweeps.split(*args)) or sides[-1])
    assert (gs.expander_decomposition(g).clusters == expected).all() and np.bincount(expected).tolist() == [
        100
    ] * 5
    assert int(sides[0].max()) >= 3

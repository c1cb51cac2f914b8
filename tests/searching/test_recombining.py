"""Moving clusters between replicas."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpusparse as gs
from bench.graphs import torus
from gpusparse import backend as backends
from gpusparse.core.graph import edges_of
from gpusparse.searching.couplings import IsingModel
from gpusparse.searching.primitives import host_steps

from ..optional import optional
from ..oracles import cuts_of, multigraph

nx = optional("networkx")


@pytest.mark.parametrize("name", ["numpy", "numba"])
@pytest.mark.parametrize("directed", [True, False])
def test_the_gains_of_clusters_equal_recounts(name, directed):
    random = np.random.default_rng(0)
    src, dst, _ = multigraph(0, 60, 70, "unit")
    g = gs.Graph.from_edges(src, dst, random.integers(-9, 10, 70), 60, directed)
    model = IsingModel.of(edges_of(g), "out" if directed else "both")
    own, differs = random.random((2, 60)) < 0.5
    steps = host_steps(backends.choose(name))
    roots, gains = steps.cluster_gains(model.rows.csr, model.field, own[model.order], differs[model.order])
    alike = nx.empty_graph(60)
    alike.add_edges_from((u, v) for u, v, _ in zip(*g.edges(), strict=True) if differs[u] == differs[v])
    clusters = {root: model.order[roots == root] for root in np.unique(roots)}
    assert set(map(frozenset, clusters.values())) == set(map(frozenset, nx.connected_components(alike)))
    for root, members in clusters.items():
        before, after = cuts_of(g, np.array([own, own ^ np.isin(np.arange(60), members)]))
        assert gains[root] == (after - before) * (1 + directed)


def test_it_lifts_the_best_cut_of_a_torus_and_leaves_the_others(monkeypatch):
    g = torus(60, 60, signed=True)
    found = gs.max_cut(g, 128, 500)
    monkeypatch.setattr("gpusparse.searching.recombining.MIN_VERTICES", np.inf)
    plain = gs.max_cut(g, 128, 500)
    assert found.value == cuts_of(g, found.mask[None])[0] > 1.003 * plain.value
    assert np.flatnonzero((found.cuts.to_masks() != plain.cuts.to_masks()).any(axis=1)) == [
        plain.values.argmax()
    ]


def test_every_backend_moves_the_same_clusters(tuned, monkeypatch):
    monkeypatch.setattr("gpusparse.searching.recombining.MIN_VERTICES", 0)
    monkeypatch.setattr("gpusparse.searching.recombining.SWEEPS_PER_PARTNER", 1)
    g = torus(12, 12, signed=True)
    found, expected = (gs.max_cut(g.to(name), 70, 4) for name in (tuned, "numpy"))
    assert_array_equal(found.cuts.to_masks(), expected.cuts.to_masks())
    assert found.value > np.sort(found.values)[-2]

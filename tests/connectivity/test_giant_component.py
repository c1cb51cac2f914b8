"""The search from a hub, against SciPy's strong components."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components

import gpusparse as gs
from gpusparse.backend import to_host
from gpusparse.connectivity import giant_component
from gpusparse.core.graph import edges_of

N = 300
RING = np.arange(N), (np.arange(N) + 1) % N
SHAPES = {
    "sparse": tuple(np.random.default_rng(0).integers(N, size=(2, 2 * N))),
    "acyclic": tuple(np.sort(np.random.default_rng(1).integers(N, size=(2, 3 * N)), axis=0)),
    "ring": RING,  # The searches stop before they have gone round it.
    "two rings": (np.r_[0:N, 0], np.r_[1:100, 0, 101:N, 100, 100]),
    "loops": (np.arange(N), np.arange(N)),
}


def true_components(g):
    return connected_components(g.to_scipy(), connection="strong")[1]


def together(component):
    return component[:, None] == component


@pytest.mark.parametrize("shape", SHAPES)
def test_the_group_lies_in_one_strong_component(backend, shape):
    g = gs.Graph.from_edges(*SHAPES[shape], n=N, backend=backend)
    edges = edges_of(g)
    group, count = giant_component.hub_groups(edges.ops, N, edges.tails(), edges.indices)
    group, truth = to_host(group), true_components(g)
    assert together(truth)[together(group)].all()
    highest = [np.flatnonzero(group == number).max() for number in range(count)]
    assert highest == sorted(highest)
    if shape == "sparse":
        assert N - count + 1 == np.bincount(truth).max() > N / 2
    if shape == "ring":
        assert 1 < count < N


@pytest.mark.parametrize("shape", SHAPES)
def test_the_components_are_those_of_scipy(cupy, shape, monkeypatch):
    monkeypatch.setattr(giant_component, "MIN_SIZE", 1)
    g = gs.Graph.from_edges(*SHAPES[shape], n=N, backend="cuda")
    component, count = giant_component.unordered_strong_components(edges_of(g))
    truth = true_components(g)
    assert count == truth.max() + 1
    assert_array_equal(together(to_host(component)), together(truth))


@pytest.mark.quick
def test_the_search_changes_no_sparsifier(cupy, monkeypatch):
    monkeypatch.setattr(giant_component, "MIN_SIZE", 1)
    g = gs.generators.rmat(8, 4000, backend="numpy")
    *ends, weights = gs.sparsify(g.to("cuda"), keep=0.4).edges()
    *true_ends, true_weights = gs.sparsify(g, keep=0.4).edges()
    assert_array_equal(ends, true_ends)
    assert_allclose(weights, true_weights, rtol=1e-6)

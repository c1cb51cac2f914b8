"""Sparsifiers and audits of graphs with many small or weakly tied clusters."""

import re

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse.csgraph
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from bench.clustered_graphs import (
    cluster_cuts,
    clustered_kernel,
    clustered_points,
    kernel_cuts,
    tied_cliques,
    weak_chain,
    worst_error,
)
from gpusparse.auditing.bounds import Bounds
from gpusparse.certifying.weak_ties import conductances, layers
from gpusparse.connectivity.agglomeration import find_clusters
from gpusparse.core.graph import edges_of
from gpusparse.sparsifying.certified.size_search import Bracket, FailedCandidate

from ..oracles import adjacency, all_masks, cuts_of, degrees, relative


def cluster_error(g, h, cluster):
    return worst_error(cluster_cuts(h, cluster), cluster_cuts(g, cluster))


def scaled_across(g, side, factor):
    tails, heads, weight = g.edges()
    weight = np.where(side[tails] != side[heads], factor * weight, weight)
    return gs.Graph.from_edges(tails, heads, weight, g.n, g.directed, g.backend)


@pytest.mark.parametrize("directed", [True, False])
def test_a_budget_keeps_every_clique_on_every_backend(backend, directed):
    g, clique = tied_cliques(24, 20, directed=directed)
    h, reference = (gs.sparsify(g.to(name), keep=0.3) for name in (backend, "numpy"))
    assert cluster_error(g, h, clique) < 0.02
    assert_array_equal(h.edges()[:2], reference.edges()[:2])


@pytest.mark.parametrize(
    ("count", "size", "tie", "keep"),
    [
        (300, 30, 1e-3, 0.25),
        (300, 30, 1, 0.25),
        (300, 30, 1e-200, 0.12),
        (600, 10, 0.02, 0.4),
        (30, 120, 0.1, 0.05),
    ],
)
def test_a_budget_keeps_cliques_of_other_sizes_and_ties(count, size, tie, keep):
    g, clique = tied_cliques(count, size, tie, seed=1)
    assert cluster_error(g, gs.sparsify(g, keep=keep, seed=2), clique) < 0.1


@pytest.mark.parametrize("keep", [0.004, 0.05])
def test_a_budget_keeps_one_small_cluster_beside_a_large_one(keep):
    random = np.random.default_rng(0)
    is_small = np.arange(1000) < 12
    ties = 1e-4 * (random.random((1000, 1000)) < 0.01)
    matrix = np.triu(np.where(is_small == is_small[:, None], 1, ties), 1)
    g = gs.Graph.from_dense(matrix + matrix.T, directed=False)
    assert cluster_error(g, gs.sparsify(g, keep=keep), is_small.astype(int)) < 0.01


def test_a_budget_keeps_the_clusters_of_a_full_matrix(backend):
    g, cluster = clustered_kernel(16, 12)
    assert cluster_error(g, gs.sparsify(g.to(backend), edges=6 * g.n), cluster) < 0.05


def test_cluster_cuts_stay_unbiased_without_matching():
    g, clique = tied_cliques(30, 8, 0.01)
    true = cluster_cuts(g, clique)
    found = [
        cluster_cuts(gs.sparsify(g, keep=0.4, seed=seed, match_degrees=False), clique) for seed in range(100)
    ]
    scores = (np.mean(found, axis=0) - true) / np.std(found, axis=0) * 10
    assert abs(scores).max() < 4 and np.mean(scores**2) < 2


def test_points_keep_their_clusters_and_the_audit_finds_one_that_is_off(backend):
    X, cluster = clustered_points(30, 14, 1.3)
    true = kernel_cuts(X, cluster)
    h = gs.sparsify_kernel(X, gamma=1, edges=4000, backend=backend)
    assert worst_error(cluster_cuts(h, cluster), true) < 0.05
    spoilt = cluster == np.argsort(true)[10]
    report = gs.audit_kernel(X, scaled_across(h, spoilt, 1.74), gamma=1)
    assert report.families["cluster"][1].max() == pytest.approx(0.74, abs=0.02)


def test_the_audit_of_points_finds_a_cluster_that_was_cut_off():
    X, cluster = clustered_points(30, 14, 1.3)
    h = scaled_across(gs.sparsify_kernel(X, gamma=1, edges=4000), cluster == 7, 0)
    assert gs.audit_kernel(X, h, gamma=1).families["cluster"][1].max() == 1


def test_the_audit_probes_each_cluster(backend):
    g, clique = tied_cliques(12, 10, 0.01)
    report = gs.audit(g.to(backend), scaled_across(g, clique == 5, 1.5).to(backend), effort=0.1)
    values, errors = report.families["cluster"]
    assert errors.max() == pytest.approx(0.5)
    assert values[errors.argmax()] == pytest.approx(cluster_cuts(g, clique)[5])


def test_the_note_has_the_worst_vertex(migration):
    g = gs.Graph.from_dataframe(migration, "country_orig_id", "country_dest_id", "countryflow_2005")
    h = gs.sparsify(g, keep=0.1)
    errors = relative(degrees(h), degrees(g))
    side, vertex = np.unravel_index(errors.argmax(), errors.shape)
    assert f"of {np.count_nonzero(errors.max(axis=0) > 0.01)} vertices" in h.recipe.note
    assert (
        f"{g.labels[vertex]!r}, whose {('out', 'in')[side]}-weight is {errors.max():.1%} too" in h.recipe.note
    )
    assert gs.sparsify(g, keep=0.9).recipe.note is None


def test_the_note_has_the_worst_cluster(backend):
    g, clique = tied_cliques(40, 10)
    h = gs.sparsify(g.to(backend), edges=g.n + 20)
    vertex, figure = re.search(r"holds (\d+) and 9 more, and its cut is ([\d.,]+)%", h.recipe.note).groups()
    errors = relative(cluster_cuts(h, clique), cluster_cuts(g, clique))
    assert errors.argmax() == clique[int(vertex)] and figure == f"{100 * errors.max():,.1f}"
    assert gs.sparsify(g, edges=g.n + 20, match_degrees=False).recipe.note is None


def spectral_error(g, h):
    """The largest relative change of the quadratic form, for a connected graph that float64 can resolve."""
    first, second = (scipy.sparse.csgraph.laplacian(adjacency(graph))[1:, 1:] for graph in (g, h))
    return abs(scipy.linalg.eigvalsh(second, first) - 1).max()


@pytest.mark.parametrize("is_dense", [True, False])
@pytest.mark.parametrize("tie", [1e-2, 1e-5, 1e-30])
def test_certified_samples_have_no_cliff(iterative, is_dense, tie):
    if not is_dense:
        iterative()
    g, clique = tied_cliques(16, 30, tie)
    h = gs.sparsify(g, error=0.5)
    assert h.m < 0.55 * g.m and cluster_error(g, h, clique) <= h.recipe.error_bound <= 0.5
    assert tie < 1e-9 or spectral_error(g, h) <= h.recipe.error_bound


def test_many_weak_ties_are_certified_as_a_graph_of_their_own(backend):
    side = np.arange(90) // 30
    g = gs.Graph.from_dense(np.where(side == side[:, None], 1, 1e-9) * (1 - np.eye(90)), False, backend)
    h = gs.sparsify(g, error=0.7)
    tails, heads, _ = h.edges()
    assert np.count_nonzero(side[tails] != side[heads]) < 2700 / 2 and h.m < g.m / 2
    assert cluster_error(g, h, side) <= h.recipe.error_bound <= 0.7


@pytest.mark.slow
def test_certified_samples_beyond_the_dense_solver():
    g, _ = tied_cliques(101)
    assert gs.sparsify(g, error=0.5).m < 0.55 * g.m


def test_a_note_tells_a_failed_proof_from_a_high_estimate():
    bracket = Bracket()
    bracket.failures.append(FailedCandidate(kept=10, estimate=0.182, rho=1))
    assert "estimated at 0.182, but no bound up to 0.5 could be proven" in bracket.obstacle(20, 0.5)
    assert "its bound is at least 0.182" in bracket.obstacle(20, 0.1)


@pytest.mark.parametrize("tie", [1e-9, 1e-100])
@pytest.mark.quick
def test_the_audits_bound_does_not_depend_on_how_weak_the_ties_are(backend, tie):
    g, cluster = weak_chain(1e-2, 30, 2000)
    h = gs.sparsify(g, keep=0.5)

    def weakened(graph):
        tails, heads, weight = graph.edges()
        weight[cluster[tails] != cluster[heads]] *= tie
        return gs.Graph.from_edges(tails, heads, weight, g.n, False, backend)

    bound = Bounds(edges_of(weakened(g)), edges_of(weakened(h)), 0).overall
    assert bound == pytest.approx(spectral_error(g, h), rel=0.05)


def three_scales(seed, directed):
    """Four triangles with far lighter ties, in two pairs with lighter ones still."""
    triangle = np.arange(12) // 3
    scale = np.where(
        triangle == triangle[:, None], 1, np.where(triangle // 2 == triangle[:, None] // 2, 1e-20, 1e-50)
    )
    matrix = scale * np.random.default_rng(seed).uniform(1, 1.5, (12, 12)) * (1 - np.eye(12))
    return gs.Graph.from_dense(matrix if directed else matrix + matrix.T, directed)


@pytest.mark.parametrize("directed", [True, False])
def test_a_graph_is_a_sum_of_its_layers_with_positive_factors(directed):
    g, h = (edges_of(three_scales(seed, directed)) for seed in (0, 1))
    hierarchy = find_clusters(g)
    found = list(layers(g, h, hierarchy, conductances(g, hierarchy)))
    assert len(found) == 3
    for side, whole in enumerate((g, h)):
        scales = np.zeros((3, whole.m))
        for number, pair in enumerate(found):
            places = whole.find(pair[side].tails(), pair[side].indices)
            scales[number, places] = pair[side].weights() / whole.weights()[places]
        inverse = 1 / scales.max(axis=1)
        factors = inverse - np.append(inverse[1:], 0)
        assert (factors > 0).all()
        assert_allclose(factors @ scales, 1, rtol=1e-12)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("wrong", [np.arange(12) < 6, np.arange(12) < 3, np.arange(12) < 1])
def test_the_bound_by_layers_covers_an_error_at_each_scale(directed, wrong):
    g = three_scales(0, directed)
    h = scaled_across(three_scales(1, directed), wrong, 1.6)
    bounds = Bounds(edges_of(g), edges_of(h), 0)
    worst = relative(cuts_of(h, all_masks(12)), cuts_of(g, all_masks(12))).max()
    assert 0.4 < worst <= bounds.overall * (1 + 1e-12)
    assert directed or bounds.overall < bounds.edgewise


def test_no_layer_is_made_that_would_overflow():
    matrix = adjacency(three_scales(0, True))
    matrix[:6, 6:] *= 1e-230  # The other direction of this cut is 1e230 times as heavy.
    g = edges_of(gs.Graph.from_dense(1e100 * matrix))
    hierarchy = find_clusters(g)
    conductance = conductances(g, hierarchy)
    assert conductance.min() < 1e-270 and list(layers(g, g, hierarchy, conductance)) == []


@pytest.mark.parametrize("size", [4, 10, 40])
def test_the_budget_that_a_refusal_names_works_among_clusters(size):
    g, _ = tied_cliques(400 // size, size, 0.1, directed=True)
    with pytest.raises(gs.InputError) as refusal:
        gs.sparsify(g, edges=10)
    least = int(re.search(r"edges=(\d+) works", str(refusal.value))[1])
    assert gs.sparsify(g, edges=least).m == least

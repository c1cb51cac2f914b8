"""The certified mode, held against all cuts of small graphs and the audits of real ones."""

import math
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

import gpusparse as gs
from gpusparse.certifying import certificate
from gpusparse.certifying.sensitivities import Sensitivities
from gpusparse.connectivity.agglomeration import find_clusters
from gpusparse.core.graph import edges_of
from gpusparse.generators import planted_clusters, random_digraph
from gpusparse.sparsifying.certified.candidates import CandidateSampler
from gpusparse.sparsifying.certified.leverage_sampling import ErrorModel
from gpusparse.sparsifying.certified.reweighting import Reweighter
from gpusparse.spectral.gaps import random_tests

from ..certifying.test_certificate import KINDS, MASKS, family
from ..optional import given, settings, st
from ..oracles import all_masks, assert_same, by_label, components, cuts_of, graphs, relative, shifted, union


def sampler_of(edges):
    return CandidateSampler(edges, find_clusters(edges), 0, random_tests(0, 1e-6))


def assert_certified(g, h, error, masks):
    assert relative(cuts_of(h, masks), cuts_of(g, masks)).max() <= h.recipe.error_bound + 1e-13
    assert h.recipe.error_bound <= error and by_label(h).keys() <= by_label(g).keys()
    assert (h.edges()[2] > 0).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("split", [False, True], ids=["strong", "three components"])
@pytest.mark.parametrize("path", ["dense", "iterative"])
def test_all_cuts_are_within_the_bound(iterative, kind, split, path):
    if path == "iterative":
        iterative(factored=split)
    removed = 0
    for seed, error in enumerate([0.3, 0.6, 0.9] * 2 if path == "dense" else [0.6, 0.9]):
        matrix = family(kind, np.random.default_rng(seed))
        matrix[9:, :9], matrix[1:, :1] = matrix[9:, :9] * (not split), matrix[1:, :1] * (not split)
        g = gs.Graph.from_dense(matrix)
        h = gs.sparsify(g, error=error, seed=seed)
        assert_certified(g, h, error, MASKS)
        removed += g.m - h.m
    assert removed >= 6


@settings(max_examples=60)
@given(graphs(8), st.floats(0.05, 0.95))
def test_any_graph_is_taken(g, error):
    assert_certified(g, gs.sparsify(g, error=error), error, all_masks(g.n))


@pytest.mark.parametrize("scale", [1e-300, 1e-40, 1e280])
def test_the_unit_of_weight_makes_no_difference(scale):
    g = union(shifted(random_digraph(12, 120, weights="uniform"), 0, scale))
    h = gs.sparsify(g, error=0.5)
    assert h.m < 0.7 * g.m
    assert_certified(g, h, 0.5, all_masks(12))


@pytest.mark.parametrize("directed", [True, False])
def test_the_iterative_path_is_certified_by_the_dense_one(iterative, monkeypatch, directed):
    g = planted_clusters(400, 25_000, 2, 0.02, weights="uniform", directed=directed)
    iterative()
    h = gs.sparsify(g, error=0.4)
    monkeypatch.undo()
    assert h.m < 0.5 * g.m and gs.audit(g, h).error_bound() <= 1.011 * h.recipe.error_bound <= 1.011 * 0.4


@pytest.mark.parametrize("path", ["dense", "iterative"])
@pytest.mark.quick
def test_backends_keep_the_same_edges(iterative, tuned, path):
    if path == "iterative":
        iterative(factored=True)
    g = random_digraph(24, 450, weights="integer", backend="numpy")
    expected, h = gs.sparsify(g, error=0.5), gs.sparsify(g.to(tuned), error=0.5)
    assert h.backend == tuned and h.m < g.m / 2
    assert_array_equal(h.edges()[:2], expected.edges()[:2])
    assert_allclose(h.edges()[2], expected.edges()[2], rtol=1e-5)


def test_where_nothing_can_go_the_graph_comes_back_with_the_reason():
    g = gs.Graph.from_dense(np.triu(np.ones((30, 30))))
    h = gs.sparsify(g, error=0.5)
    assert_same(h, g)
    assert h.recipe.error_bound == 0 and "465 edges are loops or join strong components" in h.recipe.note


def test_the_bound_is_saved_and_other_modes_have_none(tmp_path):
    g = random_digraph(40, 1200)
    h = gs.sparsify(g, error=0.5)
    h.save(tmp_path / "h.gsp")
    assert gs.load(tmp_path / "h.gsp").recipe == h.recipe and h.recipe.mode == "certified"
    assert 0.25 < h.recipe.error_bound <= 0.5
    assert gs.sparsify(g, keep=0.5).recipe.error_bound is gs.sparsify(g, 0.5).recipe.error_bound is None


@pytest.mark.parametrize(
    "options",
    [{"error": e} for e in (0, 1, -0.1, math.nan, "0.1", True)]
    + [{"error": 0.2, **other} for other in ({"keep": 0.5}, {"edges": 9}, {"epsilon": 0.2}, {"beta": 2})],
    ids=str,
)
def test_refusals(options):
    with pytest.raises(gs.InputError, match="error"):
        gs.sparsify(random_digraph(9, 30), **options)


@pytest.mark.slow
def test_a_smaller_error_costs_about_its_inverse_square(digits):
    loose, tight = (gs.sparsify(digits, error=error).m for error in (0.25, 0.15))
    assert loose <= 0.025 * digits.m and loose < tight < loose * (0.25 / 0.15) ** 2


def test_real_graphs(chicago, data):
    for g, share in ((chicago, 0.08), (gs.read(data / "directed/email-Eu-core.txt"), 0.55)):
        h = gs.sparsify(g, error=0.25)
        assert h.m <= share * g.m and gs.audit(g, h, effort=3).max_error <= h.recipe.error_bound <= 0.25
        assert_array_equal(components(h, "strong"), components(g, "strong"))


@pytest.mark.parametrize("seed", range(4))
def test_the_search_lands_or_says_why_not(seed):
    g = planted_clusters(240, 9000, 3, 0.05, weights="uniform", directed=seed % 2 == 0, seed=seed)
    for error in (0.2, 0.6):
        recipe = gs.sparsify(g, error=error, seed=seed).recipe
        assert 0.88 * error <= recipe.error_bound <= error and recipe.note is None


def test_a_bound_that_cannot_land_has_its_reason():
    """A ring of heavy arcs is all that is needed, and leaving out all others hardly shows."""
    matrix = np.roll(np.eye(30), 1, axis=1) + 1e-5 * (1 - np.eye(30))
    h = gs.sparsify(gs.Graph.from_dense(matrix), error=0.5)
    assert h.m < 40 and h.recipe.error_bound < 0.4
    assert "well below the 0.5 asked for: no smaller sample was found" in h.recipe.note


def test_only_the_last_attempt_is_proven(monkeypatch):
    calls = Counter()
    for name in ("attempt", "prove"):
        method = getattr(CandidateSampler, name)
        monkeypatch.setattr(
            CandidateSampler,
            name,
            lambda *args, name=name, method=method: calls.update([name]) or method(*args),
        )
    monkeypatch.setattr("gpusparse.sparsifying.certified.candidates.MODEL_WITH_INVERSE", ErrorModel(3.0, 0.0))
    gs.sparsify(random_digraph(150, 15_000), error=0.5)
    assert calls["attempt"] > 1 and calls["prove"] == 1


def lopsided_clusters():
    """Two well-mixed clusters. A hundred times as many arcs lead from the first to the second as back."""
    random = np.random.default_rng(0)
    matrix = 1.0 * (random.random((400, 400)) < 0.5)
    matrix[200:, :200] *= random.random((200, 200)) < 0.01
    return gs.Graph.from_dense(matrix * (1 - np.eye(400)))


def test_a_lopsided_cut_is_sampled_for_its_light_direction():
    """The variance of its heavy direction, over the square of what circulates across it, is about 1/ρ."""
    edges = edges_of(lopsided_clusters())
    problem = sampler_of(edges)
    crosses = (edges.tails() < 200) != (edges.indices < 200)
    circulating = problem.reference.weight[crosses].sum()

    def variance(weight, rho=10):
        sensitivity = Sensitivities(problem.reference, weight, 0).of(problem.pattern)
        return rho * (1 / np.minimum(rho * sensitivity[crosses], 1) - 1).sum() / circulating**2

    assert variance(edges.weights()) < 0.4 * variance(problem.reference.weight)


def test_reweighting_gains_without_an_inverse(iterative, monkeypatch):
    points = np.random.default_rng(0).random((1500, 2))
    _, near = KDTree(points).query(points, 41)
    g = gs.Graph.from_edges(np.repeat(np.arange(1500), 40), near[:, 1:].ravel())
    iterative(factored=True)
    reweighted = sampler_of(edges_of(g)).attempt(8.0, 1.0).estimate
    monkeypatch.setattr(Reweighter, "_descend", lambda self, sample, weight, sensitivity: weight)
    assert reweighted < 0.92 * sampler_of(edges_of(g)).attempt(8.0, 1.0).estimate


def test_after_a_failed_proof_the_search_goes_on_with_thorough_estimates(monkeypatch):
    true = certificate.extreme_ratios

    def too_low_unless_thorough(*args):
        *_, is_thorough = args
        found = true(*args)
        return (
            found
            if is_thorough
            else type(found)(*(ratio._replace(value=0.8 * ratio.value) for ratio in found))
        )

    monkeypatch.setattr(certificate, "extreme_ratios", too_low_unless_thorough)
    g = random_digraph(150, 15_000)
    h = gs.sparsify(g, error=0.5)
    monkeypatch.undo()  # The audit is to judge with true estimates.
    assert 0.44 <= h.recipe.error_bound <= 0.5 and gs.audit(g, h).error_bound() <= 0.5

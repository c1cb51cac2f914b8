"""The certified mode, held against all cuts of small graphs and the audits of real ones."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from gpusparse.generators import planted_clusters, random_digraph

from ..certifying.test_certificate import KINDS, MASKS, family, iterative  # noqa: F401
from ..oracles import all_masks, assert_same, by_label, components, cuts_of, graphs, relative, shifted, union


def assert_certified(g, h, error, masks):
    assert relative(cuts_of(h, masks), cuts_of(g, masks)).max() <= h.recipe.error_bound + 1e-13
    assert h.recipe.error_bound <= error and by_label(h).keys() <= by_label(g).keys()
    assert (h.edges()[2] > 0).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("split", [False, True], ids=["strong", "three components"])
def test_all_cuts_are_within_the_bound(kind, split):
    removed = 0
    for seed, error in enumerate([0.3, 0.6, 0.9] * 2):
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
def test_the_iterative_path_is_certified_by_the_dense_one(iterative, monkeypatch, directed):  # noqa: F811
    g = planted_clusters(400, 25_000, 2, 0.02, weights="uniform", directed=directed)
    iterative()
    h = gs.sparsify(g, error=0.4)
    monkeypatch.undo()
    assert h.m < 0.5 * g.m and gs.audit(g, h).error_bound() <= 1.011 * h.recipe.error_bound <= 1.011 * 0.4


def test_backends_keep_the_same_edges(tuned):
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


def test_a_smaller_error_costs_about_its_inverse_square(digits):
    loose, tight = (gs.sparsify(digits, error=error).m for error in (0.25, 0.15))
    assert loose <= 0.025 * digits.m and loose < tight < loose * (0.25 / 0.15) ** 2


def test_real_graphs(chicago, data):
    for g, share in ((chicago, 0.08), (gs.read(data / "directed/email-Eu-core.txt"), 0.55)):
        h = gs.sparsify(g, error=0.25)
        assert h.m <= share * g.m and gs.audit(g, h, effort=3).max_error <= h.recipe.error_bound <= 0.25
        assert_array_equal(components(h, "strong"), components(g, "strong"))

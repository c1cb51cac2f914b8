import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from gpusparse.generators import planted_clusters, random_digraph

from ..optional import given, settings, st
from ..oracles import all_masks, assert_same, by_label, components, degrees, graphs, relative, shifted, union


def probes(n):
    random = np.random.default_rng(0)
    return np.vstack(
        [random.random((200, n)) < random.random((200, 1)), np.eye(n, dtype=bool), ~np.eye(n, dtype=bool)]
    )


def assert_unbiased(samples, true):
    """No mean is 4.5 standard errors off, and together they are no further off than chance."""
    spread = np.std(samples, axis=0, ddof=1)
    varies = spread > 1e-9 * true
    z = (np.mean(samples, axis=0) - true)[varies] / spread[varies] * np.sqrt(len(samples))
    assert varies.mean() > 0.3 and abs(z).max() < 4.5 and (z**2).mean() < 2
    assert_allclose(np.mean(samples, axis=0)[~varies], true[~varies])


@pytest.mark.parametrize("weights", ["unit", "uniform"])
def test_the_proven_mode_is_algorithm_2(weights):
    g, masks = random_digraph(500, 240_000, weights=weights), probes(500)
    weight, true = g.edges()[2], gs.cut_values(g, masks)
    p = np.minimum(1, 3 * 3 * (1.2 + 1) * np.log(500) / 0.8**2 * weight / gs.edge_strengths(g))
    assert gs.balance(g).beta <= 1.2 and p.mean() < 0.5
    runs = [gs.sparsify(g, 0.8, 1.2, seed) for seed in range(40)]
    assert abs(np.mean([h.m for h in runs]) - p.sum()) < 4 * np.sqrt((p * (1 - p)).sum() / 40)
    assert runs[0].recipe.expected_edges == pytest.approx(p.sum()) and runs[0].recipe.note is None
    src, dst, kept = runs[0].edges()
    assert_allclose(kept, (weight / p)[np.searchsorted(g.edges()[0] * 500 + g.edges()[1], src * 500 + dst)])
    values = np.array([gs.cut_values(h, masks) for h in runs])
    assert relative(values, true).max() <= 0.8
    assert_unbiased(values, true)


@pytest.mark.parametrize(
    "options", [{"epsilon": 0.9, "beta": 1}, {"keep": 0.02}, {"keep": 0.02, "match_degrees": False}]
)
def test_a_bridge_is_always_kept(options):
    cluster = random_digraph(400, 150_000)
    g = union(shifted(cluster, 0), shifted(cluster, 400), ([7], [500], [1.0]))
    for seed in range(5):
        h = gs.sparsify(g, seed=seed, **options)
        assert h.m < g.m / 2 and h.to_scipy()[7, 500] == pytest.approx(1, rel=1e-3)


def test_without_beta_every_cut_of_a_one_way_graph_is_covered():
    left, right = random_digraph(600, 340_000, 1), random_digraph(600, 340_000, 2, weights="uniform")
    src, dst, weight = random_digraph(600, 3000, 3).edges()
    g = union(shifted(left, 0), shifted(right, 600), (src, dst + 600, weight))
    masks = np.vstack([probes(1200), np.arange(1200) < 600, np.arange(1200) >= 600])
    h = gs.sparsify(g, 0.7)
    assert h.m < 0.4 * g.m and 1 < h.recipe.beta < 1.2
    assert relative(gs.cut_values(h, masks), gs.cut_values(g, masks)).max() <= 0.7
    assert gs.cut_values(h, masks[-2:]).tolist() == [3000, 0]


def test_it_says_why_little_was_removed():
    g = random_digraph(100, 3000)
    h = gs.sparsify(g, 0.1)
    assert_same(h, g)
    assert "Little was removed" in repr(h) and "keep=" in repr(h)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(
    "options", [{"epsilon": 0.99, "beta": 1}, {"keep": 0.03}, {"keep": 0.03, "match_degrees": False}]
)
def test_one_seed_keeps_the_same_edges_everywhere(tuned, directed, options, monkeypatch):
    g = random_digraph(260, 33_000, weights="uniform", directed=directed, backend="numpy")
    expected = gs.sparsify(g, seed=5, **options)
    monkeypatch.setenv("GPUSPARSE_THREADS", "3")
    h = gs.sparsify(g.to(tuned), seed=5, **options)
    assert h.backend == tuned and h.m < g.m
    assert_array_equal(h.edges()[:2], expected.edges()[:2])
    assert_allclose(h.edges()[2], expected.edges()[2], rtol=1e-9)
    assert by_label(gs.sparsify(g, seed=6, **options)).keys() != by_label(h).keys()


@settings(max_examples=400)
@given(graphs(25), st.floats(0, 1.1), st.booleans())
def test_any_budget_is_filled_and_keeps_the_structure(g, share, match):
    budget = int(share * g.m)
    try:
        h = gs.sparsify(g, edges=budget, match_degrees=match)
    except gs.InputError as error:
        named = int(re.search(r"edges=(\d+) works", str(error))[1])
        assert budget < named <= min(g.m, 3 * g.n)
        h, budget = gs.sparsify(g, edges=named, match_degrees=match), named
    assert h.m == min(budget, g.m) and by_label(h).keys() <= by_label(g).keys() and (h.edges()[2] > 0).all()
    for connection in ("weak", "strong"):
        assert_array_equal(components(h, connection), components(g, connection))
    assert_array_equal(degrees(h) > 0, degrees(g) > 0)
    for axis in (0, 1):
        assert_array_equal(h.to_scipy().sum(axis) > 0, g.to_scipy().sum(axis) > 0)
    if budget >= g.m:
        assert_same(h, g)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weights", ["unit", "integer"])
@pytest.mark.slow
def test_the_unmatched_budget_mode_is_unbiased(directed, weights):
    g, masks = planted_clusters(60, 700, 2, 0.1, weights=weights, directed=directed), probes(60)
    runs = [
        gs.cut_values(gs.sparsify(g, keep=0.35, seed=seed, match_degrees=False), masks) for seed in range(400)
    ]
    assert_unbiased(runs, gs.cut_values(g, masks))


@pytest.mark.parametrize(
    ("name", "directed", "keep"),
    [
        ("directed/ChicagoSketch_trips.tntp.gz", True, 0.1),
        ("directed/larva-all-all_connectivity_matrix.csv.gz", True, 0.4),
        ("directed/email-Eu-core.txt", True, 0.4),
        ("undirected/MIT8.edgelist.gz", False, 0.25),
    ],
)
def test_real_graphs_keep_their_degrees_and_components(data, name, directed, keep):
    g = gs.read(data / name, directed=directed)
    h = gs.sparsify(g, keep=keep)
    assert 0.98 * keep * g.m <= h.m <= keep * g.m
    assert (relative(degrees(h), degrees(g)) <= 0.01).all(axis=0).mean() >= 0.99
    assert_array_equal(components(h, "strong"), components(g, "strong"))
    assert_array_equal(h.labels, g.labels)


def test_stratification_beats_independent_sampling_on_cluster_cuts():
    src, dst, _ = planted_clusters(600, 100_000, 4, 0.3).edges()
    names = np.random.default_rng(0).permutation(600)  # So that the vertex numbers give no hint.
    g, masks = gs.Graph.from_edges(names[src], names[dst]), np.argsort(names) // 150 == np.arange(4)[:, None]
    true = gs.cut_values(g, masks)
    errors = [gs.cut_values(gs.sparsify(g, keep=0.2, seed=seed), masks) - true for seed in range(12)]
    assert np.mean(np.square(errors) / true) < 0.3 * (1 / 0.2 - 1)


@pytest.mark.parametrize(
    ("sizes", "between"), [((45, 80, 150, 300, 450, 700), 0.0002), ((90, 140, 200, 300, 400, 500), 0.01)]
)
@pytest.mark.parametrize("directed", [True, False])
def test_cuts_between_planted_clusters_are_kept(sizes, between, directed):
    random = np.random.default_rng(0)
    cluster = random.permutation(np.repeat(np.arange(6), sizes))
    chance = np.where(cluster[:, None] == cluster, 0.5, between) * (1 - np.eye(len(cluster)))
    arcs, masks = random.random(chance.shape) < chance, all_masks(6)[:, cluster]
    g = gs.Graph.from_dense(arcs if directed else np.triu(arcs) | np.triu(arcs).T, directed)
    for seed in range(3):
        h = gs.sparsify(g, keep=0.05, seed=seed)
        assert relative(gs.cut_values(h, masks), gs.cut_values(g, masks)).max() <= 0.02


def test_loops_are_kept_or_the_note_tells_of_them():
    g = union(shifted(random_digraph(200, 8000), 0), (np.arange(200), np.arange(200), np.full(200, 70.0)))
    roomy, tight = gs.sparsify(g, edges=1000), gs.sparsify(g, edges=400)
    assert roomy.to_scipy().diagonal().tolist() == [70] * 200 and "loops" not in (roomy.recipe.note or "")
    assert f"{200 - np.count_nonzero(tight.to_scipy().diagonal())} loops were left out" in tight.recipe.note


def test_the_promise_for_unbalanced_cuts_holds_only_in_its_stated_range():
    """On this star a leaf's out-cut has balance 10^5, and errs by more than ε·√((α + 1)/(β + 1))."""
    leaves, hub = np.arange(1, 2001), np.zeros(2000, int)
    g = union((hub, leaves, np.ones(2000)), (leaves, hub, np.full(2000, 1e-5)))
    runs, root = [gs.sparsify(g, 0.5, 1, seed) for seed in range(3)], 0.5 * np.sqrt((1e5 + 1) / 2)
    worst = max(relative(degrees(h)[0], degrees(g)[0]).max() for h in runs)
    assert root < worst < root**2 and "For α up to 7," in runs[0].recipe.promise


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.quick
def test_isolated_vertices_change_no_budget_sample(backend, directed, monkeypatch):
    monkeypatch.setattr("gpusparse.sparsifying.budget.isolated_vertices.MIN_EDGES", 0)
    src, dst, weight = gs.generators.random_digraph(100, 2000, weights="uniform", directed=directed).edges()
    src, dst, weight = np.append(src, 100), np.append(dst, 100), np.append(weight, 2)  # Only a loop.
    dense, spread = (
        gs.sparsify(
            gs.Graph.from_edges(gap * src + gap - 1, gap * dst + gap - 1, weight, n, directed, backend),
            keep=0.3,
        )
        for gap, n in ((1, 101), (3, 310))
    )
    tails, heads, kept = dense.edges()
    assert spread.n == 310 and np.array_equal(spread.edges(), (3 * tails + 2, 3 * heads + 2, kept))

import gc
import re
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from gpusparse.auditing.probes import eigenvector_orders, neighborhoods
from gpusparse.core.graph import edges_of
from gpusparse.generators import planted_clusters, random_digraph

from ..optional import given, settings, st
from ..oracles import all_masks, cuts_of, graphs, relative, shifted, union

METHODS = ["sparse-cut", "expander"]


def one_way_clusters():
    """Two complete one-way bipartite clusters, balanced only by heavy arcs that form a cycle."""
    src, dst = np.divmod(np.arange(80 * 80), 80)
    ring = np.arange(320)
    return union(
        (src, dst + 80, np.ones(6400)),
        (src + 160, dst + 240, np.ones(6400)),
        (ring, np.roll(ring, 1), np.full(320, 20_000.0)),
    )


def scaled_clusters():
    parts = [
        shifted(random_digraph(90, 7000, i, weights="uniform"), 90 * i, 10.0 ** (6 * i - 6)) for i in range(3)
    ]
    return union(*parts, ([0, 90, 180], [90, 180, 0], [1e-6] * 3))


CASES = {
    "random": lambda: random_digraph(150, 15_000),
    "undirected": lambda: random_digraph(150, 10_000, weights="uniform", directed=False),
    "planted": lambda: planted_clusters(240, 16_000, 3, 0.01, weights="uniform"),
    "one-way clusters": one_way_clusters,
    "twelve orders": lambda: random_digraph(200, 39_000, weights="log"),
    "scaled clusters": scaled_clusters,
}


def probes(n):
    random, vertex = np.random.default_rng(0), np.arange(n)
    blocks = [vertex * parts // n == i for parts in (3, 4) for i in range(parts)]
    singles = np.eye(n, dtype=bool)[:: n // 5]
    return np.vstack(
        [random.random((30, n)) < random.uniform(0.03, 0.97, (30, 1)), blocks, singles, ~singles]
    )


def variance_formula(g, sk, masks):
    """Σ w(u, S)·w(u, rest)/α over the rows of each part's smaller side, from the graph and the sample counts.

    Also the floor that standard errors add: twice the largest square of what one sample stands for.
    """
    left = g.to_scipy().toarray()
    indptr, indices, _ = sk._stored
    tails = np.repeat(np.arange(g.n), np.diff(indptr))
    left[tails, indices] = 0
    if not g.directed:
        left[indices, tails] = 0
    tables, (total, floor) = sk._tables, np.zeros((2, len(masks)))
    for first, last, *rows, _ in tables.parts:
        members = tables.members[first:last]
        block, inside = left[np.ix_(members, members)], masks[:, members]
        left[np.ix_(members, members)] = 0
        smaller = 2 * inside.sum(axis=1, keepdims=True) <= len(members)
        for side, weights in enumerate([block, block.T][: 1 + g.directed]):
            span = slice(rows[side], rows[side + 1])
            count = np.bincount(tables.row_vertex[span], tables.row_count[span], g.n)[members]
            active = (inside == smaller) & ((smaller != side) | (not g.directed))
            total += (active * (inside @ weights.T) * (~inside @ weights.T) / np.maximum(count, 1)).sum(
                axis=1
            )
            several = np.minimum(inside.sum(axis=1), (~inside).sum(axis=1)) > 1
            floor = np.maximum(
                floor, several * (active * weights.sum(axis=1) / np.maximum(count, 1)).max(axis=1)
            )
    assert not left.any()
    return total, 2 * floor**2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_mean_variance_and_guarantee(case, method):
    g, seeds = CASES[case](), 150
    masks, beta = probes(g.n), gs.balance(g).beta
    epsilon, delta, beta = (0.7, 0.5, 1) if case == "twelve orders" else (0.3, 0.2, min(beta, 3))
    true, sketches = (
        gs.cut_values(g, masks),
        [gs.sketch(g, epsilon, delta, beta, method, seed) for seed in range(seeds)],
    )
    assert all(sk.samples > 0 and sk.stored_edges < 0.6 * g.m for sk in sketches)
    answers = [sk.query(masks) for sk in sketches]
    values = np.array([a.values for a in answers])
    formula, floor = np.mean([variance_formula(g, sk, masks) for sk in sketches[:10]], axis=0)
    noisy = formula > (1e-10 * true) ** 2
    assert noisy.sum() >= 20
    assert (abs(values.mean(axis=0) - true) <= 4.2 * np.sqrt(formula / seeds) + 1e-10 * true).all()
    ratio = values.var(axis=0, ddof=1)[noisy] / formula[noisy]
    assert ratio.min() > 0.55 and ratio.max() < 1.7 and 0.88 < ratio.mean() < 1.12
    reported = np.mean([a.stderr**2 for a in answers], axis=0)[noisy] / (formula + floor)[noisy]
    assert reported.min() > 0.85 and reported.max() < 1.15
    stretch = np.maximum(1, (gs.cut_balance(g, masks) + 1) / (beta + 1))  # For cuts less balanced than beta.
    assert (formula <= delta * (epsilon * true) ** 2 * stretch).all()
    assert (relative(values, true) <= epsilon).mean(axis=0).min() >= 1 - delta


@pytest.mark.parametrize("method", METHODS)
def test_unequal_weights_at_a_small_epsilon(method):
    """Uniform samples in a weight class fails this; in proportion to weight, single vertices are exact."""
    g = random_digraph(700, 480_000, weights="uniform")
    masks = probes(700)
    true, beta = gs.cut_values(g, masks), gs.balance(g).beta
    sketches = [gs.sketch(g, 0.01, 0.1, beta, method, seed) for seed in range(20)]
    assert all(sk.samples > 0 and sk.stored_edges == 0 for sk in sketches)
    errors = relative(np.array([sk.query(masks).values for sk in sketches]), true)
    assert (errors <= 0.01).mean(axis=0).min() >= 0.9 and errors[:, -10:].max() < 1e-12


@pytest.mark.parametrize("method", ["sparse-cut", "spectral"])
def test_without_beta_arcs_between_components_are_stored(method):
    cluster = random_digraph(200, 30_000)
    g = union(shifted(cluster, 0), shifted(cluster, 200), shifted(cluster, 0)[:1] + shifted(cluster, 200)[1:])
    sk, halves = gs.sketch(g, 0.2, method=method), np.array([np.arange(400) < 200, np.arange(400) >= 200])
    assert sk.stored_edges == 30_000 and sk.samples > 0
    assert sk.query(halves).values.tolist() == [30_000, 0] and not sk.query(halves).stderr.any()


@pytest.mark.parametrize("method", ["sparse-cut", "auto"])
def test_size_of_a_large_sketch(tmp_path, method):
    g = random_digraph(4000, 4_000_000)
    gs.sketch(g, 0.05, 0.05, method=method).save(tmp_path / "sketch")
    assert (tmp_path / "sketch").stat().st_size <= 4 * g.m / 15


@settings(max_examples=150)
@given(graphs(9, smallest=1), st.sampled_from([*METHODS, "spectral", "auto"]))
def test_small_graphs_are_stored_exactly_and_no_larger(g, method):
    for sk in (gs.sketch(g, 0.1, method=method), gs.sketch(g, nbytes=g.nbytes, method=method)):
        assert sk.nbytes <= g.nbytes
        for direction in ("out", "in", "both"):
            answer = sk.query(all_masks(g.n), direction)
            assert_allclose(answer.values, cuts_of(g, all_masks(g.n), direction), rtol=1e-12)
            assert not answer.stderr.any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_budgets_are_met_and_unbiased(case, method):
    g = CASES[case]()
    with pytest.raises(gs.InputError, match="too small") as refusal:
        gs.sketch(g, nbytes=500, method=method)
    least = int(re.search(r"nbytes=(\d+) works", str(refusal.value))[1])
    assert gs.sketch(g, nbytes=least, method=method).nbytes <= least
    masks, budget = probes(g.n), 2 * least
    sketches = [gs.sketch(g, nbytes=budget, method=method, seed=seed) for seed in range(60)]
    assert all(0.9 * budget <= sk.nbytes <= budget and sk.samples for sk in sketches)
    for direction in ("out", "in", "both"):
        answers, true = [sk.query(masks, direction) for sk in sketches], gs.cut_values(g, masks, direction)
        error = np.sqrt(np.mean([a.stderr**2 for a in answers], axis=0) / 60)
        assert (abs(np.mean([a.values for a in answers], axis=0) - true) <= 4.5 * error + 1e-10 * true).all()


@pytest.mark.parametrize("method", ["sparse-cut", "spectral"])
@pytest.mark.parametrize(("name", "share"), [("digits", 0.05), ("chicago", 0.25)])
@pytest.mark.slow
def test_error_bars_cover_on_real_graphs(request, name, share, method):
    g, random = request.getfixturevalue(name), np.random.default_rng(0)
    rank = np.argsort(eigenvector_orders(edges_of(g), 2, 0), axis=1)
    families = {
        "random": gs.Cuts.random(g, 300),
        "small": gs.Cuts.random(g, 300, p=4 / g.n),
        "single": np.vstack([np.eye(g.n, dtype=bool)[::7], ~np.eye(g.n, dtype=bool)[::7]]),
        "sweep": (rank[:, None] < np.arange(1, g.n, g.n // 100)[:, None]).reshape(-1, g.n),
        "neighbourhood": next(neighborhoods(g, 200, random)),
    }
    seeds = range(2 if method == "spectral" else 8)
    sketches = [gs.sketch(g, nbytes=int(share * g.nbytes), method=method, seed=seed) for seed in seeds]
    assert all(sk.samples > 0 for sk in sketches)
    for family, cuts in families.items():
        true = gs.cut_values(g, cuts)
        inside = [
            abs(a.values - true) <= 2 * a.stderr + 1e-10 * true for a in (sk.query(cuts) for sk in sketches)
        ]
        assert np.mean(inside) >= 0.9, family


def test_the_error_is_not_zero_because_no_sample_crossed():
    g = planted_clusters(14, 85, 2, 1 / 85)
    src, dst, _ = g.edges()
    g = gs.Graph.from_edges(src, dst, np.where((src < 7) == (dst < 7), 1.5, 1e-6))
    answer = gs.sketch(g, nbytes=600).query(np.arange(14) < 7, "both")
    assert answer.values == 0 and answer.stderr > 1e-6


@pytest.mark.parametrize("case", ["planted", "undirected", "one-way clusters"])
def test_one_seed_gives_the_same_samples_and_answers_everywhere(tuned, case):
    g = CASES[case]()
    masks = np.vstack([probes(g.n)] * 11)
    expected, sk = (gs.sketch(g.to(name), 0.3, 0.2, 2, "sparse-cut", 3) for name in ("numpy", tuned))
    assert sk.backend == tuned and sk.samples > 0
    for ours, theirs in zip(sk.to("numpy")._tables, expected._tables, strict=True):
        assert_array_equal(ours, theirs)
    for direction in ("out", "in"):
        ours, theirs = sk.query(masks, direction), expected.query(masks, direction)
        assert_allclose([ours.values, ours.stderr], [theirs.values, theirs.stderr], rtol=1e-12)
    assert np.ndim(sk.query(masks[0]).values) == 0 and sk.query(masks[:0]).stderr.shape == (0,)


def test_long_rows_and_wide_vertex_numbers(tuned):
    g = union(shifted(random_digraph(330, 108_000, weights="uniform"), 66_000))
    masks = np.zeros((4, g.n), bool)
    masks[:, 66_000:] = probes(330)[:4]
    sk = gs.sketch(g, 0.016, 0.1, 1, "sparse-cut")
    assert sk._tables.samples.dtype == np.uint32 and len(sk._tables.row_count) > 660
    ours, theirs = sk.to(tuned).query(gs.Cuts.from_masks(masks)), sk.to("numpy").query(masks)
    assert_allclose([ours.values, ours.stderr], [theirs.values, theirs.stderr], rtol=1e-12)
    assert (abs(ours.values - gs.cut_values(g, masks)) < 4 * ours.stderr).all()


@pytest.mark.parametrize("method", ["sparse-cut", "spectral"])
def test_a_sketch_holds_nothing_but_what_it_counts(method):
    g = CASES["planted"]()
    sk, graph, weights = gs.sketch(g, 0.3, method=method), weakref.ref(g), weakref.ref(edges_of(g).weight)
    sk.query(probes(240))
    del g
    gc.collect()
    assert graph() is None and weights() is None
    held = [
        item
        for value in (*vars(sk).values(), *sk._parts)
        if isinstance(value, tuple)
        for item in value
        if isinstance(item, np.ndarray)
    ]
    assert sum((array if array.base is None else array.base).nbytes for array in held) == sk.nbytes


@pytest.mark.parametrize("method", ["sparse-cut", "expander"])
@pytest.mark.parametrize("weights", ["unit", "uniform"])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.slow
def test_a_small_dense_core_in_a_large_sparse_graph(directed, weights, method):
    """The core is sampled under numbers of its own, which fit sixteen bits although the graph's do not."""
    rng, n = np.random.default_rng(0), 70_000
    core = rng.permutation(n)[:600]
    src, dst, weight = gs.generators.random_digraph(600, 120_000, weights=weights, directed=directed).edges()
    src, dst = (np.append(core[ends], rng.integers(n, size=5000)) for ends in (src, dst))
    g = gs.Graph.from_edges(src, dst, np.append(weight, np.ones(5000)), n, directed)
    masks = rng.random((200, n)) < rng.uniform(0.05, 0.95, (200, 1))
    sk, exact = gs.sketch(g, 0.2, 0.1, 2, method), cuts_of(g, masks)
    found = sk.query(masks)
    values, errors = found.values, found.stderr
    assert sk.samples and errors.all() and abs(values / exact - 1).max() < 0.2
    assert 0.7 < np.sqrt((((values - exact) / errors) ** 2).mean()) < 1.4

"""`SparsifierStream`, against the sum of its batches."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from bench.clustered_graphs import cluster_cuts, tied_cliques, worst_error
from bench.streams import Probes, batches_of, streamed
from gpusparse.generators import planted_clusters, random_digraph
from gpusparse.sparsifying import stream as streams

from ..oracles import assert_same, by_label, components, degrees, relative


@pytest.fixture(autouse=True)
def _early_steps(monkeypatch):
    monkeypatch.setattr(streams, "MIN_WAITING_EDGES", 0)


@pytest.fixture
def many_steps(monkeypatch):
    monkeypatch.setattr(streams, "WAITING_FACTOR", 2)


def named(edges, directed=True):
    names = list(dict.fromkeys(end for *ends, _ in edges for end in ends))
    tails, heads, weight = zip(*((names.index(a), names.index(b), w) for a, b, w in edges), strict=True)
    return gs.Graph.from_edges(tails, heads, weight, directed=directed, labels=names)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.quick
def test_batches_are_summed_by_label(backend, directed):
    first = named([("a", "b", 1), ("b", "c", 2)], directed).to(backend)
    second = named([("d", "c", 4), ("b", "a", 8), ("b", "c", 16), ("d", "d", 3)], directed)
    h = streamed([first, second, second], 100)
    both_ways = [("a", "b", 1), ("b", "a", 16)] if directed else [("a", "b", 17)]
    assert by_label(h) == by_label(
        named([*both_ways, ("b", "c", 34), ("d", "c", 8), ("d", "d", 6)], directed)
    )
    assert h.labels.tolist() == list("abcd") and h.backend == backend and "exact" in h.recipe.promise


def test_positions_are_labels_and_integers_come_out_in_order():
    batches = [
        gs.Graph.from_edges([0], [1], n=3),
        named([(7, 1, 2), (5, 7, 3)]),
        gs.Graph.from_edges([3], [0]),
    ]
    h = streamed(batches, 10)
    assert h.labels.tolist() == [0, 1, 2, 3, 5, 7]
    assert by_label(h) == {(0, 1): 1, (7, 1): 2, (5, 7): 3, (3, 0): 1}


def test_a_number_and_its_text_get_a_warning():
    with pytest.warns(gs.FormatWarning, match="look alike"):
        streamed([named([(1, 2, 1)]), named([("1", "x", 1)])], 10)


def test_a_short_stream_gives_the_sample_of_one_call():
    g = random_digraph(100, 3000, weights="uniform")
    assert_same(streamed(batches_of(g, 7, True), 600, seed=3), gs.sparsify(g, edges=600, seed=3))


@pytest.mark.parametrize("directed", [True, False])
def test_every_backend_keeps_the_same_edges_and_the_true_degrees(backend, directed, many_steps):
    g = random_digraph(120, 7000, weights="uniform", directed=directed)
    h, reference = (streamed(batches_of(g.to(name), 9, True), 900) for name in (backend, "numpy"))
    assert (h.m, h.recipe.source_edges) == (900, g.m)
    assert_array_equal(h.edges()[:2], reference.edges()[:2])
    assert_allclose(degrees(h), degrees(g), rtol=2e-3)


@pytest.mark.parametrize("shuffled", [True, False])
@pytest.mark.parametrize("count", [60, 600])
def test_it_errs_at_most_twice_as_much_as_one_call(shuffled, count):
    g = planted_clusters(1000, 360_000, 4, 0.4, weights="uniform")
    probes, batches = Probes(g), batches_of(g, count, shuffled)
    at_once = probes.errors([gs.sparsify(g, edges=8000, seed=seed) for seed in range(3)])
    samples = [streamed(batches, 8000, seed) for seed in range(3)]
    assert (probes.errors(samples) < 2 * at_once).all()
    assert_array_equal(components(samples[0], "weak"), components(g, "weak"))
    assert "a strong one may have split" in samples[0].recipe.promise


@pytest.mark.parametrize("shuffled", [True, False])
def test_small_clusters_survive_many_steps(shuffled, many_steps):
    g, clique = tied_cliques(60, 60)
    h = streamed(batches_of(g, 60, shuffled), 13_000)
    assert worst_error(cluster_cuts(h, clique), cluster_cuts(g, clique)) < 0.1


def test_the_note_is_about_the_true_degrees(many_steps):
    g = random_digraph(200, 20_000, weights="uniform")
    h = streamed(batches_of(g, 40, False), 450)
    assert f"is {relative(degrees(h), degrees(g)).max():,.1%} too" in h.recipe.note


def test_without_matching_it_is_unbiased(many_steps):
    g = random_digraph(30, 800, weights="uniform", backend="numpy")
    batches, masks = batches_of(g, 8, False), np.random.default_rng(0).random((40, 30)) < 0.3
    found = []
    for seed in range(60):
        stream = gs.SparsifierStream(100, seed, match_degrees=False)
        for batch in batches:
            stream.add(batch)
        found.append(gs.cut_values(stream.result(), masks))
    scores = (np.mean(found, axis=0) - gs.cut_values(g, masks)) / np.std(found, axis=0) * np.sqrt(60)
    assert abs(scores).max() < 4 and np.mean(scores**2) < 2


def test_repeated_edges_are_counted_once(many_steps):
    g = random_digraph(200, 20_000)
    h = streamed([g] * 5, 3000)
    assert h.recipe.source_edges == g.m and h.total_weight == pytest.approx(5 * g.m, rel=1e-3)


def test_a_sum_that_fits_the_budget_stays_exact():
    g = random_digraph(30, 200)
    h = streamed([g] * 50, 200)
    assert (h.edges()[2] == 50).all() and h.m == 200 and "exact" in h.recipe.promise


def test_memory_does_not_grow_with_the_stream():
    def peak(count):
        tracemalloc.start()
        stream = gs.SparsifierStream(5000)
        for seed in range(count):
            stream.add(random_digraph(1000, 10_000, seed, weights="uniform"))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(7)  # This loads the kernels.
    assert peak(150) < 1.1 * peak(30)


def test_asking_for_a_result_or_pickling_changes_nothing(many_steps):
    batches = batches_of(random_digraph(100, 6000), 12, True)
    stream = gs.SparsifierStream(500)
    for batch in batches:
        stream.add(batch)
        assert stream.result().m == 500
        stream = pickle.loads(pickle.dumps(stream))
    assert_same(stream.result(), streamed(batches, 500))


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        ([("new", 1, 1)], "batch must be a Graph"),
        (named([("new", 1, -1)]), "negative weight -1"),
        (named([("new", 1, 1)], directed=False), "the stream is directed and this batch is not"),
        (named([("new", 1, 9e306)]), "overflows"),
    ],
)
def test_a_bad_batch_leaves_the_stream_as_it_was(batch, message):
    good = [named([(0, 1, 9e306)]), named([("other", 1, 2)])]
    stream = gs.SparsifierStream(10)
    stream.add(good[0])
    with pytest.raises(gs.InputError, match=message):
        stream.add(batch)
    stream.add(good[1])
    assert_same(stream.result(), streamed(good, 10))


def test_an_interrupted_step_leaves_the_stream_as_it_was(monkeypatch):
    small, large = named([("a", "b", 1)]), random_digraph(100, 6000)
    stream = gs.SparsifierStream(400)
    stream.add(small)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(streams, "sparsify_to_budget", interrupt)
        stream.add(large)
    assert_same(stream.result(), small)
    stream.add(large)
    assert_same(stream.result(), streamed([small, large], 400))


def test_what_cannot_give_a_result_is_refused():
    with pytest.raises(gs.InputError, match="edges must be an integer"):
        gs.SparsifierStream(0.1)
    with pytest.raises(gs.InputError, match="the stream is empty"):
        gs.SparsifierStream(10).result()
    with pytest.raises(gs.InputError, match=r"too small .* edges=\d+ works"):
        streamed(batches_of(random_digraph(100, 3000), 5, True), 20)

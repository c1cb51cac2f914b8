"""The weight from one set to another."""

import networkx as nx
import numpy as np
import pytest

import gpusparse as gs
from gpusparse.backend import to_host

from ..optional import given
from ..oracles import WEIGHTS, adjacency, all_masks, between, graphs, random_graph


def true_flows(g, sets, others, direction="out"):
    matrix = adjacency(g)
    if g.directed and direction != "out":
        matrix = matrix.T if direction == "in" else matrix + matrix.T
    return between(matrix, *np.broadcast_arrays(np.atleast_2d(sets), np.atleast_2d(others)))


@given(graphs(largest=4))
def test_all_pairs_of_sets_of_a_small_graph(g):
    sets, others = np.repeat(all_masks(g.n), 2**g.n, axis=0), np.tile(all_masks(g.n), (2**g.n, 1))
    for direction in ("out", "in", "both"):
        found = gs.cut_values(g, sets, direction, to=others)
        np.testing.assert_allclose(found, true_flows(g, sets, others, direction), 1e-14)
        np.testing.assert_allclose(
            gs.cut_values(g, sets, direction, to=~sets), gs.cut_values(g, sets, direction), 1e-14
        )


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("directed", [True, False])
def test_batches_of_any_size_and_one_set_for_all(backend, weights, directed):
    g = random_graph(0, 61, 900, weights, directed, backend)
    sets, others = np.random.default_rng(0).random((2, 530, g.n)) < 0.4
    for pair in (
        (sets, others),
        (sets[:7], others[:7]),
        (sets, others[0]),
        (sets[:1], others),
        (sets[0], others[0]),
    ):
        found = gs.cut_values(g, pair[0], to=pair[1])
        assert np.ndim(found) == max(map(np.ndim, pair)) - 1
        np.testing.assert_allclose(np.atleast_1d(found), true_flows(g, *pair), 1e-14)
    assert gs.cut_values(g, sets[:0], to=others[0]).shape == (0,)


@pytest.mark.parametrize(
    ("n", "m", "weights"), [(141, 70_000, "float"), (700, 180_000, "unit")], ids=["full", "paired"]
)
def test_the_kernels_for_full_matrices_and_for_equal_weights(tuned, n, m, weights):
    src, dst, weight = random_graph(0, n, m, weights).edges()
    g = gs.Graph.from_edges(src, dst, None if weights == "unit" else weight, backend=tuned)
    sets, others = np.random.default_rng(0).random((2, 200, n)) < 0.5
    true = ((sets @ adjacency(g)) * others).sum(axis=1)
    np.testing.assert_allclose(gs.cut_values(g, sets, to=others), true, 1e-13)


@pytest.mark.parametrize(("n", "count"), [(4000, 5000), (70_000, 600)])
def test_many_batches_of_masks_meet_packed_cuts(n, count):
    g = random_graph(0, n, 9000, "byte")
    sets, others = gs.Cuts.random(g, count, 1), gs.Cuts.random(g, count, 2).to_masks()
    true = ((sets.to_masks()[::97] @ g.to_scipy()) * others[::97]).sum(axis=1)
    assert np.array_equal(gs.cut_values(g, sets, to=others)[::97], true)


@pytest.mark.parametrize("directed", [True, False])
def test_small_sets_need_no_layout(backend, directed):
    g = random_graph(0, 900, 30_000, "float", directed, backend)
    src, dst, _ = g.edges()
    loop = int(src[src == dst][0])
    sets = gs.Cuts.from_sets(g, [[loop, src[5]], [src[900]], []])
    others = gs.Cuts.from_sets(g, [[loop, dst[5]], [dst[900], 3], [4]])
    half = np.arange(g.n) % 2 == loop % 2
    for direction in ("out", "in", "both"):
        for pair in ((sets, others), (sets, half), (half, others), (sets[:1], others)):
            masks = [side.to_masks() if isinstance(side, gs.Cuts) else side for side in pair]
            found = gs.cut_values(g, pair[0], direction, to=pair[1])
            np.testing.assert_allclose(found, true_flows(g, *masks, direction), 1e-14)
    assert not g._cache.has((backend, "double cover"))


def test_a_tiny_flow_stays_exact_beside_huge_ones(backend):
    g = gs.Graph.from_edges([0, 0, 1, 2], [1, 2, 0, 0], [1e200, 1e-200, 3e150, -2.0], backend=backend)
    assert gs.cut_values(g, [[1, 1, 0]] * 40, to=[0, 0, 1]).tolist() == [1e-200] * 40


def test_the_result_lies_where_either_side_came_from(cupy):
    g = random_graph(0, 20, 90, backend="cuda")
    sets = all_masks(20)[1000:1040]
    found = gs.cut_values(g, sets, to=cupy.asarray(sets[::-1]))
    assert isinstance(found, cupy.ndarray) and np.array_equal(to_host(found), true_flows(g, sets, sets[::-1]))


def test_unequal_counts_are_refused_and_so_is_a_sketch():
    g = random_graph(0, 3, 9)
    with pytest.raises(gs.InputError, match="2 sets, but 3 that they go to"):
        gs.cut_values(g, np.eye(3)[:2], to=np.eye(3))
    sk, mask = gs.sketch(g, 0.5), [1, 0, 0]
    for call in (
        lambda: sk.query(mask, to=mask),
        lambda: sk.interval(mask, to=mask),
        lambda: gs.cut_values(sk, mask, to=mask),
        lambda: gs.block_flows(sk, mask),
        lambda: gs.permutation_test(sk, mask),
        lambda: gs.max_flow(sk, [0], [1]),
    ):
        with pytest.raises(
            gs.InputError, match="a sketch promises nothing about flows from set to set: its error"
        ):
            call()


def flow_by_networkx(g, sources, sinks):
    G = g.to_networkx().to_directed()
    G.add_edges_from([("s", vertex) for vertex in sources] + [(vertex, "t") for vertex in sinks])
    return nx.maximum_flow_value(G, "s", "t", capacity="weight")


@pytest.mark.parametrize("weights", ["byte", "float"])
@pytest.mark.parametrize("method", ["auto", "dinic", "karger-levine", "push-relabel"])
def test_a_maximum_flow_between_sets(monkeypatch, weights, method):
    if method == "push-relabel":
        monkeypatch.setattr("gpusparse.flows.solver.DINIC_PHASES", 1)
    for seed in range(6):
        g = random_graph(seed, 40, 170, weights, directed=seed % 2 == 1 and method != "karger-levine")
        sources, sinks = [3, 30, 11, 12], [0, 39, 20]
        flow = gs.max_flow(g, set(sources), np.array(sinks), "auto" if method == "push-relabel" else method)
        assert flow.value == pytest.approx(flow_by_networkx(g, sources, sinks), 1e-12)
        assert flow.value == pytest.approx(gs.cut_values(g, flow.source_side), 1e-12)
        assert flow.source_side[sources].all() and not flow.source_side[sinks].any()
        assert (flow.method == "push-relabel") == ((method, weights) == ("push-relabel", "byte"))
        src, dst, capacity = g.edges()
        net = np.bincount(src, flow.flow, g.n) - np.bincount(dst, flow.flow, g.n)
        assert abs(np.delete(net, sources + sinks)).max() < 1e-9 and (abs(flow.flow) <= capacity).all()


def test_the_forms_of_a_terminal():
    g = gs.Graph.from_edges([0, 1, 2], [3, 3, 3], [1, 2, 4], labels=["a", "b", ("a", "b"), "z"])
    forms = ["a", "b"], ("b", "a"), iter("ab"), np.arange(4) < 2, gs.Cuts.from_sets(g, [["a", "b"]])
    assert [gs.max_flow(g, form, "z").value for form in forms] == [3] * 5
    assert gs.max_flow(g, ("a", "b"), ["z"]).value == 4  # That tuple is a label.
    for s, message in (
        ([], "s is an empty set"),
        (["a", "z"], "share a vertex, 'z'"),
        (["q"], "s: unknown label 'q'"),
        (gs.Cuts.random(g, 2), "s must be one set"),
    ):
        with pytest.raises(gs.InputError, match=message):
            gs.max_flow(g, s, "z")

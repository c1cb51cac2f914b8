import math

import numpy as np
import pytest
import scipy.sparse.csgraph
from hypothesis import given, settings
from numpy.testing import assert_array_equal

import gpusparse as gs
from cpu_fallback.flows.push_relabel import push_relabel
from gpusparse.core.graph import edges_of
from gpusparse.flows.circulation import network

from ..oracles import all_masks, by_definition, cuts_of, graphs, multigraph


def methods(g):
    return ["auto", "dinic"] + ["karger-levine"] * (not g.directed)


def assert_optimal(g, s, t, f):
    """A feasible flow whose value is the capacity of a cut is maximal."""
    src, dst, capacity = g.edges()
    exact = f.flow.dtype.kind == "i"
    total, number = (sum, int) if exact else (math.fsum, float)
    assert (abs(f.flow) <= capacity).all() and (not g.directed or (f.flow >= 0).all())
    terms = [[] for _ in range(g.n)]
    for edge in np.flatnonzero(f.flow):
        terms[src[edge]].append(f.flow[edge].item())
        terms[dst[edge]].append(-f.flow[edge].item())
    for vertex, own in enumerate(terms):
        assert abs(total(own) - {s: f.value, t: -f.value}.get(vertex, 0)) <= (0 if exact else 1e-12 * f.value)
    side = f.source_side
    crossing = side[src] & ~side[dst] if g.directed else side[src] ^ side[dst]
    assert side[s] and not side[t] and total(map(number, capacity[crossing])) == f.value


@settings(max_examples=300)
@given(graphs(9, smallest=2))
def test_against_all_cuts(g):
    masks = all_masks(g.n)
    masks = masks[masks[:, 0] & ~masks[:, 1]]
    values = cuts_of(g, masks)
    for method in methods(g):
        f = gs.max_flow(g, 0, 1, method)
        assert_optimal(g, 0, 1, f)
        assert f.value == pytest.approx(values.min(), rel=1e-12, abs=0)
        if f.flow.dtype.kind == "i":
            assert_array_equal(f.source_side, masks[values == values.min()].all(axis=0))


@pytest.mark.parametrize("seed", range(40))
def test_against_scipy(seed):
    g = gs.Graph.from_edges(*multigraph(seed, 200, 300 + 60 * seed, "byte"), n=200, directed=seed % 2 == 0)
    expected = scipy.sparse.csgraph.maximum_flow(g.to_scipy().astype(np.int32), 0, 1).flow_value
    for method in methods(g):
        f = gs.max_flow(g, 0, 1, method, seed=seed)
        assert f.value == expected
        assert_optimal(g, 0, 1, f)
    weight = g.edges()[2]
    net = network(
        edges_of(g).incidence(), weight.astype(np.int64), weight.astype(np.int64) * (not g.directed)
    )
    push_relabel(net, 0, 1)
    assert_optimal(g, 0, 1, gs.Flow(expected, net.flow, f.source_side, "push-relabel"))


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("unit", [0.1, 2**33 + 1, 2**55 + 1, 2**60 + 1])
def test_awkward_capacities(unit, directed):
    src, dst, _ = gs.generators.random_digraph(60, 900, directed=directed).edges()
    small = np.random.default_rng(0).integers(1, 8, 900)
    g, base = (gs.Graph.from_edges(src, dst, small * scale, directed=directed) for scale in (unit, 1))
    expected = gs.max_flow(base, 0, 59)
    for method in methods(g):
        f = gs.max_flow(g, 0, 59, method)
        assert_optimal(g, 0, 59, f)
        assert f.value == (pytest.approx(expected.value * unit) if unit == 0.1 else expected.value * unit)
        assert_array_equal(f.source_side, expected.source_side)


def test_a_long_path_and_an_unreachable_sink():
    g = gs.Graph.from_edges(np.arange(300_000), np.arange(1, 300_001))
    assert gs.max_flow(g, 0, 300_000).value == 1
    f = gs.max_flow(g, 5, 0)
    assert f.value == 0 and f.source_side.sum() == g.n - 5


def test_karger_levine_finds_its_paths_in_small_samples():
    g = gs.generators.planted_clusters(400, 30_000, 2, 40 / 30_000, directed=False)
    f = gs.max_flow(g, 0, 399, "karger-levine")
    assert (
        f.value == 40
        and f.sample_sizes == tuple(400 << i for i in range(f.rounds))
        and f.sample_sizes[-1] < g.m
    )
    assert sum(paths for size, paths in zip(f.sample_sizes, f.paths, strict=True) if size < g.m / 4) >= 25
    assert gs.max_flow(g, 0, 399, "karger-levine", seed=1).paths != f.paths


@pytest.mark.parametrize("gamma", [1, 0.5, 0.1, 0.01])
@pytest.mark.parametrize("seed", range(4))
def test_residual_cuts_have_balance_at_most_two_over_gamma(gamma, seed):
    g = gs.generators.random_digraph(10, 30, seed, weights="integer", directed=False)
    (src, dst, capacity), flow = g.edges(), (1 - gamma) * gs.max_flow(g, 0, 1).flow
    residual = np.r_[src, dst], np.r_[dst, src], np.r_[capacity - flow, capacity + flow]
    masks = all_masks(10)[1::4]  # Vertex 0 in, vertex 1 out.
    balances = gs.cut_balance(gs.Graph.from_edges(*residual), masks)
    np.testing.assert_allclose(
        balances, by_definition(*residual, masks, "in") / by_definition(*residual, masks)
    )
    assert balances.max() == pytest.approx((2 - gamma) / gamma) and balances.max() <= 2 / gamma


@pytest.mark.parametrize(
    ("name", "s", "t", "value"),
    [
        ("directed/email-Eu-core.txt", 160, 121, 156),
        ("directed/wiki-Vote.txt.gz", 2565, 4037, 186),
        ("directed/flights-airport.csv", "JFK", "LAX", 118_804),
        ("maxflow/ak-4102.max", 1, 2, 8207),
        ("maxflow/boost-max_flow.dat", 1, 8, 13),
        ("maxflow/boost-max_flow7.dat", 1, 1000, 124),
    ],
)
def test_published_flows(data, name, s, t, value):
    g = gs.read(data / name)
    f = gs.max_flow(g, s, t)
    assert f.value == value and g.terminals == ((s, t) if "max" in name else None)
    assert_optimal(g, g.labels.tolist().index(s), g.labels.tolist().index(t), f)

"""Flows on graphs whose paths are long, and the phases with detours that make them quick."""

from collections import Counter
from contextlib import contextmanager
from unittest import mock

import networkx as nx
import numpy as np
import pytest
import scipy.sparse.csgraph
from hypothesis import given, settings

import gpusparse as gs
from bench.thin_graphs import crossed_rings, cycle, hubs_and_leaves, rings
from cpu_fallback.connectivity import local_flows, stalled_turns
from cpu_fallback.flows import detours, dinic

from .. import oracles
from .test_flow import assert_optimal


@contextmanager
def detours_alone():
    with mock.patch.object(dinic, "USUAL_PHASES", 0):
        yield


@contextmanager
def every_turn_stalled():
    take_turns = local_flows._take_turns

    def stall(net, turn, order, done, is_served, best, snap):
        if is_served:
            done, _ = take_turns(net, turn, order[: done + 1], done, True, best, snap)
        return done, local_flows.STALLED if done < len(order) else 0

    with mock.patch.object(local_flows, "_take_turns", stall):
        yield


@settings(max_examples=200)
@given(oracles.graphs(9, smallest=2))
def test_detours_alone_against_all_cuts(g):
    masks = oracles.all_masks(g.n)
    values = oracles.cuts_of(g, masks)
    with detours_alone():
        flow = gs.max_flow(g, 0, 1, "dinic")
        beta = gs.balance(g).beta
    assert_optimal(g, 0, 1, flow)
    assert flow.value == pytest.approx(values[masks[:, 0] & ~masks[:, 1]].min(), rel=1e-12, abs=0)
    assert beta == pytest.approx(gs.balance(g).beta, rel=1e-11)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("weights", ["byte", "wide"])
def test_detours_alone_on_larger_graphs(seed, weights):
    g = gs.Graph.from_edges(
        *oracles.multigraph(seed, 300, 700 + 200 * seed, weights), n=300, directed=seed % 2 == 0
    )
    with detours_alone():
        flow = gs.max_flow(g, 0, 1, "dinic")
    assert_optimal(g, 0, 1, flow)


@pytest.mark.parametrize("phases", [(), stalled_turns.LOCAL_PHASES])
@pytest.mark.parametrize("seed", range(8))
def test_stalled_turns_find_the_minimum_cut(seed, phases, monkeypatch):
    monkeypatch.setattr(stalled_turns, "LOCAL_PHASES", phases)
    clusters = gs.generators.planted_clusters(60, 900, 3, 0.03, seed=seed)
    tails, heads, _ = clusters.edges()
    weight = np.random.default_rng(seed).integers(1, 50, clusters.m)
    matrix = gs.Graph.from_edges(tails, heads, weight).to_scipy().astype(np.int32)
    pairs = [pair for other in range(1, 60) for pair in ((0, other), (other, 0))]
    expected = min(scipy.sparse.csgraph.maximum_flow(matrix, *pair).flow_value for pair in pairs)
    unit = 0.1 if seed % 2 else 1
    with every_turn_stalled():
        found = gs.min_cut(gs.Graph.from_edges(tails, heads, weight * unit))
    assert found.value == pytest.approx(expected * unit, rel=1e-12)


@pytest.fixture
def calls(monkeypatch):
    """How often the kernels are called. Each call does a bounded amount of work."""
    counts = Counter()

    def counted(name, function):
        return lambda *args: (counts.update([name]), function(*args))[1]

    for module, name in ((dinic, "_blocking_flow"), (detours, "_search"), (local_flows, "_take_turns")):
        monkeypatch.setattr(module, name, counted(name, getattr(module, name)))
    return counts


@pytest.mark.parametrize(
    "shape", [rings, crossed_rings, lambda n: rings(n, 5, 0.3), lambda n: rings(n, 2, 0.3, True)]
)
@pytest.mark.parametrize("method", ["auto", "dinic"])
def test_flows_over_thousands_of_rungs_take_few_phases(shape, method, calls):
    g = shape(12_000)
    assert_optimal(g, 0, g.n - 1, gs.max_flow(g, 0, g.n - 1, method))
    assert calls["_search"] and calls.total() < 150


@pytest.mark.parametrize("weight", [1.0 + np.arange(20_000), 2 + np.sin(np.linspace(0, 20, 20_000))])
def test_the_balance_of_a_long_cycle_takes_few_phases(weight, calls):
    assert gs.balance(cycle(weight)).beta == pytest.approx(weight.max() / weight.min(), rel=1e-12)
    assert calls["_search"] and calls.total() < 150


def test_hubs_are_not_read_again_for_each_leaf(calls):
    assert gs.min_cut(hubs_and_leaves(50_000)).value == 3
    assert calls["_take_turns"] < 10


@pytest.mark.parametrize("rung", [1, 0.25])
def test_the_minimum_cut_of_a_prism_is_a_vertex_or_its_rungs(rung, calls):
    tails, heads, weight = rings(6000).edges()
    g = gs.Graph.from_edges(tails, heads, np.where(weight == 1, rung, weight), directed=False)
    assert gs.min_cut(g).value == min(2000 + rung, 3000 * rung)
    assert calls["_search"]


def test_a_small_prism_equals_networkx():
    g = rings(200, 2, 0.5)
    assert gs.min_cut(g).value == pytest.approx(nx.stoer_wagner(g.to_networkx())[0])

import os
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, strategies as st

import gpusparse as gs
from gpusparse.interop.networkx_info import FUNCTIONS

from ..oracles import assert_same, by_label, graphs, multigraph

KINDS = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]


@given(graphs(), st.booleans())
def test_round_trips(g, named):
    labels = [f"v{i}" for i in range(g.n)] if named else None
    g = gs.Graph.from_edges(*g.edges(), g.n, g.directed, labels=labels)
    assert_same(gs.Graph.from_scipy(g.to_scipy(), g.directed, labels=labels), g)
    assert_same(gs.Graph.from_dense(g.to_scipy().toarray(), g.directed, labels=labels), g)
    assert_same(gs.Graph.from_networkx(g.to_networkx()), g)
    for library in ("pandas", "polars", "arrow"):
        assert_same(gs.Graph.from_dataframe(g.to_dataframe(library), directed=g.directed), g)


@pytest.mark.parametrize(
    "make", [pd.DataFrame, lambda c: pd.DataFrame(c).astype({"From": "category"}), pl.DataFrame, pa.table]
)
def test_data_frames(make):
    columns = {
        "when": [1_700_000_000] * 3,
        "To": ["b", "NA", "b"],
        "From": ["007", "b", "007"],
        "trips": [1, 2, 3],
    }
    assert by_label(gs.Graph.from_dataframe(make(columns))) == {("007", "b"): 4, ("b", "NA"): 2}
    with pytest.raises(gs.InputError, match="row 1: the target is missing"):
        gs.Graph.from_dataframe(make(columns | {"To": ["b", None, "b"]}))


def test_multigraphs_and_odd_labels():
    G = nx.MultiGraph([((0, 1), "x", {"weight": 2}), ("x", (0, 1)), (5, 5)])
    assert by_label(gs.Graph.from_networkx(G)) == {frozenset([(0, 1), "x"]): 3, frozenset([5]): 1}
    assert by_label(gs.Graph.from_dataframe(pd.DataFrame([[(0, 1), (2, 3)]]))) == {((0, 1), (2, 3)): 1}
    with pytest.raises(gs.InputError, match=r"edge \(1, 2\) has the weight 'heavy'"):
        gs.Graph.from_networkx(nx.Graph([(1, 2, {"weight": "heavy"})]))


def test_host_arrays_through_dlpack():
    class OnlyDLPack:
        def __init__(self, array):
            self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__

    assert gs.Graph.from_edges(*map(OnlyDLPack, np.array([[0, 1], [1, 2]]))).m == 2


def sample(kind, seed):
    G = kind()
    G.add_nodes_from(range(12))
    for i, (u, v, w) in enumerate(zip(*(a.tolist() for a in multigraph(seed, 12, 50, "byte")), strict=True)):
        G.add_edge(u, v, **({"weight": w, "capacity": w / (1 + seed % 2)} if i % 7 else {}))
    return G


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("weight", [None, "weight"])
def test_the_backend_keeps_networkx_meanings_for_cuts(kind, weight):
    G, S = sample(kind, 1), [0, 1, 2, 3]
    for T in (list(range(4, 12)), [5, 6], [2, 3, 4]):
        for function in (
            nx.cut_size,
            nx.conductance,
            nx.normalized_cut_size,
            nx.edge_expansion,
            nx.mixing_expansion,
        ):
            ours, theirs = (function(G, S, T, weight, backend=name) for name in ("gpusparse", "networkx"))
            assert ours == pytest.approx(theirs) and type(ours) is type(theirs)
    assert nx.cut_size(G, S, weight=weight, backend="gpusparse") == nx.cut_size(G, S, range(4, 12), weight)
    for function in (nx.volume, nx.node_expansion, nx.boundary_expansion):
        assert function(G, S, backend="gpusparse") == function(G, S)


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("seed", range(10))
def test_the_backend_keeps_networkx_meanings_for_flows(kind, seed):
    G = sample(kind, seed)
    try:
        expected = nx.minimum_cut(G, 0, 1)
    except nx.NetworkXUnbounded:
        with pytest.raises(nx.NetworkXUnbounded):
            nx.minimum_cut(G, 0, 1, backend="gpusparse")
        return
    assert nx.minimum_cut(G, 0, 1, backend="gpusparse") == expected
    value, flows = nx.maximum_flow(G, 0, 1, backend="gpusparse")
    assert value == expected[0] == sum(flows[0].values()) and all(flows[u].keys() == G[u].keys() for u in G)


@pytest.mark.slow
def test_networkx_own_tests_pass_and_reach_the_backend(tmp_path):
    modules = [
        "networkx.algorithms.tests.test_cuts",
        "networkx.algorithms.flow.tests.test_maxflow",
        "networkx.algorithms.connectivity.tests.test_stoer_wagner",
        "networkx.algorithms.community.tests.test_quality",
        "networkx.algorithms.tests.test_distance_measures::TestResistanceDistance",
    ]
    settings = {"NETWORKX_TEST_BACKEND": "gpusparse", "NETWORKX_FALLBACK_TO_NX": "True"}
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "tests.count_backend_calls", "-p", "no:cacheprovider",
         "--pyargs", *modules],
        cwd=tmp_path, env=os.environ | settings | {"PYTHONPATH": str(Path(__file__).parents[2])},
        capture_output=True, text=True,
    )  # fmt: skip
    assert run.returncode == 0 and "xfailed" not in run.stdout, run.stdout
    calls = {name: int(count) for name, count in re.findall(r"backend calls of (\w+): (\d+)", run.stdout)}
    assert set(calls) == set(FUNCTIONS) and sum(calls.values()) > 100, calls


@pytest.mark.parametrize(
    "capacities",
    [
        np.array([2 * 10**9, 10**9 + 1], np.int32),
        np.array([200, 250], np.uint8),
        [2**63 - 1, 2**53 + 1],
        [2**70, 2**65 + 1],
    ],
    ids=["int32", "uint8", "int64", "beyond"],
)
def test_integer_capacities_of_any_width_stay_exact(capacities):
    G = nx.DiGraph([(v, v + 1, {"capacity": capacity}) for v, capacity in enumerate(capacities)])
    G.add_edge(2, 3)
    assert nx.maximum_flow_value(G, 0, 3, backend="gpusparse") == int(min(capacities))


@pytest.mark.parametrize(
    "function", [nx.maximum_flow, nx.maximum_flow_value, nx.minimum_cut, nx.minimum_cut_value]
)
def test_the_backend_declines_a_flow_func(function):
    with pytest.raises(NotImplementedError):
        function(sample(nx.DiGraph, 0), 0, 1, flow_func=nx.flow.edmonds_karp, backend="gpusparse")


def test_stoer_wagner_and_modularity():
    G, groups = sample(nx.Graph, 2), [set(range(5)), set(range(5, 12))]
    value, (side, rest) = nx.stoer_wagner(G, backend="gpusparse")
    assert value == nx.stoer_wagner(G)[0] == nx.cut_size(G, side, rest, "weight")
    for graph in (sample(kind, 3) for kind in KINDS):
        found = nx.community.modularity(graph, groups, resolution=0.7, backend="gpusparse")
        assert found == pytest.approx(nx.community.modularity(graph, groups, resolution=0.7))

import pickle

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

import gpusparse as gs

from ..oracles import WEIGHTS, assert_same, multigraph

PATH = gs.Graph.from_edges([0, 1], [1, 2], labels="abc")
SIGNED = gs.Graph.from_edges([0, 1], [1, 2], [1, -2], labels="abc")
LAPLACIAN = gs.Graph.from_dense([[1, -1], [-1, 1]])


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize(("n", "m"), [(3, 50), (900, 200_000), (3_000_000, 80_000)])
def test_edges_are_sorted_and_summed_like_scipy(weights, n, m):
    src, dst, weight = multigraph(0, n, m, weights)
    expected = (
        scipy.sparse.coo_array((np.ones(m) if weight is None else weight, (src, dst)), shape=(n, n))
        .tocsr()
        .tocoo()
    )
    g = gs.Graph.from_edges(src, dst, weight, n)
    assert_array_equal(g.edges()[:2], (expected.row, expected.col))
    np.testing.assert_allclose(g.edges()[2], expected.data, rtol=1e-13)
    assert_same(g, gs.Graph.from_edges(src, dst, weight, n, backend="numpy"))


def test_zero_weights_go_and_loops_and_isolated_vertices_stay(backend):
    g = gs.Graph.from_edges(
        [2, 0, 1, 1, 3], [0, 2, 1, 0, 0], [2, -2, 5, 3, 0], n=6, directed=False, backend=backend
    )
    assert (g.n, g.m) == (6, 2)
    assert [column.tolist() for column in g.edges()] == [[0, 1], [1, 1], [3, 5]]
    assert g.to_scipy().toarray()[:2, :2].tolist() == [[0, 3], [3, 5]]


def test_a_graph_shares_no_array_with_its_caller():
    src, dst, weight, labels = (
        np.array([0, 1], np.int32),
        np.array([1, 0], np.int32),
        np.array([2.0, 3.0]),
        np.array([5, 9]),
    )
    g = gs.Graph.from_edges(src, dst, weight, labels=labels)
    for array in (src, dst, weight, labels, *g.edges(), g.to_scipy().data, g.to_scipy().indices):
        array[:] = 0
    assert [column.tolist() for column in (*g.edges(), g.labels)] == [[0, 1], [1, 0], [2, 3], [5, 9]]
    with pytest.raises(ValueError, match="read-only"):
        g.labels[0] = 1
    with pytest.raises(AttributeError):
        g.n = 3


def test_integers_past_2_53_are_kept():
    g = gs.Graph.from_edges([0, 0], [1, 1], [2**60, 1])
    assert g.edges()[2].tolist() == [2**60 + 1]
    assert_same(gs.Graph.from_scipy(g.to_scipy()), g)


def test_pickling_and_moving(backend):
    g = gs.Graph.from_edges(*multigraph(1, 9, 40, "float"), backend=backend)
    gs.cut_values(g, np.eye(9))
    assert_same(pickle.loads(pickle.dumps(g)), g)
    assert (g.backend, g.to("numpy").backend) == (backend, "numpy")
    np.testing.assert_allclose(gs.cut_values(g.to("numpy"), np.eye(9)), gs.cut_values(g, np.eye(9)))


REFUSALS = {
    "length 4, but the graph has 3": lambda: gs.cut_values(PATH, np.zeros(4, bool)),
    "transposed": lambda: gs.cut_values(PATH, np.zeros((3, 7), bool)),
    "length 5": lambda: gs.cut_values(PATH, gs.Cuts.random(5, 2)),
    "mask 1 has the value 2 at position 0": lambda: gs.cut_values(PATH, [[0, 1, 1], [2, 0, 0]]),
    "value -1 at position 2": lambda: gs.Cuts.from_masks([0, 1, -1]),
    "mask 9000 has the value 0": lambda: gs.cut_values(PATH, [[1, -1, 1]] * 9000 + [[0, 1, 1]]),
    "value nan": lambda: gs.cut_values(PATH, [np.nan, 1, 0]),
    "from_sets": lambda: gs.cut_values(PATH, [{"a"}]),
    "equal length": lambda: gs.cut_values(PATH, [[0, 1, 1], [0]]),
    "direction": lambda: gs.cut_values(PATH, [0, 1, 1], "up"),
    "must be a Graph": lambda: gs.cut_values(np.eye(3), [0, 1, 1]),
    "set 1: unknown label 'x'": lambda: gs.Cuts.from_sets(PATH, [{"a"}, {"x"}]),
    "wrap it": lambda: gs.Cuts.from_sets(PATH, ["abc"]),
    "'2' at position 1": lambda: gs.Cuts.from_bitstrings(["010", "020"]),
    "not a block number": lambda: gs.partition_cut(PATH, [0, 0.5, 1]),
    "lacks 2": lambda: gs.sweep_cuts(PATH, [0, 1, 1]),
    r"dst\[1\] is 3, out of range": lambda: gs.Graph.from_edges([0, 1], [1, 3], n=3),
    r"src\[0\] is -1": lambda: gs.Graph.from_edges([-1], [1]),
    "4294967296, out of range": lambda: gs.Graph.from_edges([2**32], [1]),
    "0.5, not an integer": lambda: gs.Graph.from_edges([0.5], [1]),
    "differ in length": lambda: gs.Graph.from_edges([0, 1], [1]),
    r"edge 1 \(1, 0\) is NaN": lambda: gs.Graph.from_edges([0, 1], [1, 0], [1, np.nan]),
    "infinite": lambda: gs.Graph.from_edges([0], [1], [-np.inf]),
    "overflows": lambda: gs.Graph.from_edges([0, 0], [1, 1], [1e308, 1e308]),
    "more than a signed 64-bit": lambda: gs.Graph.from_edges([0] * 4, [1] * 4, [2**62] * 4),
    "real numbers": lambda: gs.Graph.from_edges([0], [1], [1j]),
    "names two vertices": lambda: gs.Graph.from_edges([0], [1], labels="aa"),
    "square": lambda: gs.Graph.from_dense(np.ones((2, 3))),
    r"symmetric matrix, but entry \(0, 1\) is 1.0 and \(1, 0\) is 0": lambda: gs.Graph.from_dense(
        [[0, 1], [0, 0]], directed=False
    ),
    "backend must be one of": lambda: PATH.to("tpu"),
    "'b' → 'c' has the negative weight -2": lambda: gs.sparsify(SIGNED, 0.5),
    "sketch needs non-negative": lambda: gs.sketch(SIGNED, 0.5),
    "balance needs non-negative": lambda: gs.balance(SIGNED),
    "max_flow needs non-negative": lambda: gs.max_flow(SIGNED, "a", "c"),
    "Laplacian": lambda: gs.sparsify(LAPLACIAN, keep=0.5),
    "epsilon must be strictly between": lambda: gs.sparsify(PATH, 1.0),
    "epsilon must be a finite": lambda: gs.sparsify(PATH, float("nan")),
    "beta must be at least 1": lambda: gs.sparsify(PATH, 0.5, 0.9),
    "none was given": lambda: gs.sparsify(PATH),
    "epsilon and keep together": lambda: gs.sparsify(PATH, 0.5, keep=0.5),
    "keep is a share": lambda: gs.sparsify(PATH, keep=10),
    "seed must be between": lambda: gs.sparsify(PATH, 0.5, seed=-1),
    "delta must be": lambda: gs.sketch(PATH, 0.5, 0),
    "not both": lambda: gs.sketch(PATH, 0.5, nbytes=100),
    "same vertex": lambda: gs.max_flow(PATH, "a", "a"),
    "t: unknown label 2": lambda: gs.max_flow(PATH, "a", 2),
    "for undirected graphs": lambda: gs.max_flow(PATH, "a", "c", "karger-levine"),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_name_the_cause(message):
    with pytest.raises(gs.InputError, match=message):
        REFUSALS[message]()


def test_backend_choice(monkeypatch):
    monkeypatch.setenv("GPUSPARSE_BACKEND", "numpy")
    assert gs.Graph.from_edges([0], [1]).backend == "numpy"
    monkeypatch.delenv("GPUSPARSE_BACKEND")
    monkeypatch.setattr("kernels_cuda.device.why_unavailable", lambda: "no driver; install one")
    assert gs.Graph.from_edges([0], [1]).backend == "numba"
    with pytest.raises(gs.BackendUnavailable, match="no driver; install one"):
        PATH.to("cuda")
